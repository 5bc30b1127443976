"""The efficiency that is proved on continuous domains, and the share of the time that it takes."""

from harness import Row, benchmark, measure, selected

import pointsmith as ps

#: How far the proved efficiency may fall short of the trial's, and the bound's share of the time.
SLACK, MOST_SHARE = 0.03, 0.25
CASES = [
    ("cubic, square", 16, 0.97, {"domain": "box([[-1,1],[-1,1]])", "model": "polynomial(3)"}),
    ("energy, sphere", 30, 0.9994, {"domain": "sphere", "criterion": "energy"}),
]


@benchmark
def continuous_bounds():
    for job, n, trial, request in CASES:
        ours = selected(n, **request)
        proved, share = ours.result.efficiency, seconds_of_bound(n, request) / ours.seconds
        yield Row(
            f"{job}, n = {n}",
            ours,
            f"the trial: {trial}",
            None,
            f"efficiency {proved:.4f}, proved in {share:.0%} of the time",
            f"within {SLACK}, in {MOST_SHARE:.0%}",
            proved >= trial - SLACK and share <= MOST_SHARE,
        )


def seconds_of_bound(n, request):
    runs = []

    class Timed(type(ps.create("criterion", request.get("criterion", "d-optimal")))):
        def bound(self, problem, count):
            bound = super().bound
            runs.append(measure(lambda: bound(problem, count)))
            return runs[-1].result

    ps.select(n, **request | {"criterion": Timed()})
    return sum(run.seconds for run in runs)

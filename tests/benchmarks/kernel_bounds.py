"""The efficiency that the kernels' bounds prove, beside what trials of their arguments reached."""

import numpy as np
from harness import DATA, Row, benchmark, selected

#: How far below its trial a bound may fall.
ALLOWED = 0.03


def row(job, trial, n, **request):
    ours = selected(n, **request)
    proved, target = ours.result.efficiency, trial - ALLOWED
    return Row(
        job, ours, f"trial: {trial}", None, f"{proved:.3f}", f"{target:.2f}", proved >= target
    )


@benchmark
def kernel_bounds():
    square = {"domain": "box([[0,1],[0,1]])", "kernel": "matern(nu=2.5, length_scale=0.3)"}
    square["existing"] = np.random.default_rng(0).random((40, 2))
    for criterion, trial in (("ivar", 0.91), ("power", 0.64)):
        yield row(f"{criterion}, 5 beside 40", trial, 5, criterion=criterion, **square)
    farm = {"domain": DATA / "cotton-grid.csv", "columns": "x,y", "criterion": "ivar"}
    if not farm["domain"].exists():
        return
    for trend, kernel, trial in (
        ("1", "0.336 * matern(nu=0.5, length_scale=192) + noise(0.116)", 0.87),
        ("1 + lnEM100cm", "0.083 * matern(nu=0.5, length_scale=230) + noise(0.126)", 0.97),
    ):
        yield row(
            f"cotton, trend {trend}", trial, 50, kernel=f"{kernel} + trend('{trend}')", **farm
        )

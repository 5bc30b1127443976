"""The bounds for fewer readings than unknowns, beside separate trials of the same arguments."""

import time
from unittest.mock import patch

import numpy as np
from harness import DATA, Row, benchmark, selected

import pointsmith as ps

#: The bound may add this share to the time of the search.
MOST_ADDED = 0.5


def row(job, trial, n, criterion, **request):
    """`trial` is the bound as it was printed, and so is reached within half of its last digit."""
    made = ps.create("criterion", criterion)
    bound, seconds = type(made).bound, []

    def timed(*arguments):
        began = time.perf_counter()
        found = bound(*arguments)
        seconds.append(time.perf_counter() - began)
        return found

    with patch.object(type(made), "bound", timed):
        ours = selected(n, criterion=made, **request)
    design, added = ours.result, seconds[-1] / (ours.seconds - seconds[-1])
    shortfall = (design.bound - float(trial)) * (1 if made.maximize else -1)
    is_reached = shortfall <= 0.5 * 10.0 ** -len(trial.partition(".")[2])
    return Row(
        job,
        ours,
        f"trial: {trial}",
        None,
        f"value {design.value:.3f}, bound {design.bound:.3f}, adding {added:.0%} to the search",
        f"the trial's bound, adding {MOST_ADDED:.0%}",
        is_reached and added <= MOST_ADDED,
    )


@benchmark
def few_sensors():
    grid = {"domain": "box(bounds=[[-1, 1], [-1, 1]], grid=23)", "kernel": "gaussian"}
    yield row("fekete, 35 on the Gaussian square", "-119.66", 35, "fekete", **grid)
    path = DATA / "pacific-sst-snapshots.csv"
    if not path.exists():
        return
    past = np.loadtxt(path, delimiter=",")[:35]
    model = ps.create("model", "snapshots", data=past, noise=0.01)
    yield row("sea surface, a-optimal, 5", "28.81", 5, "a-optimal", model=model)
    anomalies = (past - past.mean(0)).T / np.sqrt(len(past) - 1)
    model = ps.create("model", "matrix", rows=anomalies, prior=1, noise=0.01)
    for n, trial in ((5, "21.562"), (20, "64.366")):
        yield row(f"sea surface, d-optimal, {n}", trial, n, "d-optimal", model=model)

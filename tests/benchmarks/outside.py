"""Criteria written from the guide with public names alone, beside the built-in ones."""

import runpy
from functools import partial

import numpy as np
from harness import ROOT, Row, benchmark, measure

import pointsmith as ps

PACKAGE = ROOT / "tests" / "outside" / "outside_plugins"
SEEDS = range(3)


def _runs(n, **request):
    ps.select(n, **request, effort=0.05)
    return measure(lambda: [ps.select(n, **request, seed=seed).points for seed in SEEDS])


@benchmark
def outside():
    rng, kernel = np.random.default_rng(5), {"kernel": "matern(2.5, 0.3)"}
    requests = {
        "20 of 1,500 sites": (20, rng.random((1500, 2))),
        "40 of 3,000 skewed sites in 3-D": (40, rng.beta(1, 3, (3000, 3))),
        "15 in a square": (15, "box([[0, 1], [0, 1]])"),
    }
    for name, file, own, more in (
        ("mean-distance", "mean_distance.py", "MeanSquare", {}),
        ("ivar", "ivar.py", "MeanVariance", kernel),
    ):
        criterion = runpy.run_path(str(PACKAGE / file))[own]()
        for job, (n, domain) in requests.items():
            theirs = _runs(n, domain=domain, criterion=criterion, **more)
            ours = _runs(n, domain=domain, criterion=name, **more)
            judge = partial(ps.evaluate, domain=domain, criterion=name, **more)
            values = [np.mean([judge(x) for x in run.result]) for run in (theirs, ours)]
            excess, slower = values[0] / values[1] - 1, theirs.seconds / ours.seconds
            quality, met = f"its value is {excess:+.2%} off ours", excess <= 0.005 and slower <= 1.3
            target = "within 0.5%, in 1.3 times our time"
            yield Row(f"{name}, {job}", ours, "the outside one", theirs, quality, target, met)

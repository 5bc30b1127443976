"""Latin hypercubes beside published designs, R's MaxPro and SciPy."""

from functools import partial

import numpy as np
from harness import Row, benchmark, measure, selected
from scipy.spatial.distance import pdist
from scipy.stats import qmc

#: For (n, d), the least squared distance on the levels 1 … n, from Husslage et al. (2011).
MAXIMIN = {(20, 3): 66, (50, 3): 213, (50, 5): 834, (100, 5): 2401, (100, 10): 10233, (50, 2): 52}
#: ψ from the annealer of R's MaxPro, with its defaults.
MAXPRO = {(30, 3): 30.94, (50, 5): 31.91, (100, 10): 32.54}
#: The squared centred L2 discrepancy of pyunidoe's designs.
DISCREPANCY = {(20, 2): 0.0007694, (30, 5): 0.0051015, (100, 10): 0.0138393}


def hypercube(n, d, criterion, **more):
    run = selected(n, domain=f"box({[[0, 1]] * d})", criterion=criterion, latin=True, **more)
    assert np.allclose(np.sort(run.result.points, axis=0).T, (np.arange(n) + 0.5) / n)
    return run


@benchmark
def latin_maximin():
    ahead = 0
    for (n, d), record in MAXIMIN.items():
        run = hypercube(n, d, "maximin")
        found = round(pdist(run.result.points * n, "sqeuclidean").min())
        share, ahead = 0.95 if d == 2 else 0.98, ahead + (found > record)
        job, quality = f"Latin maximin, {n} × {d}", f"{found} against {record}"
        yield Row(job, run, "record", None, quality, f"{share:.0%}", found >= share * record)
    yield Row("Latin maximin, all", run, "records", None, f"ahead of {ahead}", "2", ahead >= 2)


@benchmark
def latin_maxpro():
    for (n, d), theirs in MAXPRO.items():
        run = hypercube(n, d, "maxpro")
        ratio = (
            np.mean(pdist(run.result.points, lambda a, b: np.prod(a - b) ** -2)) ** (1 / d) / theirs
        )
        job = f"Latin MaxPro, {n} × {d}"
        yield Row(job, run, "R's MaxPro", None, f"{ratio:.3f} of its ψ", "0.95", ratio <= 0.95)


@benchmark
def latin_discrepancy():
    for (n, d), record in DISCREPANCY.items():
        run = hypercube(n, d, "discrepancy")
        ratio, job = qmc.discrepancy(run.result.points) / record, f"Latin discrepancy, {n} × {d}"
        yield Row(job, run, "record", None, f"{ratio:.3f} of it", "1.02", ratio <= 1.02)


@benchmark
def latin_scipy():
    for n, d in DISCREPANCY:
        sampler = qmc.LatinHypercube(d, scramble=False, optimization="random-cd", seed=0)
        theirs = measure(partial(sampler.random, n))
        run = hypercube(n, d, "discrepancy", effort=0.02)
        ratio = qmc.discrepancy(run.result.points) / qmc.discrepancy(theirs.result)
        met = ratio <= 1 and run.seconds <= max(theirs.seconds, 1)
        job, target = f"Latin discrepancy, {n} × {d}, low effort", "as good, in its time or 1 s"
        yield Row(job, run, "scipy.stats.qmc", theirs, f"{ratio:.3f} of its value", target, met)

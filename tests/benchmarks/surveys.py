"""Targets: k-means with free centres, and kriging on a large raster."""

from functools import partial

import numpy as np
from harness import DATA, Row, benchmark, measure, selected

import pointsmith as ps

#: Sums of squares on u1060 by scikit-learn's KMeans, the best of 30 starts.
KMEANS = {50: 2.65664e8, 100: 1.01154e8}
FOREST = DATA / "forest-lidar.tif"
KRIGING = "matern(nu=0.5, length_scale=300) + noise(0.2) + trend('1 + x + y')"


@benchmark
def free_centres():
    cities = np.loadtxt(DATA / "tsplib" / "u1060.csv", delimiter=",", skiprows=1)
    box = f"box({np.column_stack([cities.min(0), cities.max(0)]).tolist()})"
    for n, theirs in KMEANS.items():
        ours = selected(n, domain=box, targets=cities, criterion="mean-distance")
        gain = 1 - ours.result.value * len(cities) / theirs
        job, peer = f"{n} free centres for u1060", "scikit-learn's best of 30"
        yield Row(job, ours, peer, None, f"{gain:.1%} lower", "2% lower", gain >= 0.02)


@benchmark
def many_targets():
    request = {"domain": FOREST, "kernel": KRIGING, "criterion": "ivar"}
    cells = ps.create("domain", "points", path=FOREST).candidates(0)
    tenth = np.random.default_rng(0).permutation(cells)[: len(cells) // 10]
    few = selected(200, targets=tenth, **request)
    ours = measure(partial(ps.select, 200, targets=FOREST, **request))
    met = ours.memory <= 2000 and ours.seconds <= 12 * few.seconds
    job, quality = f"Kriging, 200 of {len(cells):,} cells", f"ivar {ours.result.value:.4f}"
    yield Row(job, ours, "a tenth of the targets", few, quality, "2 GB, 12 times the time", met)

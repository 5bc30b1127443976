"""`exact` on u1060, beside HiGHS on the set cover as it stands."""

from functools import partial

import numpy as np
from harness import DATA, WARM_UP_EFFORT, Row, benchmark, measure
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist

import pointsmith as ps

#: The published radii, to two decimals.
RADII = {10: 2273.08, 20: 1580.80, 50: 904.92, 100: 570.01}
PEER_SECONDS = 60


def smallest_cover(sites, radius):
    covers = sparse.csr_array(cdist(sites, sites) < radius * (1 - 1e-7), dtype=float)
    ones, limit = np.ones(len(sites)), {"time_limit": PEER_SECONDS}
    rows = LinearConstraint(covers, 1)
    return milp(ones, integrality=ones, bounds=(0, 1), constraints=rows, options=limit)


@benchmark
def exact_covers():
    """Our time includes the search. The peer is told the radius, and only rules out a smaller."""
    sites = np.loadtxt(DATA / "tsplib" / "u1060.csv", delimiter=",", skiprows=1)
    request = {"domain": sites, "criterion": "minimax"}
    ps.select(10, selector="exact", effort=WARM_UP_EFFORT, **request)
    for n, radius in RADII.items():
        ours = measure(partial(ps.select, n, selector="exact", **request))
        design = ours.result
        theirs = measure(partial(smallest_cover, sites, design.value))
        peer = "HiGHS, unreduced" + ("" if theirs.result.success else ", unfinished")
        is_proved = "proved optimal" in design.status and round(design.value, 2) == radius
        met = is_proved and ours.seconds < theirs.seconds
        yield Row(f"u1060, {n}", ours, peer, theirs, f"{design.value:.2f}", "proved, faster", met)

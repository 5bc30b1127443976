"""Tables of distances, beside the textbook integer programs on HiGHS."""

from functools import partial

import numpy as np
import pandas as pd
from harness import DATA, Row, benchmark, measure, selected
from scipy import sparse
from scipy.optimize import milp
from scipy.sparse.csgraph import shortest_path

#: The seconds after which the rival stops.
CAP = 2.0
#: Beasley's sums of distances, and the least largest distances.
ORLIB = {"pmed1": (5819, 127), "pmed10": (1255, 20), "pmed25": (1828, 11), "pmed40": (5128, 13)}
WATER = [("median", 5, 8655.806356), ("median", 10, 5182.572881), ("median", 20, 2382.95)]
WATER += [("centre", 5, 28290)]
#: For each n: the weighted mean, the maximum, and the people within 5 km.
CITY = {
    2: (4197.512726, 9130.758741, 671_938),
    4: (2982.126858, 7403.063811, 875_247),
    8: (2151.250806, 4644.845691, 955_113),
}
RADIUS = 5000
CRITERIA = {"median": "mean-distance(p=1)", "centre": "minimax", "cover": f"coverage({RADIUS})"}


def network(name):
    """The shortest paths, and p. Of a repeated edge the last counts."""
    (nodes, _, p), *edges = np.loadtxt(DATA / "orlib" / f"{name}.txt", dtype=int)
    lengths = np.zeros((nodes, nodes))
    for first, second, length in edges:
        lengths[first - 1, second - 1] = lengths[second - 1, first - 1] = length
    return shortest_path(lengths), int(p)


def program(kind, n, table, weights, caps):
    """The value that HiGHS proves best, or None. Each pair has a variable, and so has each cap."""
    (count, size), ones = table.shape, np.ones
    if kind == "cover":
        rows = sparse.block_array([[-1.0 * (table <= RADIUS), sparse.eye_array(count)]])
        parts = [(rows, -np.inf, 0)]
        cost = np.append(np.zeros(size), -weights / weights.sum())
    else:
        targets, sites = np.nonzero(np.isfinite(np.column_stack([table, caps])))
        lengths, pairs = np.column_stack([table, caps])[targets, sites], np.arange(len(targets))
        shape = count, size + len(pairs) + 1
        own = sparse.csr_array((ones(len(pairs)), (pairs, size + pairs)), (len(pairs), shape[1]))
        opened = sparse.csr_array((ones(len(pairs)), (pairs, sites)), own.shape)
        served = sparse.csr_array((ones(len(pairs)), (targets, size + pairs)), shape)
        paid = sparse.csr_array((lengths, (targets, size + pairs)), shape)
        parts = [(served, 1, 1), ((own - opened)[sites < size], -np.inf, 0)]
        cost = weights / weights.sum() @ paid
        if kind == "centre":
            cost = np.eye(1, shape[1], shape[1] - 1)[0]
            parts.append(
                (paid - sparse.csr_array(ones((count, 1))) @ sparse.csr_array([cost]), -np.inf, 0)
            )
    is_site = np.arange(len(cost)) < size
    upper = np.append(ones(len(cost) - 1), 1 if kind == "cover" else np.inf)
    parts.append((is_site.astype(float), n, n))
    options = {"time_limit": CAP}
    found = milp(cost, constraints=parts, integrality=is_site, bounds=(0, upper), options=options)
    return abs(found.fun) if found.status == 0 else None


def _row(name, kind, n, best, table, weights=None, caps=None, slack=1e-8):
    """Both sides get the table in memory. Ours is dense, with its caps applied."""
    caps = np.full(len(table), np.inf) if caps is None else caps
    request = {"distances": np.minimum(table, caps[:, None]), "importance": weights}
    ours = selected(n, criterion=CRITERIA[kind], **request)
    weights = np.ones(len(table)) if weights is None else weights
    theirs, design = measure(partial(program, kind, n, table, weights, caps)), ours.result
    is_met = abs(design.value / best - 1) <= slack and design.efficiency >= 0.98
    return Row(
        f"{name}, {kind} of {n}",
        ours,
        "HiGHS" + (", stopped" if theirs.result is None else ""),
        theirs,
        f"{design.value:.8g} for {best:.8g}, proved {design.efficiency:.2%}",
        "the optimum, proved within 2%, sooner",
        is_met and ours.seconds < theirs.seconds,
    )


@benchmark
def tables():
    if not DATA.exists():
        return
    for name, (median, centre) in ORLIB.items():
        table, p = network(name)
        yield _row(name, "median", p, median / len(table), table, slack=0.003)
        yield _row(name, "centre", p, centre, table)
    harm = pd.read_csv(DATA / "water" / "net3-ec.csv").fillna({"site": "none"})
    harm = harm.pivot(index="target", columns="site", values="distance").fillna(np.inf)
    caps = harm.pop("none").to_numpy()
    for kind, n, best in WATER:
        yield _row("Net3", kind, n, best, harm.to_numpy(), caps=caps)
    roads = pd.read_csv(DATA / "san-francisco" / "roads.csv")
    table = roads.pivot(index="DestinationName", columns="name", values="distance").to_numpy()
    people = roads.groupby("DestinationName")["demand"].first().to_numpy(float)
    for n, (mean, largest, covered) in CITY.items():
        yield _row("San Francisco", "median", n, mean, table, people)
        yield _row("San Francisco", "centre", n, largest, table)
        yield _row("San Francisco", "cover", n, covered / people.sum(), table, people)

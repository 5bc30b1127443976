"""Runs in groups: published designs, balanced incomplete blocks, and pyoptex as the peer."""

from itertools import combinations_with_replacement

import numpy as np
from experiments import by_pyoptex
from harness import Row, benchmark, selected

#: The groups, their size, the hard and easy factors, and the criterion. All are full quadratics
#: with a ratio of 1. The values are those of the designs of Goos and Jones, and of Goos and
#: Vandebroek.
PUBLISHED = {
    "wind tunnel": ((10, 5, 2, 2, "i"), 0.512275),
    "pastry dough": ((7, 4, 0, 3, "d"), 23.837459),
    "protein extraction": ((21, 2, 1, 4, "d"), 54.638552),
}
#: The same, and pyoptex's starts.
BESIDE_PYOPTEX = (
    ((10, 5, 2, 2, "i"), 30),
    ((21, 2, 1, 4, "d"), 30),
    ((12, 4, 2, 3, "d"), 30),
    ((20, 5, 3, 4, "i"), 5),
)


def request(groups, size, hard, easy, letter, setting):
    factors = {f"x{i}": setting for i in range(hard + easy)}
    plot = {"groups": groups, "ratio": 1, "holds": list(factors)[:hard]}
    domain = factors | {"plot": plot}
    return {"domain": domain, "model": "polynomial(2)", "criterion": f"{letter}-optimal"}


def judged(points, groups, size, hard, easy, letter):
    """log det M, or the mean variance on the cube, for runs in the order of their groups."""
    count = hard + easy
    pairs = combinations_with_replacement(np.eye(count + 1, dtype=int)[:, 1:], 2)
    powers = np.array([first + second for first, second in pairs])
    rows = np.prod(points[:, None, :count] ** powers, axis=2)
    covariance = np.eye(len(rows)) + np.kron(np.eye(groups), np.ones((size, size)))
    matrix = rows.T @ np.linalg.solve(covariance, rows)
    if letter == "d":
        return np.linalg.slogdet(matrix)[1]
    sums = powers[:, None] + powers
    return np.linalg.solve(matrix, np.where(sums % 2, 0, 1 / (sums + 1)).prod(2)).trace()


def gain(value, other, letter):
    return value - other if letter == "d" else other - value


@benchmark
def grouped_runs():
    for name, (sizes, published) in PUBLISHED.items():
        ours = selected(sizes[0] * sizes[1], **request(*sizes, [-1, 1]))
        value, proved = judged(ours.result.points, *sizes), ours.result.efficiency
        met = gain(value, published, sizes[-1]) >= -1e-6 and proved >= 0.95
        quality = f"{sizes[-1].upper()} = {value:.6f}, proved {proved:.1%}"
        yield Row(name, ours, f"published: {published}", None, quality, "as good, 95%", met)
    factors = {"seed": list("ABCDEFGHIJKLM"), "block": {"groups": 13, "ratio": "fixed"}}
    ours = selected(52, domain=factors, model="formula('seed')")
    incidence = np.zeros((13, 14))
    np.add.at(incidence, tuple(ours.result.points.astype(int).T), 1)
    meetings = (incidence @ incidence.T)[np.triu_indices(13, 1)]
    quality = f"pairs meet {meetings.min():.0f} to {meetings.max():.0f} times"
    met = not np.ptp(meetings)
    yield Row("13 treatments in 13 blocks of 4", ours, "", None, quality, "balanced", met)


@benchmark
def split_plots():
    for sizes, tries in BESIDE_PYOPTEX:
        groups, size, hard, easy, letter = sizes
        theirs = by_pyoptex(*sizes, tries, script="pyoptex_split_plots.py")
        ours = selected(groups * size, time_limit=theirs.seconds, **request(*sizes, [-1, 1]))
        value, other = judged(ours.result.points, *sizes), judged(theirs.result, *sizes)
        job = f"{groups} plots of {size}, {hard} hard and {easy} easy factors"
        quality = f"{letter.upper()} = {value:.4f}; {other:.4f}"
        met = gain(value, other, letter) > 0
        yield Row(job, ours, f"pyoptex, {tries} starts", theirs, quality, "better", met)

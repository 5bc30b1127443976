"""The formulas of docs/scale.md: constants fitted on small runs, then tried on a larger one."""

from functools import partial

import numpy as np
from harness import Row, benchmark, measure
from scipy.optimize import nnls
from speed import cloud

import pointsmith as ps


def fitted(terms, sizes, observed):
    """The constants of least relative error, as text, and what they predict at the last size."""
    table = np.array([[term(*size) for term in terms.values()] for size in sizes], float)
    scaled = table[:-1] / np.array(observed[:-1])[:, None]
    units = scaled.max(0)
    constants = nnls(scaled / units, np.ones(len(scaled)))[0] / units
    parts = [f"{c:.2g}{name}" for c, name in zip(constants, terms, strict=True) if c]
    return " + ".join(parts), float(table[-1] @ constants)


def checked(job, make, sizes, seconds, memory):
    make(*sizes[0])()
    runs = [measure(make(*size), 2) for size in sizes]
    time, expected = fitted(seconds, sizes, [run.seconds for run in runs])
    space, room = fitted(memory, sizes, [1e6 * run.memory for run in runs])
    ratios = runs[-1].seconds / expected, 1e6 * runs[-1].memory / room
    return Row(
        job.format(*sizes[-1]),
        runs[-1],
        f"predicted: {expected:.3g} s, {room / 1e6:.0f} MB",
        None,
        f"{time} seconds; {space} bytes",
        "within a factor of 1.5",
        all(1 / 1.5 <= ratio <= 1.5 for ratio in ratios),
    )


def p_greedy(m, n):
    kernel = "matern(nu=1.5, length_scale=0.2)"
    return partial(ps.select, n, domain=cloud(m, 2), kernel=kernel, selector="greedy")


def farthest(m, n):
    return partial(ps.select, n, domain=cloud(m, 3), selector="greedy")


def weights(m, p):
    degree = round(((8 * p + 1) ** 0.5 - 3) / 2)
    return partial(ps.relax, p, domain=cloud(m, 2), model=f"polynomial(degree={degree})")


def dispersion(m, n):
    request = {"criterion": "dispersion(nodes=1024)", "selector": "dispersion"}
    return partial(ps.select, n, domain=cloud(m, 5), **request)


def sqp(m, n):
    return partial(ps.select, n, model=f'integral("exp(-(x-y)**2)", mesh={m})', selector="sqp")


def auto(m, n):
    return partial(ps.select, n, domain=cloud(m, 2))


@benchmark
def sizing():
    one, each = {"": lambda m, n: 1}, {"·m": lambda m, n: m}
    both = {"·m·n": lambda m, n: m * n}
    yield checked(
        "P-greedy, m = {:,}, n = {:,}",
        p_greedy,
        [(50_000, 400), (50_000, 1600), (200_000, 400), (200_000, 1200), (600_000, 1500)],
        {"·m·n²": lambda m, n: m * n * n, "·n²": lambda m, n: n * n} | each | one,
        both | each | {"·n²": lambda m, n: n * n},
    )
    yield checked(
        "Farthest points in 3-D, m = {:,}, n = {:,}",
        farthest,
        [(500_000, 1000), (1_000_000, 5000), (2_000_000, 2000), (10_000_000, 5000)],
        each,
        each,
    )
    yield checked(
        "D-optimal weights, m = {:,}, p = {}",
        weights,
        [(100_000, 21), (100_000, 55), (300_000, 21), (300_000, 55), (1_000_000, 55)],
        {"·m·p": lambda m, p: m * p, "·p³": lambda m, p: p**3},
        {"·m·p": lambda m, p: m * p} | each | one,
    )
    yield checked(
        "`dispersion`, 1,024 nodes, m = {:,}, n = {}",
        dispersion,
        [(100_000, 10), (100_000, 40), (200_000, 20), (500_000, 40)],
        both | each,
        each | one,
    )
    yield checked(
        "`sqp`, 1-D integral, m = {:,}, n = {:,}",
        sqp,
        [(50_000, 5000), (200_000, 20_000), (1_000_000, 100_000)],
        each,
        each | one,
    )
    yield checked(
        "`auto`, minimax, m = {:,}, n = {}",
        auto,
        [(500_000, 50), (2_000_000, 50), (10_000_000, 50)],
        each | one,
        each | one,
    )

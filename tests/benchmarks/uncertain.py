"""Designs for uncertain parameters, beside those that ship with acebayes and a plain descent.

All are judged by exact derivatives, on a product rule with far more nodes than any search uses.
"""

from functools import partial

import numpy as np
from harness import Row, benchmark, measure, selected
from scipy.optimize import minimize
from scipy.stats import qmc

import pointsmith as ps

#: The plain rival's random starts, and the Sobol' nodes that it sees.
STARTS, NODES = 3, 256


def compartment(t, nodes):
    a, b, c = nodes.T[:, :, None]
    slow, fast = np.exp(-a * t.T), np.exp(-b * t.T)
    return np.stack([-c * t.T * slow, c * t.T * fast, slow - fast], axis=-1)


def logistic(x, nodes):
    terms = np.column_stack([np.ones(len(x)), x])
    return terms / (2 * np.cosh(nodes @ terms.T / 2))[..., None]


def judged(rows, points, ends, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    taken = np.indices([order if low < high else 1 for low, high in ends]).reshape(len(ends), -1).T
    shares = weights[taken].prod(1)
    values = ends[:, 0] + (1 + nodes[taken]) / 2 * np.ptp(ends, axis=1)
    pivots = np.linalg.qr(rows(points, values), mode="r").diagonal(0, 1, 2)
    return 2 * shares @ np.log(abs(pivots)).sum(1) / shares.sum()


def descended(rows, runs, box, ends):
    """L-BFGS from random starts."""
    nodes = ends[:, 0] + qmc.Sobol(len(ends), seed=0).random(NODES) * np.ptp(ends, axis=1)
    rng, step = np.random.default_rng(0), 1e-6

    def loss(flat):
        points = flat.reshape(runs, -1)
        own = rows(points, nodes)
        matrices = own.swapaxes(1, 2) @ own + 1e-12 * np.eye(len(ends))
        pulled = own @ np.linalg.inv(matrices)
        moved = [rows(points + step * axis, nodes) - own for axis in np.eye(len(box))]
        slopes = [-2 * (change * pulled).sum(2).mean(0) / step for change in moved]
        return -np.linalg.slogdet(matrices)[1].mean(), np.transpose(slopes).ravel()

    starts = rng.uniform(*np.transpose(box), (STARTS, runs, len(box))).reshape(STARTS, -1)
    found = [minimize(loss, x, jac=True, method="L-BFGS-B", bounds=box * runs) for x in starts]
    return min(found, key=lambda own: own.fun).x.reshape(runs, -1)


def beside_acebayes(job, runs, domain, model, rows, order, published):
    ends = np.array([np.broadcast_to(given, 2) for given in model["parameters"].values()], float)
    ours = selected(runs, domain=domain, model=ps.create("model", "nonlinear", **model))
    theirs = measure(partial(descended, rows, runs, list(domain.values()), ends))
    value, plain = (judged(rows, x, ends, order) for x in (ours.result.points, theirs.result))
    quality, peer = f"mean log det = {value:.5f}; {plain:.5f}", f"L-BFGS, {STARTS} starts"
    return Row(job, ours, peer, theirs, quality, f"> {published}", value > published)


@benchmark
def uncertain():
    parameters = {"a": [0.01884, 0.09884], "b": [0.298, 8.298], "c": 21.8}
    model = {"mean": "c*(exp(-a*t) - exp(-b*t))", "parameters": parameters}
    job = "a compartment model, 18 times"
    yield beside_acebayes(job, 18, {"t": [0, 24]}, model, compartment, 80, 15.769044)
    model = {
        "mean": "1/(1 + exp(-(b0 + b1*x1 + b2*x2 + b3*x3 + b4*x4)))",
        "parameters": {f"b{i}": [low, low + 6] for i, low in enumerate((-3, 4, 5, -6, -2.5))},
        "family": "binomial",
    }
    domain, job = {f"x{i}": [-1, 1] for i in range(1, 5)}, "a logistic model, 4 factors, 16 runs"
    yield beside_acebayes(job, 16, domain, model, logistic, 8, -2.99776)

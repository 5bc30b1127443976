"""Coresets beside goodpoints, and quadrature rules beside emukit. Judged by the definition."""

from functools import partial

import numpy as np
from harness import Row, benchmark, measure, selected
from scipy import stats
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import erf

import pointsmith as ps

#: The effort at which times are compared.
QUICK = 0.05
#: The peers are random, so their errors are medians over these seeds.
SEEDS = range(3)


def bell(length, x, y):
    return np.exp(-cdist(x, y, "sqeuclidean") / length**2)


def mixture(size, dim):
    rng = np.random.default_rng(0)
    centres = 2 * rng.normal(size=(8, dim))
    return centres[rng.integers(8, size=size)] + rng.normal(size=(size, dim))


def rows_for(job, n, error, record, peers, **request):
    """Default effort beside the record, and a low effort beside each peer."""
    ours = selected(n, **request)
    found = error(ours.result.points)
    yield Row(job, ours, "", None, f"{found:.3g}", f"≤ 1.1 × {record}", found <= 1.1 * record)
    for name, peer in peers.items():
        quick = measure(partial(ps.select, n, effort=QUICK, **request), 2)
        runs = [measure(partial(peer, seed)) for seed in SEEDS]
        theirs = min(runs, key=lambda run: run.seconds)
        found, rival = error(quick.result.points), np.median([error(run.result) for run in runs])
        wins = found < rival and quick.seconds < theirs.seconds
        quality = f"{found:.3g} against {rival:.3g}"
        yield Row(f"{job}, effort {QUICK}", quick, name, theirs, quality, "better and faster", wins)


def thinned(rows, n, length, seed):
    from goodpoints import kt

    def kernel(one, others):
        return np.exp(-np.square(others - one).sum(1) / length**2)

    return rows[kt.thin(rows, int(np.log2(len(rows) / n)), kernel, kernel, seed=seed, store_K=True)]


def compressed(rows, length, seed):
    from goodpoints import compress

    squares = np.array([length**2.0])
    return rows[compress.compresspp_kt(rows, b"gaussian", k_params=squares, g=4, seed=seed)]


def coreset(name, rows, length, n, records):
    total = bell(length, rows, rows).mean()

    def error(x):
        return np.sqrt(total - 2 * bell(length, x, rows).mean() + bell(length, x, x).mean())

    request = {"kernel": f"gaussian(length_scale={length})", "criterion": "mmd"}
    peers = {
        "goodpoints, kernel thinning": partial(thinned, rows, n, length),
        "goodpoints, Compress++": partial(compressed, rows, length),
    }
    yield from rows_for(f"{n} rows of {name}", n, error, records[0], peers, domain=rows, **request)
    box = f"box({np.column_stack([rows.min(0), np.maximum(rows.max(0), 1)]).tolist()})"
    request |= {"domain": box, "targets": rows}
    yield from rows_for(f"{n} free points for {name}", n, error, records[1], {}, **request)


def by_emukit(n, dim, length, is_normal, seed):
    """Its loop of Bayesian quadrature, on a Gaussian process whose kernel stays fixed."""
    from emukit.quadrature import interfaces, kernels, measures
    from emukit.quadrature.loop import VanillaBayesianQuadratureLoop
    from emukit.quadrature.methods import VanillaBayesianQuadrature

    class Bell(interfaces.IRBF):
        lengthscale = length / np.sqrt(2)
        lengthscales, variance = np.array([lengthscale]), 1.0

        def K(self, x1, x2):
            return bell(length, x1, x2)

    class Process(interfaces.IBaseGaussianProcess):
        X = Y = None
        observation_noise_variance = 1e-10

        def set_data(self, x, y):
            self.X, self.Y = x, y
            self.factor = cho_factor(bell(length, x, x) + 1e-10 * np.eye(len(x)))

        def solve_linear(self, z):
            return cho_solve(self.factor, z)

        def graminv_residual(self):
            return self.solve_linear(self.Y)

        def predict(self, x):
            across = bell(length, self.X, x)
            variance = 1 - (across * self.solve_linear(across)).sum(0)
            return across.T @ self.graminv_residual(), variance.clip(1e-12)[:, None]

        def optimize(self):
            pass

    np.random.seed(seed)  # noqa: NPY002
    if is_normal:
        kernel = kernels.QuadratureRBFGaussianMeasure(
            Bell(), measures.GaussianMeasure(np.zeros(dim), 1.0)
        )
    else:
        cube = measures.LebesgueMeasure.from_bounds([(0, 1)] * dim)
        kernel = kernels.QuadratureRBFLebesgueMeasure(Bell(), cube)
    process, x, y = Process(kernel), np.full((1, dim), 0.0 if is_normal else 0.5), np.zeros((1, 1))
    process.set_data(x, y)
    loop = VanillaBayesianQuadratureLoop(VanillaBayesianQuadrature(process, x, y))
    loop.run_loop(lambda at: np.zeros((len(at), 1)), n - 1)
    return loop.loop_state.X


def quadrature_error(length, is_normal, x):
    square, dim = length**2, x.shape[1]
    if is_normal:
        means = (square / (square + 2)) ** (dim / 2) * np.exp(-(x * x).sum(1) / (square + 2))
        total = (square / (square + 4)) ** (dim / 2)
    else:
        root = length * np.sqrt(np.pi)
        means = (root / 2 * (erf((1 - x) / length) + erf(x / length))).prod(1)
        total = (root * erf(1 / length) + square * np.expm1(-1 / square)) ** dim
    gram = bell(length, x, x) + 1e-12 * np.eye(len(x))
    return np.sqrt(total - means @ np.linalg.solve(gram, means))


@benchmark
def coresets():
    from sklearn.datasets import load_digits

    yield from coreset("a mixture", mixture(4096, 2), 2, 64, (0.00483, 0.00251))
    yield from coreset("digits", load_digits().data[:1024] / 16, 3, 32, (0.05243, 0.02785))
    for name, n, dim, length, record, where in (
        ("a normal plane", 25, 2, 1.5, 0.000733, {"targets": [stats.norm()] * 2}),
        ("a 4-D cube", 50, 4, 0.7, 0.000971, {"domain": f"box({[[0, 1]] * 4})"}),
    ):
        is_normal = "targets" in where
        error = partial(quadrature_error, length, is_normal)
        peers = {"emukit": partial(by_emukit, n, dim, length, is_normal)}
        request = {"kernel": f"gaussian(length_scale={length})", "criterion": "mmd('best')"}
        yield from rows_for(f"{n} nodes for {name}", n, error, record, peers, **request, **where)


@benchmark
def large_coreset():
    job = partial(ps.select, 256, kernel="gaussian(length_scale=5)", criterion="mmd")
    job(domain=mixture(1000, 10), effort=QUICK)
    small, large = (measure(partial(job, domain=mixture(size, 10))) for size in (10**5, 10**6))
    ratio, design = large.seconds / small.seconds, large.result
    quality = f"{design.value:.3g} ± {design.details['error']:.1g}, {ratio:.1f} times the time"
    met = ratio <= 12 and large.memory < 2000
    yield Row("256 of 1,000,000 rows", large, "a tenth", small, quality, "≤ 12, < 2,000 MB", met)

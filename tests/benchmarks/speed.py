"""The same answer as a peer, and how much sooner."""

import subprocess
import sys
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from harness import Row, benchmark, fastest, measure
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import pointsmith as ps

SQUARE_EXAMPLE = {"domain": "box(bounds=[[-1,1],[-1,1]], grid=23)", "kernel": "gaussian"}


def cloud(count, dim):
    return np.random.default_rng(0).random((count, dim))


def pivoted_cholesky(points, n, scale):
    factor, left, chosen = np.empty((n, len(points))), np.ones(len(points)), []
    for k in range(n):
        chosen.append(int(left.argmax()))
        z = cdist(points[chosen[-1:]], points)[0] * (3**0.5 / scale)
        column = (1 + z) * np.exp(-z) - factor[:k, chosen[-1]] @ factor[:k]
        factor[k] = column / np.sqrt(left[chosen[-1]])
        left -= factor[k] ** 2
    return chosen


@benchmark
def p_greedy():
    points, kernel = cloud(100_000, 2), "matern(nu=1.5, length_scale=0.2)"
    ours = measure(lambda: ps.select(1000, domain=points, kernel=kernel, selector="greedy"), 3)
    theirs = measure(lambda: pivoted_cholesky(points, 1000, 0.2))
    same = ours.result.indices.tolist() == theirs.result
    met = same and theirs.seconds >= 12 * ours.seconds and ours.memory <= theirs.memory / 4
    quality = "same points" if same else "other points"
    yield Row(
        "P-greedy, 1,000 of 100,000",
        ours,
        "NumPy pivoted Cholesky",
        theirs,
        quality,
        "≥ 12, in a quarter of the memory",
        met,
    )
    many = cloud(1_000_000, 2)
    ours = measure(lambda: ps.select(1000, domain=many, kernel=kernel, selector="greedy"))
    job, peer = "P-greedy, 1,000 of 1,000,000", "the whole factor: 8,000 MB"
    yield Row(job, ours, peer, None, "", "< 2,000 MB", ours.memory < 2000)


@cache
def direct_socp():
    return measure(lambda: ps.relax(35, **SQUARE_EXAMPLE, solver='clarabel(formulation="direct")'))


@benchmark
def relaxation():
    ours, direct = measure(lambda: ps.relax(35, **SQUARE_EXAMPLE), 5), direct_socp()
    quality = f"log det {ours.result.value:.6f} and {direct.result.value:.6f}"
    peer = "direct SOCP on Clarabel"
    yield Row(
        "D-optimal weights, 529 × 35",
        ours,
        peer,
        direct,
        quality,
        "≥ 100",
        direct.seconds >= 100 * ours.seconds,
    )
    for count, ratio in ((100_000, 3), (1_000_000, 0.5)):
        points = 2 * cloud(count, 2) - 1
        ours = measure(partial(ps.relax, 55, domain=points, model="polynomial(degree=9)"), 2)
        gap = ours.result.relative_gap
        met = gap <= 1e-6 and direct.seconds >= ratio * ours.seconds and ours.memory < 2000
        job, target = f"D-optimal weights, {count:,} × 55", f"≥ {ratio}, < 2,000 MB"
        yield Row(
            job, ours, "that SOCP, on its 529", direct, f"relative gap {gap:.0e}", target, met
        )


@benchmark
def pyomo():
    def socp(solver):
        job = partial(ps.select, 35, **SQUARE_EXAMPLE, selector="socp", solver=solver)
        return measure(job, 3)

    ours, peer = socp("pyomo"), socp("picos")
    quality = f"largest power {ours.result.value:.6f} and {peer.result.value:.6f}"
    met = ours.seconds <= 2 * peer.seconds
    yield Row("`socp` through Pyomo, 529 × 35", ours, "through PICOS", peer, quality, "≥ 0.5", met)


@benchmark
def cvxpy_log_det():
    import cvxpy

    points = 2 * cloud(500, 2) - 1
    rows = ps.create("model", "polynomial(degree=4)").rows(points)

    def theirs():
        w = cvxpy.Variable(len(rows))
        goal = cvxpy.Maximize(cvxpy.log_det(rows.T @ cvxpy.diag(w) @ rows))
        return cvxpy.Problem(goal, [w >= 0, w <= 1, cvxpy.sum(w) == 15]).solve(solver="CLARABEL")

    ours = measure(lambda: ps.relax(15, domain=points, model="polynomial(degree=4)"), 3)
    peer = measure(theirs, 2)
    quality = f"log det {ours.result.value:.6f} and {peer.result:.6f}"
    yield Row(
        "D-optimal weights, 500 × 15",
        ours,
        "CVXPY with Clarabel",
        peer,
        quality,
        "≥ 1",
        peer.seconds >= ours.seconds,
    )


@benchmark
def farthest_points():
    import fpsample

    points = cloud(1_000_000, 3)
    job = partial(ps.select, 5000, domain=points, criterion="minimax", selector="greedy")
    job()  # loads the compiled loops
    ours = measure(job, 5)
    chosen, single = ours.result.indices, points.astype(np.float32)
    settings = {
        f"kdline, h={h}": partial(fpsample.bucket_fps_kdline_sampling, single, 5000, h, 0)
        for h in (5, 7, 8, 9, 11)
    }
    name, theirs = fastest(
        settings | {"kdtree": partial(fpsample.bucket_fps_kdtree_sampling, single, 5000, 0)}, 5
    )
    squares, exact = np.full(len(points), np.inf), True
    for index, following in pairwise(chosen):
        np.minimum(squares, cdist(points[[index]], points, "sqeuclidean")[0], out=squares)
        exact &= squares[following] == squares.max()
    met = exact and theirs.seconds >= 1.5 * ours.seconds
    yield Row(
        "Farthest points, 5,000 of 1,000,000",
        ours,
        f"fpsample ({name})",
        theirs,
        "exact" if exact else "inexact",
        "≥ 1.5",
        met,
    )


@benchmark
def lidar():
    model = ps.create("model", "lidar")
    blocks = model.rows(model.sites()) @ model.basis().T / 0.1

    def trace(w):
        weighted = (blocks * np.sqrt(w.clip(0))[:, None, None]).reshape(-1, 900)
        posterior = np.linalg.inv(weighted.T @ weighted + np.eye(900))
        return np.trace(posterior), -np.square(blocks.reshape(-1, 900) @ posterior).reshape(
            30, -1
        ).sum(1)

    total = {"type": "eq", "fun": lambda w: w.sum() - 6, "jac": np.ones_like}
    options = {
        "method": "SLSQP",
        "jac": True,
        "bounds": [(0, 1)] * 30,
        "constraints": total,
        "tol": 1e-8,
    }
    theirs = measure(lambda: minimize(trace, np.full(30, 0.2), **options))
    ours = measure(lambda: ps.select(6, model="lidar", selector="sqp"), 5)
    quality = f"relaxed trace {ours.result.measure.value:.6f} and {theirs.result.fun:.6f}"
    yield Row(
        "LIDAR, 30 sectors, sqp",
        ours,
        "dense SLSQP",
        theirs,
        quality,
        "≥ 100",
        theirs.seconds >= 100 * ours.seconds,
    )
    ours = measure(
        lambda: ps.select(16, model="lidar(sectors=80, radii=80, grid=80)", selector="sqp")
    )
    quality = f"integrality gap {ours.result.details['integrality_gap']:.0e}"
    yield Row(
        "LIDAR, 80 sectors, sqp",
        ours,
        "that SLSQP, on its 30",
        theirs,
        quality,
        "≥ 1",
        theirs.seconds >= ours.seconds,
    )


@benchmark
def dispersion():
    sobol = qmc.Sobol(10, scramble=False).random(2**15)
    candidates, nodes = sobol[:4096], sobol[4 * 4096 : 5 * 4096]
    criterion = ps.create("criterion", "dispersion", q=10, nodes=nodes)

    def floor():
        powers, vector = cdist(candidates, nodes) ** -10.0, np.ones(4096)
        return [powers @ vector for _ in range(100)]

    ours = measure(
        lambda: ps.select(100, domain=candidates, criterion=criterion, selector="dispersion"), 3
    )
    theirs = measure(floor, 3)
    job, peer = "`dispersion`, 100 of 4,096 in 10-D", "NumPy powers and 100 products"
    yield Row(job, ours, peer, theirs, "", "≥ 0.5", ours.seconds <= 2 * theirs.seconds)
    tests = np.vstack([qmc.Sobol(10, rng=1).random(2**17), np.indices((2,) * 10).reshape(10, -1).T])

    def radius(points):
        return cdist(tests, points).min(1).max()

    rivals = [sobol[:100], qmc.LatinHypercube(10, optimization="random-cd", rng=0).random(100)]
    radii = [radius(points) for points in rivals]
    peer = "Sobol' {:.3f}, Latin hypercube {:.3f}".format(*radii)
    sharper = ps.create("criterion", "dispersion", q=20, nodes=nodes)
    untargeted = "its covering radius, q = 10"  # a stated loss, which is only reported
    requests = {
        untargeted: {"criterion": criterion, "selector": "dispersion"},
        "the same with q = 20": {"criterion": sharper, "selector": "dispersion"},
        "the same by `greedy`, q = 10": {"criterion": criterion, "selector": "greedy"},
        "the same by `auto`, q = 10": {"criterion": criterion},
    }
    for job, request in requests.items():
        ours = measure(partial(ps.select, 100, domain=candidates, **request))
        found = radius(ours.result.points)
        target, met = ("", True) if job == untargeted else ("smaller", found < min(radii))
        yield Row(job, ours, peer, None, f"{found:.3f}", target, met)
    many = cloud(100_000, 10)
    ours = measure(lambda: ps.select(100, domain=many, criterion=criterion, selector="dispersion"))
    yield Row(
        "`dispersion`, 100 of 100,000 in 10-D",
        ours,
        "the whole matrix: 3,277 MB",
        None,
        "",
        "< 300 MB",
        ours.memory < 300,
    )


@benchmark
def start_up():
    root = Path(__file__).resolve().parents[2]
    recipe = subprocess.run(
        ["make", "-n", "--no-print-directory", "demo"],
        cwd=root,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    demo = recipe[recipe.rindex("pointsmith select") :]
    program = Path(sys.executable).with_name("pointsmith")

    def command(line):
        return measure(
            partial(subprocess.run, line, shell=True, cwd=root, capture_output=True, check=True), 3
        )

    numpy = command(f"{sys.executable} -c 'import numpy'")
    ours = command(f"{program} --help")
    yield Row(
        "pointsmith --help",
        ours,
        "python -c 'import numpy'",
        numpy,
        "",
        "≥ 0.5",
        ours.seconds <= 2 * numpy.seconds,
    )
    ours = command(f"{program.parent}/{demo}")
    yield Row("The README's demo, from the shell", ours, "", None, "", "< 3 s", ours.seconds < 3)

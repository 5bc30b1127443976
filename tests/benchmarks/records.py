"""`auto` against the best known designs, judged by other code."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import shapely
from harness import DATA, Row, benchmark, selected
from scipy.spatial.distance import cdist, pdist
from scipy.special import eval_legendre

SQUARE = "box(bounds=[[0,1],[0,1]])"
#: At this effort the hardest rows must come this close to their records.
HARD_EFFORT, HARD_SLACK = 16, 0.001


@dataclass
class Case:
    job: str
    n: int
    best: float
    judge: Callable
    #: How far behind `best` the default effort may end.
    slack: float
    request: dict
    maximize: bool = False

    def behind(self, value, other):
        """The share by which `value` is worse than `other`."""
        return (other - value if self.maximize else value - other) / other


def beside_the_best_known(case):
    ours = selected(case.n, **case.request)
    value = case.judge(ours.result.points)
    behind = case.behind(value, case.best)
    job, quality = f"{case.job}, n = {case.n}", f"{value:.7g} ({-behind:+.2%})"
    peer, target = f"best known: {case.best:.7g}", f"within {100 * case.slack:g}%"
    return Row(job, ours, peer, None, quality, target, behind <= case.slack)


def covering_radius(points):
    square = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=square.buffer(2))
    corners = shapely.get_coordinates(shapely.intersection(shapely.get_parts(cells), square))
    return cdist(corners, points).min(1).max()


def smallest_triangle(points):
    return min(abs(np.linalg.det([b - a, c - a])) / 2 for a, b, c in combinations(points, 3))


def harmonic_determinant(points):
    """The n-th root, by the addition theorem."""
    degrees = np.arange(math.isqrt(len(points)))[:, None, None]
    gram = ((2 * degrees + 1) / (4 * np.pi) * eval_legendre(degrees, points @ points.T)).sum(0)
    return np.exp(np.linalg.slogdet(gram)[1] / len(points))


def quadratic_determinant(points):
    x, y = points.T
    rows = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    return np.linalg.det(rows.T @ rows) ** (1 / 6)


def least_distance(points):
    return pdist(points).min()


def coulomb_energy(points):
    return (1 / pdist(points)).sum()


def record_cases():
    covers = {5: 0.326161, 10: 0.218234, 20: 0.152251, 30: 0.122037, 50: 0.094416, 100: 0.064944}
    for n, best in covers.items():
        slack = 0.01 if n <= 30 else 0.03
        yield Case("minimax, square", n, best, covering_radius, slack, {"domain": SQUARE})
    request = {"domain": SQUARE, "criterion": "maximin"}
    for n, best in {10: 0.421280, 20: 0.286612, 30: 0.224503, 50: 0.166527, 100: 0.114581}.items():
        slack = 0.01 if n <= 30 else 0.03
        yield Case("maximin, square", n, best, least_distance, slack, request, maximize=True)
    request = {"domain": "sphere", "criterion": "energy(s=1)"}
    for n, best in {12: 49.165253, 32: 412.261275, 100: 4448.350634}.items():
        yield Case("energy, sphere", n, best, coulomb_energy, 1e-4, request)
    request = {"domain": "sphere", "kernel": "spherical", "criterion": "d-optimal"}
    for n, log in {36: 36.173591, 100: 201.558889}.items():
        best = math.exp(log / n)
        yield Case("det^(1/n), sphere", n, best, harmonic_determinant, 0.005, request, True)
    request = {"domain": "box(bounds=[[-1,1],[-1,1]])", "model": "polynomial(degree=2)"}
    for n, determinant in {6: 267.737, 9: 5184}.items():
        best = determinant ** (1 / 6)
        yield Case("det^(1/6), quadratic", n, best, quadratic_determinant, 0.005, request, True)
    request = {"domain": SQUARE, "criterion": "simplex-volume(k=2)"}
    for n, best in {5: 0.192450, 6: 0.125, 7: 0.083859, 8: 0.072376, 9: 0.054876}.items():
        yield Case("smallest triangle", n, best, smallest_triangle, 0.001, request, maximize=True)
    if (path := DATA / "meuse-grid.csv").exists():
        sites = np.genfromtxt(path, delimiter=",", names=True, usecols=("x", "y")).view((float, 2))

        def radius(points):
            return cdist(sites, points).min(1).max()

        yield Case("minimax, Meuse grid", 40, 240.0, radius, 0, {"domain": path, "columns": "x,y"})


@benchmark
def records():
    yield from map(beside_the_best_known, record_cases())


@benchmark
def paper_triangles():
    for n, area in {5: 0.192450, 6: 0.125, 7: 0.083333, 8: 0.072376}.items():
        run = selected(n, domain=SQUARE, criterion="simplex-volume(k=2)", selector="subgradient")
        found, job = smallest_triangle(run.result.points), f"subgradient, smallest triangle of {n}"
        yield Row(job, run, "the paper", None, f"{found:.6f}", f"{area}", found > area - 1e-6)


def largest_power(kernel, mesh, points):
    newton = np.linalg.solve(np.linalg.cholesky(kernel(points, points)), kernel(points, mesh))
    diagonal = np.concatenate(
        [kernel(part, part).diagonal() for part in np.array_split(mesh, len(mesh) // 50)]
    )
    return np.sqrt((diagonal - np.square(newton).sum(0)).max())


def power_cases():
    line, side = np.linspace(-1, 1, 100_001)[:, None], np.linspace(-1, 1, 601)
    square = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2)
    circle = np.column_stack([np.cos(np.pi * line), np.sin(np.pi * line)])
    sphere = np.random.default_rng(0).normal(size=(400_000, 3))
    kernels = {
        "brownian": lambda x, y: np.minimum(x, y.T),
        "gaussian": lambda x, y: np.exp(-cdist(x, y, "sqeuclidean")),
        "spherical": lambda x, y: (1.01 - 0.2 * x @ y.T) ** -0.5,
    }
    examples = [
        ("brownian", "interval(0, 1)", 15, 0.129, (line + 1) / 2),
        ("gaussian", "interval(-1, 1)", 10, 2.10e-5, line),
        ("spherical", "sphere", 35, 2.68e-3, sphere / np.linalg.norm(sphere, axis=1)[:, None]),
        ("gaussian", "box([[-1,1],[-1,1]])", 35, 6.79e-3, square),
        ("gaussian", "simplex([[-1,1],[1,-1],[1,1]])", 35, 9.57e-4, square[square.sum(1) > -1e-9]),
        ("gaussian", "ball", 35, 2.17e-3, np.vstack([circle, square[np.hypot(*square.T) < 1]])),
    ]
    for kernel, domain, n, best, mesh in examples:
        judge = partial(largest_power, kernels[kernel], mesh)
        job = f"power, {kernel}, {domain.partition('(')[0]}"
        yield Case(job, n, best, judge, 0.05, {"domain": domain, "kernel": kernel})


@benchmark
def power():
    for case in power_cases():
        ours, greedy = (selected(case.n, selector=s, **case.request) for s in ("auto", "greedy"))
        value, other = (case.judge(run.result.points) for run in (ours, greedy))
        quality = f"{value:.4g}; P-greedy's is {other / value:.2f} times that"
        target = f"within {case.slack:.0%} of {case.best}"
        met = case.behind(value, case.best) <= case.slack
        yield Row(f"{case.job}, n = {case.n}", ours, "P-greedy", greedy, quality, target, met)


@benchmark
def hard_records():
    """The rows that the default effort may leave behind their records."""
    hard = {("maximin, square", 100), ("det^(1/n), sphere", 100)}
    for case in record_cases():
        if (case.job, case.n) in hard:
            ours = selected(case.n, **case.request, effort=HARD_EFFORT)
            value = case.judge(ours.result.points)
            behind = case.behind(value, case.best)
            job = f"{case.job}, n = {case.n}, effort {HARD_EFFORT}"
            quality, target = f"{value:.7g} ({-behind:+.2%})", f"within {HARD_SLACK:.1%}"
            peer = f"best known: {case.best:.7g}"
            yield Row(job, ours, peer, None, quality, target, behind <= HARD_SLACK)


@benchmark
def cubes():
    """Against the factorial at the quarter points of some axes, with the others at ½."""
    for n, dim, axes in [(16, 8, 4), (20, 8, 4), (64, 16, 6)]:
        factorial = math.sqrt(axes / 16 + (dim - axes) / 4)
        ours = selected(n, domain=f"box({[[0, 1]] * dim})")
        value, peer = radius_in_cube(ours.result.points), f"the factorial: {factorial:.4f}"
        job, met = f"minimax, {dim}-cube, n = {n}", value <= factorial + 1e-6
        yield Row(job, ours, peer, None, f"{value:.4f}", "no worse", met)


def radius_in_cube(points):
    """The farthest of all corners and of many places with coordinates at the ends or the middle."""
    dim = points.shape[1]
    corners = np.indices((2,) * dim).reshape(dim, -1).T
    others = np.random.default_rng(0).choice([0, 0.5, 1], (200_000, dim))
    return cdist(np.vstack([corners, others]), points).min(1).max()

"""`auto` at its default effort against the best known designs, judged by code that is not ours."""

import math
from functools import partial
from itertools import combinations

import numpy as np
import shapely
from harness import DATA, Row, benchmark, measure
from scipy.spatial.distance import cdist, pdist
from scipy.special import eval_legendre

import pointsmith as ps

SQUARE = "box(bounds=[[0,1],[0,1]])"


def against(job, n, best, source, judge, slack, maximize=False, **request):
    ours = measure(partial(ps.select, n, **request))
    value = judge(ours.result.points)
    behind = (best - value if maximize else value - best) / best
    quality, target = f"{value:.7g} ({-100 * behind:+.2f}%)", f"within {100 * slack:g}%, < 30 s"
    return Row(
        f"{job}, n = {n}",
        ours,
        f"{source}: {best:.7g}",
        None,
        quality,
        target,
        behind <= slack and ours.seconds < 30,
    )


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


@benchmark
def records():
    covers = {5: 0.326161, 10: 0.218234, 20: 0.152251, 30: 0.122037, 50: 0.094416, 100: 0.064944}
    for n, best in covers.items():
        yield against(
            "minimax, square",
            n,
            best,
            "best known",
            covering_radius,
            0.01 if n <= 30 else 0.03,
            domain=SQUARE,
        )
    for n, best in {10: 0.421280, 20: 0.286612, 30: 0.224503, 50: 0.166527, 100: 0.114581}.items():
        yield against(
            "maximin, square",
            n,
            best,
            "best known",
            lambda x: pdist(x).min(),
            0.01 if n <= 30 else 0.03,
            True,
            domain=SQUARE,
            criterion="maximin",
        )
    for n, best in {12: 49.165253, 32: 412.261275, 100: 4448.350634}.items():
        yield against(
            "energy, sphere",
            n,
            best,
            "best known",
            lambda x: (1 / pdist(x)).sum(),
            1e-4,
            domain="sphere",
            criterion="energy(s=1)",
        )
    for n, best in {36: 36.173591, 100: 201.558889}.items():
        yield against(
            "det^(1/n), sphere",
            n,
            math.exp(best / n),
            "best known",
            harmonic_determinant,
            0.005,
            True,
            domain="sphere",
            kernel="spherical",
            criterion="d-optimal",
        )
    for n, best in {6: 267.737, 9: 5184}.items():
        yield against(
            "det^(1/6), quadratic",
            n,
            best ** (1 / 6),
            "best known",
            quadratic_determinant,
            0.005,
            True,
            domain="box(bounds=[[-1,1],[-1,1]])",
            model="polynomial(degree=2)",
        )
    for n, best in {5: 0.192450, 6: 0.125, 7: 0.083859, 8: 0.072376}.items():
        yield against(
            "smallest triangle",
            n,
            best,
            "optimum",
            smallest_triangle,
            0.001,
            True,
            domain=SQUARE,
            criterion="simplex-volume(k=2)",
        )
    if (path := DATA / "meuse-grid.csv").exists():
        sites = np.genfromtxt(path, delimiter=",", names=True, usecols=("x", "y")).view((float, 2))
        yield against(
            "minimax, Meuse grid",
            40,
            240.0,
            "set-cover trial",
            lambda x: cdist(sites, x).min(1).max(),
            0,
            domain=path,
            columns="x,y",
        )


def largest_power(kernel, mesh, points):
    newton = np.linalg.solve(np.linalg.cholesky(kernel(points, points)), kernel(points, mesh))
    diagonal = np.concatenate(
        [kernel(part, part).diagonal() for part in np.array_split(mesh, len(mesh) // 50)]
    )
    return np.sqrt((diagonal - np.square(newton).sum(0)).max())


@benchmark
def power():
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
        row = against(job, n, best, "polished trial", judge, 0.05, domain=domain, kernel=kernel)
        greedy = judge(ps.select(n, domain=domain, kernel=kernel, selector="greedy").points)
        row.quality += f"; P-greedy has {greedy / judge(row.ours.result.points):.1f} times that"
        yield row

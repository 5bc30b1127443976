"""What many tests share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps

ROOT = Path(__file__).resolve().parents[1]
SQUARE = "box(bounds=[[0,1],[0,1]])"
MATERN = "matern(nu=1.5, length_scale=0.4)"
EARTH_RADIUS = 6371.0088  # the mean, in km
#: The kernel paper's examples: the grid, the kernel, n, and the relaxed log determinant.
EXAMPLES = {
    "brownian": ("interval(0, 1, grid=250)", "brownian", 15, 41.980754),
    "gaussian": ("interval(-1, 1, grid=250)", "gaussian", 10, -15.857631),
    "sphere": ("sphere(grid=25)", "spherical(gamma=0.1)", 35, 36.323122),
    "square": ("box([[-1,1],[-1,1]], grid=23)", "gaussian", 35, 53.796362),
    "triangle": ("simplex([[-1,1],[1,-1],[1,1]], grid=32)", "gaussian", 35, -37.914951),
    "disk": ("ball(grid=27)", "gaussian", 35, 10.610199),
}


def data(name):
    """A real input, which is kept beside the repository and not in it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the real input {name} is not in ../shared/data")
    return path


def cloud(count, dim=2, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def matern(x, y, scale=0.4):
    z = cdist(x, y) * 3**0.5 / scale
    return (1 + z) * np.exp(-z)


def variance(kernel, points, at):
    """P², by dense linear algebra, for a kernel with a unit diagonal."""
    cross = kernel(points, at)
    return 1 - (cross * np.linalg.solve(kernel(points, points), cross)).sum(0)


def great_circle(a, b):
    """The haversine formula, in km, for rows of longitude and latitude."""
    (lon1, lat1), (lon2, lat2) = np.radians(a).T[:, :, None], np.radians(b).T[:, None, :]
    h = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(h.clip(0, 1)))


def python(*arguments, path=None, cwd=None, **environment):
    """A fresh interpreter, which also finds the packages in the folder `path`."""
    extra = {"PYTHONPATH": str(path)} if path else {}
    command = [sys.executable, *map(str, arguments)]
    variables = os.environ | extra | environment
    return subprocess.run(command, capture_output=True, encoding="utf-8", cwd=cwd, env=variables)


def pointsmith(*arguments, **options):
    return python("-m", "pointsmith", *arguments, **options)


def install(source, target):
    flags = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--upgrade", "--target"]
    sources = source if isinstance(source, list) else [source]
    done = python("-m", "pip", "install", *flags, target, *sources)
    assert done.returncode == 0, done.stderr


def fake_package(folder, name, source, attribute=""):
    """An installed package with an entry point, without the wait for pip."""
    module = name.replace("-", "_")
    (folder / f"{module}.py").write_text(source)
    (info := folder / f"{module}-1.2.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(f"[pointsmith]\nplugin = {module}{attribute}\n")


def problem_of(n, **request):
    """The problem that a selector is handed for this request."""

    class Grab(ps.Selector):
        # The first n candidates must keep whichever of these the request has.
        honours = frozenset({"min_distance", "budget", "quotas", "replicates"})
        skips_costly_bounds = True

        def select(self, problem):
            grabbed.append(problem)
            return problem.selection(range(problem.n))

    grabbed = []
    ps.select(n, selector=Grab(), **request)
    return grabbed[0]

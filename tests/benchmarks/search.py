"""`auto` on finite domains beside greedy, and what the first run costs."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from harness import DATA, Row, benchmark, measure, selected
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import pointsmith as ps

GRID, SAMPLES = DATA / "meuse-grid.csv", DATA / "meuse-samples.txt"
MEUSE = {"domain": GRID, "columns": "x,y", "kernel": "matern(nu=1.5, length_scale=300)"}


def variances(points):
    """P² on the Meuse grid, by dense algebra."""

    def kernel(a, b):
        z = cdist(a, b) * 3**0.5 / 300
        return (1 + z) * np.exp(-z)

    sites = np.genfromtxt(GRID, delimiter=",", names=True, usecols=("x", "y")).view((float, 2))
    cross = kernel(points, sites)
    return 1 - (cross * np.linalg.solve(kernel(points, points), cross)).sum(0)


def power(design):
    return variances(np.vstack([design.existing, design.points])).max() ** 0.5


@benchmark
def meuse():
    if not GRID.exists():
        return
    for job, more, judge, target in (
        ("power beside the 155 samples", {"existing": SAMPLES}, power, 0.355),
        ("power", {}, power, 0.642),
        ("ivar", {"criterion": "ivar"}, lambda design: variances(design.points).mean(), 0.2267),
    ):
        ours, greedy = (selected(40, selector=s, **MEUSE, **more) for s in ("auto", "greedy"))
        value = judge(ours.result)
        quality = f"{value:.5f} and {judge(greedy.result):.5f}"
        yield Row(f"Meuse, {job}", ours, "greedy", greedy, quality, f"{target}", value <= target)


@benchmark
def large_designs():
    if not GRID.exists():
        return
    cloud = np.random.default_rng(0).random((200_000, 3))

    def radius(design):
        return KDTree(design.points).query(cloud)[0].max()

    for job, n, request, judge, gain in (
        ("power, 900 of the Meuse sites", 900, MEUSE, power, 0.05),
        ("minimax, 1,024 of 200,000 in 3-D", 1024, {"domain": cloud}, radius, 0.10),
    ):
        ours = selected(n, **request)
        greedy = measure(partial(ps.select, n, selector="greedy", **request))
        below = 1 - judge(ours.result) / judge(greedy.result)
        yield Row(job, ours, "greedy", greedy, f"{below:.1%} below", f"{gain:.0%}", below >= gain)


def with_cpu_time(command, variables):
    """What the command wrote to standard error, and the CPU seconds that it took."""
    before = os.times()
    told = subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stderr
    after = os.times()
    return told, sum(after[2:4]) - sum(before[2:4])


@benchmark
def first_run():
    """With an empty folder for Numba's cache, and then again."""
    sites = ["--domain", "box([[0,1],[0,1]], grid=50)", "--kernel", "matern", "--criterion"]
    factors = ["--domain", "factors(a=[-1,1], b=[-1,1], c=[-1,1])"]
    requests = {
        **{c: [*sites, c] for c in ("minimax", "maximin", "mean-distance", "power", "ivar")},
        "a model": [*factors, "--model", "polynomial(2)"],
        "Latin": [*factors, "--latin"],
    }
    for name, flags in requests.items():
        command = [sys.executable, "-m", "pointsmith", "select", "-n", "20", *flags]
        with tempfile.TemporaryDirectory() as folder:
            run = partial(with_cpu_time, command, os.environ | {"NUMBA_CACHE_DIR": folder})
            first, second = measure(run), measure(run)
        told = "Compiling" in first.result[0] and "Compiling" not in second.result[0]
        extra = first.result[1] - second.result[1]
        quality, met = f"{extra:.1f} s more CPU", told and extra <= 4
        yield Row(f"first run, {name}", first, "the second", second, quality, "4 s", met)

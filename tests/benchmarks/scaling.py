"""What ten times the candidates costs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, benchmark, measure
from speed import cloud

import pointsmith as ps


def tenfold(job, make, sizes, limit):
    """Below 20 MB the resident size says more about the allocator than about the job."""
    make(sizes[0])()
    runs = [measure(make(size), 3 if size < sizes[-1] else 2) for size in sizes]
    for size, small, large in zip(sizes[1:], runs, runs[1:], strict=False):
        time, memory = large.seconds / small.seconds, large.memory / max(small.memory, 20)
        quality = f"{time:.1f} times the time, {memory:.1f} times the memory"
        yield Row(
            f"{job}, m = {size:,}",
            large,
            "a tenth",
            small,
            quality,
            f"≤ {limit}",
            max(time, memory) <= limit,
        )


def on_cloud(function, n, dim, **request):
    return lambda size: partial(function, n, domain=cloud(size, dim), **request)


@benchmark
def scaling():
    matern, quartic = "matern(nu=1.5, length_scale=0.2)", "polynomial(degree=4)"
    jobs = {
        "P-greedy, n = 200": on_cloud(ps.select, 200, 2, kernel=matern, selector="greedy"),
        "Farthest points, n = 2,000": on_cloud(ps.select, 2000, 3, selector="greedy"),
        "D-optimal weights, p = 55": on_cloud(ps.relax, 55, 2, model="polynomial(degree=9)"),
        "Greedy D-optimal, n = p = 15": on_cloud(
            ps.select, 15, 2, model=quartic, selector="greedy"
        ),
        "auto, minimax, n = 50": on_cloud(ps.select, 50, 2),
    }
    for job, make in jobs.items():
        yield from tenfold(job, make, (100_000, 1_000_000), 12)
    dispersion = on_cloud(
        ps.select, 20, 5, criterion="dispersion(nodes=1024)", selector="dispersion"
    )
    yield from tenfold("Dispersion, n = 20, 1,024 nodes", dispersion, (40_000, 400_000), 12)


@benchmark
def integral():
    def make(mesh):
        return partial(
            ps.select, mesh // 10, model=f'integral("exp(-(x-y)**2)", mesh={mesh})', selector="sqp"
        )

    yield from tenfold("sqp, 1-D integral", make, (10_000, 100_000, 1_000_000), 15)


@benchmark
def raster():
    import rasterio

    side = 5000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.tif")
        shape = {"height": side, "width": side, "count": 1, "dtype": "float32"}
        cells = rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)
        with rasterio.open(path, "w", "GTiff", **shape, crs="EPSG:32633", transform=cells) as made:
            made.write(np.ones((1, side, side), np.float32))
        run = measure(partial(ps.select, 100, domain=path, selector="greedy"))
    quality = f"minimax {run.result.value:.0f} m"
    yield Row(
        "`greedy`, 100 of 25,000,000 cells", run, "", None, quality, "< 4,000 MB", run.memory < 4000
    )

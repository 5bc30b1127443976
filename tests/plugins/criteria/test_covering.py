import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import pointsmith as ps
from support import SQUARE, cloud

FRAME = ps.create(
    "domain", "polygon", path=shapely.box(0, 0, 1, 1) - shapely.Point(0.4, 0.5).buffer(0.3, 3)
)
DOMAINS = [
    "interval",
    SQUARE,
    FRAME,
    "ball",
    "sphere(2)",
    "sphere",
    "ball(3)",
    "box([[0,1],[0,2],[0,1]])",
    "simplex([[1,0,0],[0,1,0],[0,0,1]])",
    "simplex([[0,0,0],[1,0,0],[0,1,0],[0,0,1]])",
]


@pytest.mark.parametrize("spec", DOMAINS, ids=lambda spec: str(spec)[:24])
def test_the_covering_radius_is_the_limit_of_fine_meshes(spec):
    domain, rng = ps.create("domain", spec), np.random.default_rng(0)
    mesh = domain.candidates(150_000)
    for n in (1, 2, 3, 4, 5, 9, 40):
        points = mesh[rng.choice(len(mesh), n)]
        seen = KDTree(points).query(mesh)[0].max()
        assert (
            seen - 1e-9
            <= ps.evaluate(points, domain=domain)
            <= seen + (0.02 if domain.dim == 3 else 0.004)
        )


@pytest.mark.parametrize(
    ("points", "domain", "radius"),
    [
        ((np.indices((4, 4)).reshape(2, -1).T + 0.5) / 4, SQUARE, 2**0.5 / 8),
        (np.indices((3, 3, 3)).reshape(3, -1).T / 2, "box([[0,1],[0,1],[0,1]])", 3**0.5 / 4),
        ([[x, 0.5] for x in np.linspace(0.1, 0.9, 5)], SQUARE, 0.26**0.5),
        ([[0, 0]], "ball", 1),
        ([[0, 0, 1], [0, 0, -1]], "sphere", 2**0.5),
        ([[np.cos(t), np.sin(t), 0] for t in range(6)], "sphere", 2**0.5),
        (np.vstack([np.eye(3), -np.eye(3)]), "sphere", (2 - 2 / 3**0.5) ** 0.5),
        ([[0.5, 0.5]] * 5 + [[3, 3]], SQUARE, 0.5**0.5),
    ],
)
def test_degenerate_arrangements(points, domain, radius):
    assert ps.evaluate(points, domain=domain) == pytest.approx(radius, rel=1e-8)


def test_an_estimate_is_labelled_and_an_exact_radius_is_not():
    searched = ps.select(1, domain=f"box({[[0, 1]] * 6})", selector="greedy")
    assert "estimate" in searched.status
    assert searched.value == pytest.approx(6**0.5 / 2)
    assert ps.select(5, domain=SQUARE, selector="greedy").status == "done"
    assert ps.select(5, domain=cloud(50, 6), selector="greedy").status == "done"

"""Designs by dispersion: Examples 6 and 7 of Pronzato and Zhigljavsky, and a square with a hole.

Prints each design's covering radius and smallest distance, and draws dispersion_designs.png.
"""

from typing import Any

import numpy as np
import shapely
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import pointsmith as ps

COUNT = 4096


def report(designs: dict[str, np.ndarray], domain: Any) -> dict[str, float]:
    radii = {name: ps.evaluate(points, domain=domain) for name, points in designs.items()}
    for name, points in designs.items():
        print(f"  {name:28} radius {radii[name]:.4f}   smallest distance {pdist(points).min():.4f}")
    return radii


def example_6() -> dict[str, float]:
    print("Example 6: 50 points of a 33 × 33 grid")
    nodes, designs = (np.indices((32, 32)).reshape(2, -1).T + 0.5) / 32, {}
    for q in (10, 2):
        criterion = ps.create("criterion", "dispersion", q=q, nodes=nodes)
        request = {"domain": "box([[0, 1], [0, 1]], grid=33)", "criterion": criterion}
        for selector in ("dispersion", "greedy"):
            designs[f"{selector}, q = {q}"] = ps.select(50, selector=selector, **request).points
    return report(designs, "box([[0, 1], [0, 1]])")


def example_7() -> dict[str, float]:
    print("Example 7: 100 points of the 10-cube (the radii are searched estimates)")
    sobol, cube = qmc.Sobol(10, scramble=False).random(8 * COUNT), f"box({[[0, 1]] * 10})"
    designs = {}
    for selector, q in (("dispersion", 10), ("dispersion", 20), ("greedy", 10)):
        criterion = ps.create("criterion", "dispersion", q=q, nodes=sobol[4 * COUNT : 5 * COUNT])
        found = ps.select(100, domain=sobol[:COUNT], criterion=criterion, selector=selector)
        designs[f"{selector}, q = {q}"] = found.points
    designs["auto, minimax"] = ps.select(100, domain=cube, effort=0.3).points
    designs["Sobol'"] = sobol[:100]
    designs["Latin hypercube"] = qmc.LatinHypercube(10, optimization="random-cd", rng=0).random(100)
    return report(designs, cube)


def square_with_a_hole() -> dict[str, float]:
    print("50 points of a square with a hole")
    region = shapely.box(0, 0, 1, 1) - shapely.Point(0.5, 0.5).buffer(0.25, quad_segs=32)
    sobol = qmc.Sobol(2, scramble=False).random(8 * COUNT)
    candidates, nodes = (
        part[shapely.intersects_xy(region, *part.T)]
        for part in (sobol[:COUNT], sobol[4 * COUNT : 5 * COUNT])
    )
    criterion = ps.create("criterion", "dispersion", q=10, nodes=nodes)
    design = ps.select(50, domain=candidates, criterion=criterion, selector="dispersion")
    design.plot("dispersion_designs.png")
    return report({"dispersion, q = 10": design.points, "Sobol'": candidates[:50]}, region)


def main() -> list[dict[str, float]]:
    return [example_6(), example_7(), square_with_a_hole()]


if __name__ == "__main__":
    main()

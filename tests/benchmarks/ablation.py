"""What each operator and rule of `auto` is worth, on requests that it was not tuned on.

    python tests/benchmarks/ablation.py [effort] [seeds] [part ...]

Each row leaves one part out, at the same counted work, and gives the percentage by which the
designs of the requests that use it get worse. It is no part of `make bench`, as it has no target.
"""

import sys
from functools import cache
from unittest.mock import patch

import numpy as np
import shapely

import pointsmith as ps
from pointsmith_plugins.search import loop
from pointsmith_plugins.search.annealing import anneal, moves
from pointsmith_plugins.search.descent import polish
from pointsmith_plugins.search.operators import annealing, descending, opening

RNG = np.random.default_rng(8)
OBLONG, SAMPLED = "box([[0,1.6],[0,1]])", RNG.random((45, 2)) * [1.6, 1]
SKEWED, DENSE = RNG.gamma(1.5, size=(2500, 5)), RNG.random((12_000, 2))
PRICED = {"domain": DENSE[:700], "cost": np.exp(3 * DENSE[:700, 1]), "budget": 70}
AROUND = f"box({[[0, 12]] * 5})"
MATERN, GAUSSIAN = {"kernel": "matern(1.5, 0.4)"}, {"kernel": "gaussian(length_scale=4)"}
ANGLES = np.linspace(0, 2 * np.pi, 15, endpoint=False)
STAR = shapely.Polygon(RNG.uniform(200, 500, (15, 1)) * np.c_[np.cos(ANGLES), np.sin(ANGLES)])
APART = {"min_distance": 0.8, "importance": 1 + RNG.pareto(1.2, 1200)}
PLOTS = {name: [0, 1] for name in "abcd"} | {"plot": {"groups": 12, "holds": ["a"]}}
REQUESTS = {
    "cover": (43, {"domain": OBLONG}),
    "star": (29, {"domain": STAR, "geographic": False}),
    "infill": (17, {"domain": OBLONG, "existing": SAMPLED}),
    "pack": (59, {"domain": "simplex([[0,0],[1,0],[0.3,0.8]])", "criterion": "maximin"}),
    "triangles": (13, {"domain": "ball", "criterion": "simplex-volume(k=2)"}),
    "centres": (
        40,
        {"domain": AROUND, "targets": SKEWED, "criterion": "mean-distance"},
    ),
    "rows": (50, {"domain": SKEWED, "criterion": "ivar", **GAUSSIAN}),
    "dense": (60, {"domain": DENSE, **MATERN}),
    "sites": (25, {"domain": DENSE[:1500]}),
    "budget": (60, {**PRICED, "criterion": "ivar", "kernel": "matern(1.5, 0.4) + noise(0.1)"}),
    "latin": (64, {"domain": OBLONG, "latin": True, "criterion": "maximin"}),
    "cube": (120, {"domain": f"box({[[0, 1]] * 4})", **MATERN}),
    "inducing": (50, {"domain": AROUND, "targets": SKEWED, "criterion": "ivar", **GAUSSIAN}),
    "nodes": (27, {"domain": OBLONG, **MATERN}),
    "medians": (30, {"domain": SKEWED[:1200, :2], "criterion": "mean-distance(p=1)", **APART}),
    "field": (45, {"domain": DENSE[:2000], **MATERN}),
    "many": (350, {"domain": DENSE[:6000], "kernel": "matern(1.5, 0.1)"}),
    "plots": (36, {"domain": PLOTS, "model": "polynomial(2)", "criterion": "a-optimal"}),
    "crowd": (400, {"domain": DENSE}),
}
HOPS = "FromPattern", "FromScratch", "Mirrored", "Relocate"
FREE, FINITE = ("cover", "star", "pack", "nodes"), ("rows", "dense", "field")


def without(name):
    kept = tuple(operator for operator in loop.OPERATORS if operator.__name__ != name)
    assert len(kept) < len(loop.OPERATORS)
    return patch.object(loop, "OPERATORS", kept)


#: How to leave each part out, and the requests that it bears on.
PARTS = {
    **{name: (without(name), FREE) for name in HOPS},
    "Reheat": (without("Reheat"), ["pack", "triangles"]),
    "OnTargets": (without("OnTargets"), ["centres"]),
    "BetweenSites": (without("BetweenSites"), FINITE),
    "FromOwnSearch": (without("FromOwnSearch"), ["infill"]),
    "Resume": (without("Resume"), ["cube"]),
    "focus": (patch.object(moves, "_MANY_POINTS", 10**6), ["many", "crowd"]),
    "OwnSearch": (without("OwnSearch"), ["sites"]),
    "Refill": (without("Refill"), ["budget", "medians"]),
    "pricing": (patch.object(annealing, "_is_priced", lambda _: False), ["budget"]),
    "Lattices": (without("Lattices"), ["latin"]),
    "PolishGroups": (without("PolishGroups"), ["plots"]),
    "reward": (patch.object(loop, "_REWARD", 0.0), FREE + FINITE),
    "centres": (patch.object(opening, "seeks_centres", lambda _: False), ["centres", "inducing"]),
    "wander": (patch.object(descending, "_WANDER", 0.0), FREE),
    "dropping": (patch.object(polish, "_LAG", np.inf), FREE),
    "thinning": (patch.object(anneal, "_ROUGH_PER_POINT", 10**6), FINITE),
    "mild heat": (patch.object(annealing, "MILD_HEAT", 1.0), FINITE),
}


def log_loss(name, effort, seeds):
    """The mean over the seeds."""
    n, request = REQUESTS[name]
    sign = -1 if ps.create("criterion", request.get("criterion", "minimax")).maximize else 1
    values = [ps.select(n, **request, effort=effort, seed=seed).value for seed in range(seeds)]
    return sign * np.log(values).mean()


def main(effort=1.0, seeds=3, *parts):
    whole, settings = cache(log_loss), (float(effort), int(seeds))
    print("| Without | Mean | Each request |\n|---|---|---|")
    for part in parts or PARTS:
        change, names = PARTS[part]
        before = np.array([whole(name, *settings) for name in names])
        with change:
            worse = 100 * (np.array([log_loss(name, *settings) for name in names]) - before)
        each = ", ".join(f"{name} {x:+.2f}" for name, x in zip(names, worse, strict=True))
        print(f"| {part} | {worse.mean():+.2f} | {each} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

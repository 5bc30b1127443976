"""What each part of the search on free points is worth, on requests that are not the records.

    python tests/benchmarks/ablation.py [effort] [seeds] [part ...]

Each row leaves one part out, at the same counted work, and gives the percentage by which the
designs get worse. It is no part of `make bench`, as it has no target.
"""

import sys
from unittest.mock import patch

import numpy as np

import pointsmith as ps
from pointsmith_plugins.search import policy

TRIANGLE = "simplex([[0,0],[1,0],[0.3,0.8]])"
OBLONG = "box([[0,1.6],[0,1]])"
SAMPLED = np.random.default_rng(0).random((20, 2)) * [1.6, 1]
REQUESTS = {
    "cover 43": {"n": 43, "domain": OBLONG},
    "cover among 20": {"n": 10, "domain": OBLONG, "existing": SAMPLED},
    "pack 70": {"n": 70, "domain": OBLONG, "criterion": "maximin"},
    "pack triangle": {"n": 33, "domain": TRIANGLE, "criterion": "maximin"},
    "pack cube": {"n": 40, "domain": "box([[0,1],[0,1],[0,1]])", "criterion": "maximin"},
    "power among 20": {
        "n": 12,
        "domain": OBLONG,
        "existing": SAMPLED,
        "kernel": "matern(1.5, 0.4)",
    },
    "triangles": {"n": 10, "domain": "ball", "criterion": "simplex-volume(k=2)"},
}


def without_move(move):
    return {name: getattr(policy, name) | {move: 0.0} for name in ("EARLY_ODDS", "LATE_ODDS")}


#: The changes to the policy that leave each part out.
PARTS = {
    **{move: without_move(move) for move in policy.LATE_ODDS},
    "gaps": {"GAP_PASSES": 0},
    "wander": {"WANDER": 0.0},
    "dropping": {"LEAST_LAG": np.inf},
}


def log_losses(effort, seeds):
    """For each request, the mean over the seeds."""
    means = []
    for request in REQUESTS.values():
        sign = -1 if ps.create("criterion", request.get("criterion", "minimax")).maximize else 1
        values = [ps.select(**request, effort=effort, seed=seed).value for seed in range(seeds)]
        means.append(sign * np.log(values).mean())
    return np.array(means)


def main(effort=1.0, seeds=4, *parts):
    whole = log_losses(float(effort), int(seeds))
    print("| Without | " + " | ".join(REQUESTS) + " | Mean |\n" + "|---" * (len(whole) + 2) + "|")
    for part in parts or PARTS:
        with patch.multiple(policy, **PARTS[part]):
            worse = 100 * (log_losses(float(effort), int(seeds)) - whole)
        print(
            f"| {part} | " + " | ".join(f"{x:+.2f}" for x in [*worse, worse.mean()]) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Requests shaped like users' own, each beside a plain method from `plain.py`.

    python tests/benchmarks/trials.py [SEED [NAME ...]]
    TRIALS_SEED=3 make bench ONLY=trials

The seed draws the data and the sizes. A judge that uses nothing of Pointsmith scores both sides,
and gives an infinite loss to points that break a constraint.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import plain
import shapely
from harness import Row, benchmark, measure, selected
from scipy.spatial.distance import cdist, pdist

#: The most that our loss may be, as a multiple of the rival's.
ALLOWED = 1.005
EARTH_RADIUS = 6371.0088


@dataclass
class Trial:
    n: int
    request: dict
    #: The loss of row numbers on a finite domain, and of points on any other.
    judge: Callable
    rival: Callable


def settlements(rng, count):
    """Places in a square of about 100 km, in clusters of very unequal size and spread."""
    centres, spreads = rng.uniform(0, 100, (25, 2)), rng.lognormal(1.2, 0.6, (25, 1))
    cluster = rng.choice(25, count, p=rng.dirichlet(np.full(25, 0.7)))
    return centres[cluster] + spreads[cluster] * rng.normal(size=(count, 2))


def depots(rng):
    """A p-median of towns with heavy-tailed populations, with the depots kept apart."""
    towns, n = settlements(rng, rng.integers(900, 1300)), rng.integers(25, 40)
    people, spacing = 1 + rng.pareto(1.1, len(towns)), rng.uniform(8, 11)

    def judge(rows):
        if pdist(towns[rows]).min() < spacing:
            return np.inf
        return np.average(cdist(towns, towns[rows]).min(1), weights=people)

    request = {
        "domain": towns,
        "criterion": "mean-distance(p=1)",
        "importance": people,
        "min_distance": spacing,
    }
    return Trial(n, request, judge, lambda: plain.interchange(towns, people, n, spacing, rng))


def masts(rng):
    """Cover clustered homes from separate sites, with about as many from each of six owners."""
    homes, n = settlements(rng, rng.integers(3000, 6000)), rng.integers(18, 30)
    sites = rng.uniform(homes.min(0), homes.max(0), (rng.integers(500, 800), 2))
    # Each owner's sites lie mostly around a seat of its own.
    from_seats = cdist(sites, rng.uniform(0, 100, (6, 2))) + rng.gumbel(0, 15, (len(sites), 6))
    owners, quota = np.array(list("ABCDEF"))[from_seats.argmin(1)], [int(n // 6), int(n // 6 + 1)]

    def judge(rows):
        counts = [np.sum(owners[rows] == owner) for owner in set(owners)]
        if min(counts) < quota[0] or max(counts) > quota[1]:
            return np.inf
        return cdist(homes, sites[rows]).min(1).max()

    request = {
        "domain": pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "owner": owners}),
        "columns": "x,y",
        "targets": homes,
        "quotas": {"owner": quota},
    }
    rival = partial(plain.shrinking_cover, sites, homes, owners, quota, n, rng)
    return Trial(n, request, judge, rival)


def assays(rng):
    """I-optimal rows of a table of skewed, correlated measurements and two labels: 36 terms."""
    count, names = rng.integers(2000, 3500), list("abcde")
    numbers = np.exp(0.5 * rng.normal(size=(count, 5)) + 0.4 * rng.normal(size=(count, 1)))
    soil = rng.choice(["clay", "loam", "peat"], count, p=[0.75, 0.2, 0.05])
    farm = rng.choice(list("PQRS"), count, p=[0.6, 0.25, 0.12, 0.03])
    linear = [np.ones(count), *numbers.T]
    columns = [u * v for u, v in combinations_with_replacement(linear, 2)]
    columns += [u * (soil == label) for u in linear for label in ("loam", "peat")]
    terms = np.column_stack(columns + [farm == label for label in "QRS"])
    n = terms.shape[1] + rng.integers(4, 20)

    def judge(rows):
        if len(set(rows)) < n:
            return np.inf
        return np.mean(np.sum((terms @ np.linalg.pinv(terms[rows])) ** 2, axis=1))

    main, squares = " + ".join(names), " + ".join(f"I({name}**2)" for name in names)
    request = {
        "domain": pd.DataFrame(numbers, columns=names).assign(soil=soil, farm=farm),
        "model": f"formula('({main})**2 + {squares} + ({main})*soil + farm')",
        "criterion": "i-optimal",
    }
    return Trial(n, request, judge, lambda: plain.fedorov(terms, n, rng))


def stations(rng):
    """The largest kriging error on the land of a globe whose stations crowd into one region."""
    places = rng.normal(size=(rng.integers(4000, 5500), 3))
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    height = np.cos(places @ rng.normal(0, 2.5, (3, 12)) + rng.uniform(0, 7, 12)).sum(1)
    land = places[height > np.quantile(height, 0.7)]
    wealth = np.exp(3 * land @ land[0])
    old = rng.choice(len(land), rng.integers(40, 80), replace=False, p=wealth / wealth.sum())
    n, length, noise = rng.integers(20, 35), int(rng.integers(2000, 3500)), 0.05
    reach = 3**0.5 * EARTH_RADIUS * cdist(land, land) / length
    prior = (1 + reach) * np.exp(-reach)

    def posterior(read):
        among = prior[np.ix_(read, read)] + noise * np.eye(len(read))
        return prior - prior[:, read] @ np.linalg.solve(among, prior[read])

    x, y, z = land.T
    table = pd.DataFrame({"lon": np.degrees(np.arctan2(y, x)), "lat": np.degrees(np.arcsin(z))})
    request = {
        "domain": table,
        "existing": table.iloc[old],
        "kernel": f"matern(1.5, {length}) + noise({noise})",
    }
    return Trial(
        n,
        request,
        lambda rows: posterior(np.r_[old, rows]).diagonal().max() ** 0.5,
        lambda: plain.level_variances(posterior(old), noise, n, rng),
    )


def traps(rng):
    """Points as far apart as possible in a field with deep bays and narrow spurs."""
    sides, n = rng.integers(16, 28), rng.integers(30, 60)
    angles = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.8, sides)) / sides
    corners = rng.uniform(0.3, 1, (sides, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    field = shapely.Polygon(500 * corners)

    def judge(points):
        if shapely.distance(field, shapely.points(points)).max() > 1e-6:
            return np.inf
        return 1 / pdist(points).min()

    request = {"domain": field, "geographic": False, "criterion": "maximin"}
    return Trial(n, request, judge, lambda: 500 * plain.hop_and_push(corners, n, rng))


TRIALS = {make.__name__: make for make in (depots, masts, assays, stations, traps)}


def draw(name, seed):
    return TRIALS[name](np.random.default_rng([seed, *name.encode()]))


def contest(name, seed):
    trial = draw(name, seed)
    ours, theirs = selected(int(trial.n), **trial.request), measure(trial.rival)
    design = ours.result
    found = design.points if design.indices is None else design.indices
    loss, rivals_loss = trial.judge(found), trial.judge(theirs.result)
    if not np.isfinite(rivals_loss) or len(theirs.result) != trial.n:
        raise RuntimeError(f"The rival's points for {name}, seed {seed}, break the request.")
    ratio = loss / rivals_loss
    quality = f"our loss is {ratio:.4f} of the rival's, {rivals_loss:.6g}"
    job, target = f"{name}, {trial.n} points, seed {seed}", f"at most {ALLOWED}"
    return Row(job, ours, "a plain method", theirs, quality, target, ratio <= ALLOWED)


@benchmark
def trials():
    for name in TRIALS:
        yield contest(name, int(os.environ.get("TRIALS_SEED", "0")))


def main(seed="0", *names):
    if not seed.isdigit() or set(names) - set(TRIALS):
        sys.exit(f"Expected a seed, and then any of {', '.join(TRIALS)}.")
    missed = 0
    for name in names or TRIALS:
        row = contest(name, int(seed))
        print(" | ".join(row.cells()), flush=True)
        missed += not row.met
    sys.exit(f"{missed} target(s) missed." if missed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Each function adds a keyword to a trial, and its meaning. They apply in the order listed."""

import numpy as np
import pandas as pd
from scipy.linalg import sqrtm
from scipy.spatial.distance import cdist

from support import EARTH_RADIUS
from trials.trial import KINDS, random_rows


def named(trial):
    trial.sites.index = [f"plot {number}" for number in trial.rng.permutation(len(trial.sites))]


def covariates(trial):
    """The coordinates are not the map, and two plots have the same."""
    trial.axes, trial.keywords["columns"] = ("slope", "wet"), "slope,wet"
    first, second = trial.sites.index[:2]
    trial.sites.loc[second, ["slope", "wet"]] = trial.sites.loc[first, ["slope", "wet"]]


def where(trial):
    limit = round(float(trial.sites.height.quantile(0.85)), 3)
    trial.keywords["where"] = f"height < {limit}"
    trial.inside = (trial.sites.height < limit).to_numpy()


def scale(trial):
    how = trial.keywords["scale"] = str(trial.rng.choice(["range", "sd", "mahalanobis"]))
    raw = trial.embed
    points = raw(trial.domain)
    spread = {
        "range": np.diag(np.ptp(points, axis=0)),
        "sd": np.diag(points.std(axis=0, ddof=1)),
        "mahalanobis": sqrtm(np.cov(points.T)).real,
    }[how]
    trial.embed = lambda rows: raw(rows) @ np.linalg.inv(spread)


def geographic(trial):
    def on_globe(rows):
        lon, lat = np.radians(rows[["x", "y"]].to_numpy()).T
        across = np.cos(lat)
        return EARTH_RADIUS * np.column_stack(
            [across * np.cos(lon), across * np.sin(lon), np.sin(lat)]
        )

    trial.keywords["geographic"] = True
    trial.embed = on_globe
    trial.length = lambda chord: 2 * EARTH_RADIUS * np.arcsin(chord / (2 * EARTH_RADIUS))


def replicates(trial):
    trial.keywords["replicates"] = trial.replicates = True
    trial.n = 3  # or the choices would be thousands


def existing(trial):
    """One or two, which half of the time are sites."""
    count = int(trial.rng.integers(1, 3))
    trial.existing = random_rows(trial.rng, count)
    if trial.rng.random() < 0.5:
        taken = trial.rng.choice(np.flatnonzero(trial.inside), count, replace=False)
        trial.existing = trial.sites.iloc[taken].reset_index(drop=True)
        trial.open[taken] &= trial.replicates
        if trial.rng.random() < 0.5:  # an old reading, by a worse instrument
            trial.existing = trial.existing.assign(error=5.0)
        elif "covariates" in trial.features:  # which only its place identifies
            trial.keywords["existing"] = trial.existing[["x", "y"]]
    trial.keywords.setdefault("existing", trial.existing)


def targets(trial):
    trial.keywords["targets"] = trial.given_targets = random_rows(trial.rng, 8)


def importance(trial):
    table = trial.sites if trial.given_targets is None else trial.given_targets
    trial.keywords["importance"] = trial.any_of(table.people, "people", table.people.tolist())
    trial.importance = lambda rows: rows.people.to_numpy()


def distances(trial):
    """A long table in any order. Unless there are other targets, they are all of its sites."""
    is_square = trial.given_targets is None

    def labels(rows):
        return [f"at {x:.9f}" for x in rows.x]

    def table(rows, others):
        gaps = cdist(rows[["x", "height"]], others[["x", "height"]], "cityblock") ** 1.5
        return gaps if is_square else np.minimum(gaps + rows.price.to_numpy()[:, None], 5.0)

    for rows in (
        [trial.sites]
        + [trial.existing] * bool(len(trial.existing))
        + [trial.targets] * (not is_square)
    ):
        rows["label"] = labels(rows)
    sites = trial.readings.drop_duplicates("x")
    if is_square:
        trial.distances = table
        if len(sites) > len(trial.sites):  # an existing point is a target too
            trial.given_targets = sites
            if "importance" in trial.keywords:
                trial.keywords["importance"] = dict(zip(labels(sites), sites.people, strict=True))
    aims = sites if is_square else trial.targets
    pairs = pd.DataFrame(table(sites, aims), labels(sites), labels(aims)).stack()
    pairs = pairs.rename_axis(["site", "target"]).rename("distance").reset_index()
    if not is_square:  # pairs at the cap are left out, but for one of each site
        caps = pd.DataFrame({"target": labels(aims), "distance": 5.0})
        pairs = pd.concat([pairs[(pairs.distance < 5) | ~pairs.site.duplicated()], caps])
    trial.keywords["distances"] = pairs.sample(frac=1, random_state=trial.rng, ignore_index=True)
    trial.by_table = table


def exclude(trial):
    closed = np.arange(len(trial.sites)) % 5 == trial.rng.integers(5)
    forms = [closed, np.flatnonzero(closed).tolist(), trial.sites[closed]]
    flags = pd.Series(closed.astype(int), trial.sites.index)
    trial.keywords["exclude"] = trial.any_of(flags, *forms)
    trial.open &= ~closed


def min_distance(trial):
    gaps = trial.distances(trial.sites, trial.readings)
    on_map = "geographic" not in trial.features and trial.rng.random() < 0.5
    if on_map:
        gaps = cdist(trial.sites[["x", "y"]], trial.readings[["x", "y"]])
    least = float(np.median(gaps) * trial.rng.uniform(0.3, 0.6))
    trial.keywords["min_distance"] = {"map": least} if on_map else least
    too_close = (gaps < least) & ~np.eye(*gaps.shape, dtype=bool)
    trial.rules.append(lambda choice: not too_close[choice][:, trial.with_existing(choice)].any())


def budget(trial):
    prices = trial.sites.price.to_numpy()
    limit = round(trial.n * trial.rng.uniform(1.6, 2.6), 2) + 0.005  # so that no sum ties with it
    trial.keywords |= {"cost": trial.any_of(trial.sites.price, "price", prices), "budget": limit}
    trial.rules.append(lambda choice: prices[choice].sum() <= limit)
    trial.may_take_fewer = True


def quotas(trial):
    kinds = trial.sites.kind.to_numpy()
    present = [kind for kind in KINDS if kind in kinds[trial.inside]]
    options = [
        {present[0]: [2, 3]},
        {present[0]: [0, 0], present[-1]: [1, 2]},
        {kind: [1, 2] for kind in present},
    ]
    limits = options[trial.rng.integers(len(options))]
    trial.keywords["quotas"] = {"kind": limits}
    trial.rules.append(
        lambda choice: all(
            least <= (kinds[choice] == kind).sum() <= most for kind, (least, most) in limits.items()
        )
    )


FEATURES = [
    named,
    covariates,
    where,
    scale,
    geographic,
    replicates,
    existing,
    targets,
    importance,
    distances,
    exclude,
    min_distance,
    budget,
    quotas,
]
#: Pairs that the manual says cannot go together.
CLASHES = [
    {scale, geographic},
    {covariates, geographic},
    {replicates, min_distance},
    {scale, distances},
]

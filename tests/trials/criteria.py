"""Each criterion by its definition, in dense linear algebra.

A definition adds its keywords to a trial, and returns the value as a function of rows of
`trial.readings`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trials.features import geographic, importance, replicates, targets


def minimax(trial):
    reach = trial.reach() * trial.importance(trial.targets)
    return lambda rows: reach[rows].min(axis=0).max()


def mean_distance(trial):
    power = int(trial.rng.integers(1, 4))
    trial.keywords["criterion"] = f"mean-distance({power})"
    costs = trial.reach() ** power
    weights = trial.importance(trial.targets)
    return lambda rows: np.average(costs[rows].min(axis=0), weights=weights)


def _gaps(trial):
    among = trial.distances(trial.readings, trial.readings)
    return lambda rows: among[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]


def maximin(trial):
    gaps = _gaps(trial)
    return lambda rows: gaps(rows).min(initial=np.inf)


def energy(trial):
    gaps = _gaps(trial)
    return lambda rows: (1 / gaps(rows)).sum() if gaps(rows).all() else np.inf


def kriging(summary, trial):
    """An exponential covariance with noise, and perhaps a trend, by the bordered system."""
    rng, readings, aims = trial.rng, trial.readings, trial.targets
    reach = float(np.median(trial.chords(readings, readings)) * rng.uniform(0.5, 2))
    noise = [0.05, 0.8, "error"][rng.integers(3)]
    variances = readings.error.to_numpy() if noise == "error" else np.full(len(readings), noise)
    trend = [None, None, "1", "1 + height"][rng.integers(4)]
    spec = f"matern(nu=0.5, length_scale={reach!r}) + noise({noise!r})"
    trial.keywords["kernel"] = spec + (f" + trend({trend!r})" if trend else "")

    def terms(rows):
        coded = 2 * (rows.height - trial.domain.height.min()) / np.ptp(trial.domain.height) - 1
        both = np.column_stack([np.ones(len(rows)), coded])
        return both[:, : trend.count("+") + 1 if trend else 0]

    among = np.exp(-trial.chords(readings, readings) / reach)
    across = np.exp(-trial.chords(readings, aims) / reach)
    known, wanted, weights = terms(readings), terms(aims), trial.importance(aims)
    size = known.shape[1]

    def value(rows):
        if size and np.linalg.matrix_rank(known[rows]) < size:
            return -np.inf if summary == "fekete" else np.inf
        covariance = among[np.ix_(rows, rows)] + np.diag(variances[rows])
        system = np.block([[covariance, known[rows]], [known[rows].T, np.zeros((size, size))]])
        if summary == "fekete":
            return np.linalg.slogdet(system)[1]
        sides = np.vstack([across[rows], wanted.T])
        left = 1 - (sides * np.linalg.solve(system, sides)).sum(axis=0)
        if summary == "power":
            return (weights * np.sqrt(left)).max()
        return np.average(left, weights=weights)

    return value


def regression(letter, trial):
    """A plane in the coded coordinates, with a prior half of the time."""
    prior = [None, 2.0][trial.rng.integers(2)]
    axes = list(trial.axes)
    trial.keywords["model"] = f"formula({' + '.join(axes)!r}, noise=0.5, prior={prior})"
    low, high = trial.domain[axes].min(), trial.domain[axes].max()

    def terms(rows):
        return np.column_stack([np.ones(len(rows)), 2 * (rows[axes] - low) / (high - low) - 1])

    known, wanted = terms(trial.readings), terms(trial.targets)
    weights, contrast = trial.importance(trial.targets), np.array([0.5, 1, -2])
    if letter == "c":
        trial.keywords["criterion"] = f"c-optimal(c={contrast.tolist()})"

    def value(rows):
        if prior is None and np.linalg.matrix_rank(known[rows]) < 3:
            return -np.inf if letter == "d" else np.inf
        information = known[rows].T @ known[rows] / 0.5 + np.eye(3) / (prior or np.inf)
        covariance = np.linalg.inv(information)
        variances = ((wanted @ covariance) * wanted).sum(axis=1)
        return {
            "a": covariance.trace(),
            "c": contrast @ covariance @ contrast,
            "d": np.linalg.slogdet(information)[1],
            "e": np.linalg.eigvalsh(covariance)[-1],
            "g": (weights * variances).max(),
            "i": np.average(variances, weights=weights),
        }[letter]

    return value


@dataclass(frozen=True)
class Definition:
    value_for: object
    #: −1 if more is better.
    sign: int = 1
    #: Whether one more point never does harm.
    monotone: bool = True
    #: The features that it refuses, or that would make it mean something else.
    without: frozenset = frozenset()
    #: Whether every searched design of a small table must have a bound.
    bounded: bool = True
    takes_distances: bool = False


_UNAIMED = frozenset({targets, importance})
CRITERIA = {
    "minimax": Definition(minimax, takes_distances=True),
    "mean-distance": Definition(mean_distance, takes_distances=True),
    "maximin": Definition(maximin, -1, False, _UNAIMED | {replicates}, takes_distances=True),
    "energy": Definition(
        energy, 1, False, _UNAIMED | {replicates, geographic}, bounded=False, takes_distances=True
    ),
    "power": Definition(partial(kriging, "power")),
    "ivar": Definition(partial(kriging, "ivar")),
    "fekete": Definition(partial(kriging, "fekete"), -1, False, _UNAIMED),
    "a-optimal": Definition(partial(regression, "a"), without=_UNAIMED),
    "c-optimal": Definition(partial(regression, "c"), without=_UNAIMED),
    "d-optimal": Definition(partial(regression, "d"), -1, without=_UNAIMED),
    "e-optimal": Definition(partial(regression, "e"), without=_UNAIMED),
    "g-optimal": Definition(partial(regression, "g")),
    "i-optimal": Definition(partial(regression, "i")),
}

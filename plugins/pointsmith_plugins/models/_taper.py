"""Localising a sample covariance.

Few snapshots show correlations between distant sites that are mere chance. Multiplying each entry
by a correlation that falls with distance damps them. The variances stay, and by Schur's product
theorem the result is still positive semidefinite.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import LimitError, Matrix, Points, Vector, kit
from pointsmith_plugins.models._history import by_gaps, folds

#: Up to this many sites the covariance is exact. Of more, only this many columns are formed.
MOST_COLUMNS = 1500
#: The share of the field's variance that those columns may miss.
_MOST_LEFT_OUT = 0.02
#: Arrays of sites × columns that are held at once.
_COPIES = 4
#: An eigenvalue below this share of the largest is rounding.
_ROUNDING = 1e-12
#: The distances that are tried, as multiples of the sites' extent.
_LADDER = np.append(2 ** np.arange(-7, 3.5, 0.5), np.inf)
#: They are judged on at most this many groups of sites, each about as large as a sensor network.
_GROUPS, _GROUP_SIZE = 8, 50
#: Relative to each variance, this much more noise keeps a singular covariance factorable.
_JITTER = 1e-10


def _matern(ratios: kit.Array) -> kit.Array:
    """(1 + √3 r) exp(−√3 r)."""
    scaled = np.sqrt(3) * ratios
    return np.asarray((1 + scaled) * np.exp(-scaled))


@dataclass(frozen=True)
class Taper:
    """A Matérn 3/2 correlation of the straight distance between places."""

    places: Points
    distance: float

    def columns(self, anomalies: Matrix, sites: kit.Indices) -> Matrix:
        """These columns of the tapered AᵀA."""
        damping = _matern(cdist(self.places, self.places[sites]) / self.distance)
        return np.asarray(damping * (anomalies.T @ anomalies[:, sites]))

    def modes(self, anomalies: Matrix) -> tuple[Matrix, Vector]:
        """The eigenvectors and eigenvalues of the tapered covariance C, the largest first.

        For many sites they are those of Nyström's C[:, S] C[S, S]⁻¹ C[S, :], with a sample S.
        It costs O(sites·|S|²).
        """
        count = len(self.places)
        if count <= MOST_COLUMNS:
            return _eigenpairs(self.columns(anomalies, np.arange(count)))
        way_out = "Use a coarser grid, or leave out taper."
        kit.require_memory(_COPIES * count * MOST_COLUMNS, "The tapered covariance", way_out)
        sample = np.random.default_rng(0).permutation(count)[:MOST_COLUMNS]
        columns = self.columns(anomalies, sample)
        vectors, values = _eigenpairs(columns[sample])
        root = columns @ (vectors / np.sqrt(values))
        left_out = 1 - np.square(root).sum() / np.square(anomalies).sum()
        if left_out > _MOST_LEFT_OUT:
            raise LimitError(
                f"taper: beyond {MOST_COLUMNS:,} sites, that many must explain "
                f"{1 - _MOST_LEFT_OUT:.0%} of the variance, and of these {count:,} they explain "
                f"{1 - left_out:.1%}. Use a coarser grid or a longer taper, or leave it out."
            )
        kit.caveat(
            f"The tapered covariance comes from {MOST_COLUMNS:,} of the {count:,} sites, and "
            f"leaves out {100 * max(left_out, 0):.2g}% of the variance.",
            warn=False,
        )
        vectors, values = _eigenpairs(root.T @ root)
        return root @ (vectors / np.sqrt(values)), values


def _eigenpairs(matrix: Matrix) -> tuple[Matrix, Vector]:
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > _ROUNDING * values[-1])[::-1]
    return vectors[:, kept], values[kept]


def best_distance(field: Matrix, places: Points, noise: Vector) -> float:
    """The distance under which held-out snapshots are likeliest; infinite if none helps.

    The likelihood rewards an honest stated error as well as a small one. It is summed over folds
    and over random groups of sites, so the cost does not grow with the number of sites.
    """
    extent = float(np.linalg.norm(np.ptp(places, axis=0)))
    if extent == 0:
        return np.inf
    distances = extent * _LADDER
    sample = np.random.default_rng(0).permutation(len(places))[: _GROUPS * _GROUP_SIZE]
    deviances = np.zeros(len(distances))
    for group in np.array_split(sample, -(-len(sample) // _GROUP_SIZE)):
        dampings = _matern(cdist(places[group], places[group]) / distances[:, None, None])
        for anomalies, departures in folds(field[:, group]):
            covariance = anomalies.T @ anomalies
            nugget = np.diag(noise[group] + _JITTER * covariance.diagonal())
            deviances += _deviances(dampings * covariance + nugget, departures)
    return float(distances[deviances.argmin()])


def _deviances(covariances: kit.Array, departures: Matrix) -> Vector:
    """For each covariance C, the sum of log det C + yᵀC⁻¹y over the rows y, less their gaps."""
    total = np.zeros(len(covariances))
    for rows, seen in by_gaps(departures):
        parts, values = covariances[:, seen][:, :, seen], departures[rows][:, seen].T
        total += rows.sum() * np.linalg.slogdet(parts)[1]
        total += (values * np.linalg.solve(parts, values[None])).sum((1, 2))
    return total

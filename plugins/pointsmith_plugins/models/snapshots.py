"""A field known from past observations."""

import copy
from collections.abc import Callable

import numpy as np

from pointsmith import Domain, InputError, Matrix, Model, Points, Vector, kit
from pointsmith_plugins.models._history import LEAST_READINGS, moments
from pointsmith_plugins.models._noise import ArrayOrFile, Noise, numbered, numbers
from pointsmith_plugins.models._taper import Taper, best_distance
from pointsmith_plugins.models._validation import Validation, posterior_trace

# A principal direction is mere rounding if its deviation is below this share of the mean's norm,
# or of the largest deviation times an allowance for the SVD's own error.
_ROUNDING = 1e-14
_SVD_ALLOWANCE = 100
# The default noise, as a share of the field's mean variance: a reading is good to about 10%.
_NOISE_SHARE = 0.01


class Snapshots(Model):
    """One row of `data` a snapshot, one column a site. Their mean and covariance are the prior.

    `noise` is a variance, or one a site; by default 1% of the field's mean variance. Readings may
    be missing, and sites with fewer than two are left out. The unknowns are the field's
    coordinates along its principal directions, so the posterior trace is that of the field.

    `variable` chooses among those of a NetCDF file, an xarray Dataset or a .mat file. The grid
    of the first two is the default domain.

    `taper` is a distance over which the covariance is damped, or 'auto' to choose one by
    cross-validation; `details` has the distance. It needs the sites' places, which `where` and
    `scale` do not change. With a taper ℓ, the covariance of two sites a straight distance d apart
    is multiplied by (1 + √3 d/ℓ) exp(−√3 d/ℓ).
    """

    axes = ("site",)

    def __init__(
        self,
        data: ArrayOrFile,
        noise: ArrayOrFile | None = None,
        variable: str | None = None,
        taper: float | str | None = None,
    ) -> None:
        self._wanted_taper = _read_taper(taper)
        past = kit.read_snapshots(data, variable)
        (field, self._domain), self._names = past, past.names
        self._usable = _usable_sites(field)
        #: The usable sites only, as is all that the taper and the cross-validation see.
        self._field = field[:, self._usable]
        mean, anomalies = moments(self._field)
        self._mean = self._at_all_sites(mean, np.nan)
        # The covariance is AᵀA for these anomalies A, so their SVD gives its eigenvectors.
        modes, deviations, _ = np.linalg.svd(self._at_all_sites(anomalies.T), full_matrices=False)
        size = max(deviations[0] * _SVD_ALLOWANCE, np.linalg.norm(mean))
        kept = deviations > _ROUNDING * size
        if not kept.any():
            raise InputError("data: the snapshots do not vary, so there is nothing to observe.")
        self._modes = np.ascontiguousarray(modes[:, kept])
        self._variances = deviations[kept] ** 2
        self._assumes_noise = noise is None
        if noise is None:
            noise = _NOISE_SHARE * self._variances.sum() / self._usable.sum()
        self._noise = Noise(
            noise, correlation=0.0, sites=field.shape[1], times=1, names=self._names
        )
        self._taper: Taper | None = None
        self._awaits_places = taper is not None

    def _at_all_sites(self, values: kit.Array, fill: float = 0.0) -> kit.Array:
        """Rows for the usable sites, with `fill` for the others."""
        every = np.full((len(self._usable), *values.shape[1:]), fill)
        every[self._usable] = values
        return every

    def _noise_at(self, sites: kit.Indices) -> Vector:
        return np.broadcast_to(self._noise.at(sites).ravel(), sites.shape)

    def placed(self, places: Callable[[], Points | None]) -> Model:
        if missing := int(np.isnan(self._field).sum()):
            kit.caveat(
                f"The snapshots lack {missing:,} of {self._field.size:,} readings, and the prior "
                "comes from the others.",
                warn=False,
            )
        if self._wanted_taper is None:
            return self
        found = places()
        if found is None or np.isnan(found[self._usable]).any():
            raise _no_places()
        found = found[self._usable]
        distance = self._wanted_taper
        if isinstance(distance, str):
            distance = self._chosen_distance(found)
        placed = copy.copy(self)
        placed._awaits_places = False
        if np.isfinite(distance):
            placed._taper = Taper(found, distance)
            modes, placed._variances = placed._taper.modes(moments(self._field)[1])
            placed._modes = self._at_all_sites(modes)
        return placed

    def _chosen_distance(self, places: Points) -> float:
        if len(self._field) <= LEAST_READINGS:
            raise InputError(
                f"taper='auto' holds snapshots out, so it needs at least {LEAST_READINGS + 1}, "
                f"found {len(self._field)}. Give a distance."
            )
        distance = best_distance(self._field, places, self._noise_at(np.flatnonzero(self._usable)))
        if np.isinf(distance):
            kit.caveat("Cross-validation chose no taper.", warn=False)
        return distance

    def rows(self, points: Points) -> Matrix:
        if self._awaits_places:
            raise _no_places()
        return self._modes[numbers(points)]

    def sites(self) -> Points:
        return numbered(len(self._modes))

    def site_names(self) -> list[str] | None:
        return self._names

    def domain(self) -> Domain | None:
        return self._domain

    def usable(self) -> kit.Mask:
        return self._usable

    def noise(self, points: Points) -> kit.Array:
        return self._noise.at(numbers(points))

    def prior(self) -> Vector:
        if self._awaits_places:
            raise _no_places()
        return np.asarray(self._variances)

    def offset(self, points: Points) -> Vector:
        return np.asarray(self._mean[numbers(points)])

    def output(self) -> tuple[Matrix, Vector]:
        return self._modes, self._mean

    def details(self) -> dict[str, float]:
        return {} if self._taper is None else {"taper": self._taper.distance}

    def details_at(self, points: Points) -> dict[str, float]:
        sensors = numbers(points)
        sensors = sensors[self._usable[sensors]]  # an existing one may stand anywhere
        noise, count = self._noise_at(sensors), self._field.shape[1]
        trace = posterior_trace(self._modes[sensors], self._variances, noise)
        stated = float(np.sqrt(trace / count))
        among_usable = (np.cumsum(self._usable) - 1)[sensors]
        remedy = "taper='auto'" if self._wanted_taper is None else "a shorter taper"
        validation = Validation(self._field, among_usable, noise, self._taper)
        return {"stated_rms_error": stated} | validation.figures(
            stated, self._assumes_noise, remedy
        )


def _read_taper(taper: float | str | None) -> float | str | None:
    if taper is None or (isinstance(taper, str) and taper == "auto"):
        return taper
    if isinstance(taper, str) or kit.number("taper", taper) <= 0:
        raise InputError(
            f"taper: expected a positive distance or 'auto', found {kit.brief(taper)}."
        )
    return float(taper)


def _no_places() -> InputError:
    return InputError(
        "taper needs the places of all the sites. Give a domain with one row for each column of "
        "the snapshots, or read them from NetCDF or xarray, or leave out taper."
    )


def _usable_sites(field: Matrix) -> kit.Mask:
    """Which sites have enough readings for a variance."""
    counts = (~np.isnan(field)).sum(0)
    usable = np.asarray(counts >= LEAST_READINGS)
    if not usable.any():
        raise InputError("data: no site has two readings, so none has a variance. Add snapshots.")
    lone = np.flatnonzero(counts == 1)
    if len(lone):
        kit.caveat(
            "Sites with a single reading have no variance, and were left out: "
            f"{kit.brief(lone.tolist())} (from 0)."
        )
    return usable

"""The figures by which experimenters compare regression designs.

F has a row f(x) for each of N runs and p columns, and v(x) = N f(x)ᵀ(FᵀF)⁻¹f(x):

    D = 100 det(FᵀF)^(1/p) / N      A = 100 p / (N tr (FᵀF)⁻¹)
    I = 1 / mean v                  G = 100 p / max v

If the noise differs from place to place, each row is divided by its deviation. For runs in
groups, with the covariance V, FᵀV⁻¹F takes the place of FᵀF.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith._errors import PointsmithError
from pointsmith._numerics.parallel import by_rows
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import Sites
from pointsmith._types import Matrix, Points, Vector

#: The places over which v is averaged: of a continuous domain, and at most of a table.
_SAMPLE, _MOST_SITES = 8192, 200_000
#: With many terms the sample shrinks to this many multiplications, but not below its least size.
_MOST_WORK, _LEAST_SAMPLE = 1e9, 1024
#: The highest places climb along the axes, by these shares of the domain's width in turn.
_CLIMBERS = 12
_STEPS = (1, 1, 1, 0.5, 0.5, *(0.5**power for power in range(2, 11)))
#: A column that varies by less than this share of its size is the intercept.
_CONSTANT = 1e-9


class Regression:
    """A design that determines every coefficient of its model."""

    def __init__(self, problem: Problem, points: Points) -> None:
        self._problem, self._points, self._information = problem, points, problem.information
        self._sites = problem.locate(points)
        self._whiten = bool(np.ndim(self._information.model.noise(self._sites)))
        self._root = self._information.root(problem.decorrelated(self._rows(points), points))

    @staticmethod
    def of(problem: Problem, points: Points) -> "Regression | None":
        """For all the embedded runs. None with a prior, a model of fixed sites or too few runs."""
        model, domain = problem.model, problem.domain
        if model is None or model.prior() is not None or model.sites() is not None:
            return None
        if isinstance(domain, Sites) and domain.remote:
            return None
        try:
            if problem.information.readings > 1 or len(points) < problem.information.size:
                return None
            found = Regression(problem, points)
        except PointsmithError:  # a criterion that ignores the model has not vetted it
            return None
        return None if found._root is None else found

    def _rows(self, points: Points) -> Matrix:
        return self._information.full_rows(points, self._whiten)[:, 0]

    def _solved(self, rows: Matrix) -> Vector:
        """rᵀM⁻¹r for each row r."""
        solved = solve_triangular(self._root, rows.T, trans=1, check_finite=False)
        return np.asarray(np.square(solved).sum(0))

    def variances(self, at: Points) -> Vector:
        """v at embedded points."""
        size = self._information.size
        return len(self._points) * by_rows(lambda part: self._solved(self._rows(part)), at, size)

    def sample(self) -> Points:
        """Even places of the domain, or a table's rows."""
        domain = self._problem.domain
        affordable = max(int(_MOST_WORK / self._information.size**2), _LEAST_SAMPLE)
        return domain.sample(min(affordable, _MOST_SITES if domain.finite else _SAMPLE))

    def efficiencies(self) -> dict[str, float]:
        """D, A, I and G, and the largest variance inflation."""
        assert self._root is not None
        information, count, size = self._information, len(self._points), self._information.size
        log_det = information.logdet_offset + 2 * np.log(abs(self._root.diagonal())).sum()
        of_coefficients = self._solved(information.spread)
        even = self.variances(self.sample())
        # Existing runs may lie outside the domain. Among the runs, v is somewhere at least p.
        largest = max(even.max(), self.peak(), self.variances(self._points).max())
        with np.errstate(all="ignore"):
            figures = {
                "d_efficiency": 100 * np.exp(log_det / size) / count,
                "a_efficiency": 100 * size / (count * of_coefficients.sum()),
                "i_efficiency": 1 / even.mean(),
                "g_efficiency": 100 * size / largest,
                "largest_variance_inflation": self._inflation(),
            }
        return {key: float(value) for key, value in figures.items() if math.isfinite(value)}

    def peak(self) -> float:
        """The largest v that a climb from the highest candidates finds. A table needs none."""
        domain = self._problem.domain
        if domain.finite:
            return 0.0
        region = self._problem.region
        values = self.variances(region)
        top = np.argsort(-values, kind="stable")[:_CLIMBERS]
        places, heights = region[top], values[top]
        widths = np.diag(np.diff(domain.bounds)[:, 0])
        for step in _STEPS:
            near = places[:, None] + step * np.vstack([widths, -widths])
            near = domain.project(near.reshape(-1, domain.dim)).reshape(near.shape)
            values = self.variances(near.reshape(-1, domain.dim)).reshape(near.shape[:2])
            higher = values.max(1) > heights
            places[higher] = near[higher, values.argmax(1)[higher]]
            heights = np.maximum(heights, values.max(1))
        return float(heights.max())

    def _inflation(self) -> float:
        """The largest 1 / (1 − R²) of a column on the others; centred, if one is an intercept."""
        model = self._information.model
        columns = np.reshape(model.rows(self._sites), (len(self._points), -1))
        basis = model.basis()
        if basis is not None:
            columns = columns @ basis.T
        is_constant = np.ptp(columns, axis=0) <= _CONSTANT * abs(columns).max(0)
        weights = np.ones(len(columns))
        if self._whiten:
            weights = weights / np.ravel(model.noise(self._sites))
        if is_constant.any():
            columns = columns - np.average(columns, axis=0, weights=weights)
        root = self._root
        if self._problem.grouping is not None:  # the groups are no columns
            root = self._information.root(self._rows(self._points))
        solved = solve_triangular(root, self._information.spread.T, trans=1, check_finite=False)
        inflations = np.square(solved).sum(0) * (weights @ np.square(columns))
        return float(inflations[~is_constant].max(initial=1.0))


def efficiencies(problem: Problem, points: Points) -> dict[str, float]:
    """The figures of these embedded runs, the existing ones included, if they are a regression."""
    regression = Regression.of(problem, points)
    return {} if regression is None else regression.efficiencies()

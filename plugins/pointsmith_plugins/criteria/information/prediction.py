"""I- and G-optimality: the mean and the largest variance of a prediction, f(x)ᵀM⁻¹f(x).

Where a site gives several readings, each is a prediction of its own.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pointsmith import Criterion, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY, soft_largest
from pointsmith_plugins.criteria.information.averaged.criterion import AveragedPrediction
from pointsmith_plugins.criteria.information.optimal import Optimal, Trace
from pointsmith_plugins.criteria.information.scorer import InformationScorer
from pointsmith_plugins.criteria.information.slopes import RowSlopes
from pointsmith_plugins.criteria.information.targets import lookouts, targets
from pointsmith_plugins.criteria.proofs.dual import dual_bound
from pointsmith_plugins.geometry.peaks import Field, climb, peaks, targets_alone

#: The mean's rows are factored this many nodes at a time, which bounds the memory.
_NODES_AT_ONCE = 4096

# Grids, as nodes for each unknown and the least in all. The value must miss no peak. A swap pays
# for every node, and descent mends what a rough grid overlooks.
_FINE_GRID = (60, 1400)
_ROUGH_GRID = (13, 90)
#: Of a set of targets or a mesh, descent and swaps see this many rows at most.
_MOST_DESCENT_ROWS, _MOST_SWAP_ROWS = 8192, 1024
#: From this sharpness on the soft maximum rests on the peaks, so they must be among the nodes.
_SHARP = 128
#: Rows with less than this share of the soft maximum are left out of its gradient.
_LEAST_SHARE = 1e-9
#: Rounds of climbing from the grid to the peaks: the most for the value that is reported.
_VALUE_ROUNDS, _SEARCH_ROUNDS = 8, 3
#: A good design has about as many high peaks as unknowns. This many more are followed, at most.
_PEAKS_PER_UNKNOWN, _SPARE_PEAKS, _MOST_PEAKS = 3, 16, 200
#: Above this dimension `peaks` leaps to corners. This many nodes then climb from where they are,
#: with a first step of this share of an axis.
_FEW_DIMENSIONS, _CLIMBERS, _FIRST_STEP = 3, 300, 0.1
#: The relaxation takes a second or two if targets × unknowns² is this much.
_MOST_RELAXATION_COST = 1.5e5
#: The meter's work for a product in a variance, and for an entry of a row that the model gives.
_PRODUCT, _ENTRY = 1e-4, 0.01


def _rows_at(problem: Problem, nodes: Points) -> Matrix:
    """f(x) for each reading at each node."""
    information = problem.information
    return information.full_rows(nodes, whiten=False).reshape(-1, information.size)


class _Prediction(Optimal):
    """A criterion on the variances of predictions at the targets."""

    covers = True
    takes_targets = True

    @abstractmethod
    def _note_estimate(self, problem: Problem) -> None:
        """Say so in the status if the value is not exact."""

    def check(self, problem: Problem, count: int) -> None:
        super().check(problem, count)
        self._note_estimate(problem)

    def relaxation(self, problem: Problem) -> kit.Objective:
        self._note_estimate(problem)
        return super().relaxation(problem)


@dataclass(frozen=True)
class IOptimal(_Prediction, Trace):
    """The mean variance of a prediction over the targets.

    It is tr(WM⁻¹), where W is the mean of f(x)f(x)ᵀ, and so costs no more than A-optimality.

    It is exact on sites and, by a Gauss rule of up to 70,000 nodes, on boxes and unrestricted
    factors. Elsewhere the status says that it is an estimate.
    """

    meaning = "the mean variance of the model's predictions"
    takes_groups = True

    def averaged_over_ranges(self) -> Criterion:
        return AveragedPrediction(self)

    def _note_estimate(self, problem: Problem) -> None:
        found = targets(problem)
        if not found.is_exact:
            problem.note_estimate(len(found.nodes))

    def _information(self, problem: Problem) -> kit.Information:
        information = problem.information

        def made() -> kit.Information:
            found, root = targets(problem), np.zeros((0, information.size))
            for first in range(0, len(found.nodes), _NODES_AT_ONCE):
                part = slice(first, first + _NODES_AT_ONCE)
                shares = found.weights[part].repeat(information.readings) / information.readings
                rows = _rows_at(problem, found.nodes[part]) * np.sqrt(shares)[:, None]
                root = np.asarray(np.linalg.qr(np.vstack([root, rows]), mode="r"))
            return information.weighted(root)

        return information.memo("mean prediction", made)


def _variances(rows: Matrix, inverse: Matrix) -> Vector:
    spread = rows @ inverse
    return np.asarray(np.einsum("ij,ij->i", spread, spread))


def _climbed(problem: Problem, field: Field, nodes: Points, rounds: int, most: int) -> Points:
    """The `most` highest places that the highest nodes climb to."""
    frame, values = targets_alone(problem).frame, field(nodes)
    best = np.argsort(-values, kind="stable")[:_CLIMBERS]
    step = _FIRST_STEP * float(np.ptp(frame.domain.bounds, axis=1).max())

    def framed(points: Points) -> Vector:
        return field(frame.outward(points))

    start = frame.inward(nodes[best])
    reached, heights = climb(framed, frame.domain.project, start, values[best], step, rounds)
    return frame.outward(reached[np.argsort(-heights, kind="stable")[:most]])


@dataclass(frozen=True)
class GOptimal(_Prediction):
    """The largest variance of a prediction at the targets, times their importance.

    On a continuous domain the highest nodes of a grid climb to the peaks.

    The variance at x is f(x)ᵀM⁻¹f(x). A maximum that was searched for is an estimate.
    """

    meaning = "the largest variance of the model's predictions"
    letter = "G"

    def _note_estimate(self, problem: Problem) -> None:
        if not targets(problem).is_complete:
            problem.note("the value is a searched estimate, and the true maximum may be larger")

    def _nodes(self, problem: Problem, grid: tuple[int, int]) -> Points:
        found = targets(problem)
        if found.is_complete:
            return found.nodes
        per_unknown, least = grid
        count = max(per_unknown * problem.information.size, least)
        return problem.information.memo(("lookouts", count), lambda: lookouts(problem, count))

    def _watching(
        self, problem: Problem, grid: tuple[int, int], most: float = math.inf
    ) -> kit.Information:
        """The model with the rows of a grid. Of too many, the longest and a sample are kept."""

        def made() -> kit.Information:
            rows = _rows_at(problem, self._nodes(problem, grid))
            if problem.targets.importance is not None:
                roots = np.sqrt(problem.targets.importance).repeat(problem.information.readings)
                rows = rows * roots[:, None]
            if len(rows) > most:
                half = int(most) // 2
                longest = np.argsort(-np.square(rows).sum(1), kind="stable")[:half]
                rows = rows[np.union1d(longest, kit.sample_rows(len(rows), half))]
            return problem.information.watching(rows)

        return problem.information.memo(("watching", grid, most), made)

    def _information(self, problem: Problem) -> kit.Information:
        return self._watching(problem, _FINE_GRID)

    def _value(self, information: kit.Information, inverse: Matrix) -> float:
        return float(_variances(information.weight_root, inverse).max())

    def _loss(self, weight_root: Matrix, inverse: Matrix, sharpness: float) -> tuple[float, Matrix]:
        """A soft maximum of the logarithms of the variances."""
        variances = _variances(weight_root, inverse) + TINY
        value, shares = soft_largest(np.log(variances), sharpness)
        counted = np.flatnonzero(shares > _LEAST_SHARE)
        rows = weight_root[counted] * np.sqrt(shares[counted] / variances[counted])[:, None]
        return value, inverse @ (rows @ inverse).T

    def _value_per_loss(self, value: float) -> float:
        """The loss is the value's logarithm."""
        return value

    def _peak_rows(self, problem: Problem, inverse: Matrix, rounds: int) -> Matrix:
        """f(x) where the variance has its highest local maxima."""
        nodes, known = self._nodes(problem, _FINE_GRID), self._information(problem).weight_root

        def variance(at: Points) -> Vector:
            rows = known if at is nodes else _rows_at(problem, at)
            return np.asarray(_variances(rows, inverse).reshape(len(at), -1).max(1))

        size = len(inverse)
        most = min(_PEAKS_PER_UNKNOWN * size + _SPARE_PEAKS, _MOST_PEAKS)
        cost = size * (_ENTRY + size * _PRODUCT)
        tops, _ = peaks(problem, variance, nodes, most, rounds, cost)
        if problem.domain.dim > _FEW_DIMENSIONS:
            problem.meter.spend(_CLIMBERS * rounds * (2 * problem.domain.dim + 1) * cost)
            tops = np.vstack([tops, _climbed(problem, variance, nodes, rounds, most)])
        return _rows_at(problem, tops)

    def value(self, problem: Problem, points: Points) -> float:
        information = self._information(problem)
        inverse = self._inverse_root(problem, information.rows(points))
        if inverse is None:
            return math.inf
        if targets(problem).is_complete:
            problem.meter.spend(information.weight_root.size * len(inverse) * _PRODUCT)
            return self._value(information, inverse)
        return float(_variances(self._peak_rows(problem, inverse, _VALUE_ROUNDS), inverse).max())

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """The grid is refined where the maxima lie at the start."""
        rows = self._watching(problem, _FINE_GRID, _MOST_DESCENT_ROWS).weight_root
        lacks_peaks = sharpness >= _SHARP and not targets(problem).is_complete

        def of_inverse(inverse: Matrix) -> tuple[float, Matrix]:
            nonlocal rows, lacks_peaks
            if lacks_peaks:
                rounds = _VALUE_ROUNDS if sharpness == math.inf else _SEARCH_ROUNDS
                rows = np.vstack([rows, self._peak_rows(problem, inverse, rounds)])
                lacks_peaks = False
            problem.meter.spend(rows.size * (_ENTRY + len(inverse) * _PRODUCT))
            return self._loss(rows, inverse, sharpness)

        return self._by_points(problem, of_inverse)

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Matrix] | None:
        """Moving a point changes its rows A by dA, and a variance by −2⟨dA·M⁻¹f, A·M⁻¹f⟩."""
        if targets(problem).is_complete:
            return None
        slopes = RowSlopes(problem, problem.information, points)
        inverse = self._inverse_root(problem, slopes.rows)
        if inverse is None:
            return None
        tops = self._peak_rows(problem, inverse, _SEARCH_ROUNDS)
        pulled = inverse @ (tops @ inverse).T
        heights = -2 * np.einsum("nsrk,nrk->nsk", slopes.others @ pulled, slopes.rows @ pulled)
        return _variances(tops, inverse), slopes.fitted(heights).reshape(points.size, -1).T

    def move_scorer(self, problem: Problem) -> Scorer:
        watching = self._watching(problem, _ROUGH_GRID, _MOST_SWAP_ROWS)
        return InformationScorer(problem, watching, self.letter)

    def _relaxed_bound(self, problem: Problem, count: int) -> float | None:
        """Among sites only the solved relaxation gives one: a tangent falls too steeply."""
        if not problem.domain.finite:
            return super()._relaxed_bound(problem, count)
        information = self._information(problem)
        cost = (information.weight_root.size + count * information.size) * information.size
        if cost > _MOST_RELAXATION_COST and not problem.relaxed:
            return None
        return dual_bound(problem, affordable=True)

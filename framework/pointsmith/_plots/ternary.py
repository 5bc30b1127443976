"""Mixtures, on triangles whose corners are the ingredients."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from scipy.sparse.csgraph import connected_components

from pointsmith._plots import layers
from pointsmith._plots.panels import Experiment, short, word
from pointsmith._space.factors import Factor
from pointsmith._types import Mask, Points, Vector

#: The first, second and third ingredient's corner.
_CORNERS = np.array([[0.5, 0.75**0.5], [0.0, 0.0], [1.0, 0.0]])
#: Relative to its size, what rounding leaves of the variation of a constant sum.
_ROUNDING = 1e-7
#: More triangles than these, in all and in a row, would be too small to read.
_MOST_TRIANGLES, _MOST_ACROSS = 9, 3
#: A region is a sliver if an ingredient varies by less than this share of the triangle's side.
_THINNEST = 0.1
#: A marker's area in points², and the characters of a name on one of three triangles in a row.
_MARKER_AREA, _LONGEST_NAME = 42, 18


@dataclass(frozen=True)
class Mixture:
    """Three or more axes, none below zero, that have the same sum throughout a domain."""

    ingredients: list[int]
    total: float


def mixture_of(places: Points, factors: tuple[Factor, ...]) -> Mixture | None:
    """The first mixture that places all over a domain show.

    The axes that one equality ties together are joined in the projector onto the directions in
    which the places do not vary.
    """
    varies = np.ptp(places, axis=0) > 0
    axes = np.flatnonzero(varies & [not factor.labels for factor in factors])
    if not 3 <= len(axes) < len(places):
        return None
    centred = (places[:, axes] - places[:, axes].mean(0)) / np.ptp(places[:, axes], axis=0)
    _, spreads, directions = np.linalg.svd(centred, full_matrices=False)
    fixed = directions[spreads < _ROUNDING * spreads[0]]
    count, sets = connected_components(abs(fixed.T @ fixed) > _ROUNDING)
    for tied in (axes[sets == number] for number in range(count)):
        sums = places[:, tied].sum(1)
        slack = _ROUNDING * sums.mean()
        if len(tied) >= 3 and np.ptp(sums) <= slack and places[:, tied].min() >= -slack:
            return Mixture(tied.tolist(), float(sums.mean()))
    return None


class Triangles:
    """The ternary diagrams of a mixture.

    Three ingredients get one, or one for each of a few settings of the `process` factors. More
    get one for each of some pairs, with the sum of the rest at the third corner.
    """

    def __init__(self, experiment: Experiment, mixture: Mixture, process: list[int]) -> None:
        self._experiment, self._mixture, self._process = experiment, mixture, process
        self._places = experiment.scene.space.restore(experiment.known)
        own = mixture.ingredients
        self._pairs = [own[:2]] if len(own) == 3 else list(map(list, combinations(own, 2)))
        if len(self._pairs) > _MOST_TRIANGLES:
            apart = [[own[i], own[(i + 1) % len(own)]] for i in range(0, len(own), 2)]
            self._pairs = apart[:_MOST_TRIANGLES]
        self._settings = np.unique(experiment.runs[:, process], axis=0)
        self._is_split = (
            len(own) == 3
            and 1 < len(self._settings) <= _MOST_TRIANGLES
            and experiment.scene.weights is None
            and experiment.are_free(process)
        )
        count = len(self._settings) if self._is_split else len(self._pairs)
        self._across = 2 if count == 4 else min(count, _MOST_ACROSS)
        self._down = -(-count // self._across)

    @property
    def height(self) -> float:
        """In inches."""
        return self._down * (5.2, 3.7, 2.7)[self._across - 1]

    @property
    def show_all(self) -> bool:
        """Whether they leave nothing for the factors' pairs to show."""
        places = self._places[:, self._mixture.ingredients]
        side = self._mixture.total - places.min(0).sum()
        is_sliver = np.ptp(places, axis=0).min() < _THINNEST * side
        return not is_sliver and (self._is_split or not self._process)

    def draw(self, canvas: layers.Canvas) -> None:
        """In rows."""
        experiment, grid = self._experiment, canvas.add_gridspec(self._down, self._across)
        if not self._is_split:
            for number, pair in enumerate(self._pairs):
                self._draw([canvas.add_subplot(grid[number])], pair, [None])
            shown, count = len(set().union(*self._pairs)), len(self._mixture.ingredients)
            if len(self._pairs) > 1 and shown < count:
                canvas.suptitle(f"the first {shown} of {count} ingredients", size="small")
            return
        panels = [canvas.add_subplot(grid[number]) for number in range(len(self._settings))]
        masks = [(experiment.runs[:, self._process] == own).all(1) for own in self._settings]
        self._draw(panels, self._pairs[0], masks)
        factors = [experiment.factors[axis] for axis in self._process]
        for panel, settings in zip(panels, self._settings, strict=True):
            lines = (
                f"{short(factor.name, _LONGEST_NAME)} = {word(factor, own, _LONGEST_NAME)}"
                for factor, own in zip(factors, settings, strict=True)
            )
            panel.set_title("\n".join(lines), size="small", weight="bold", parse_math=False)

    def _draw(self, panels: list[Axes], pair: list[int], masks: list[Mask | None]) -> None:
        """The least triangle around the region and the runs: that of the L-pseudocomponents."""
        experiment, total = self._experiment, self._mixture.total

        def amounts(two: Points) -> Points:
            return np.column_stack([two, total - two.sum(1)])

        def blends(runs: Points) -> Points:
            """An existing run may have another sum, and is shown by its proportions."""
            sums = runs[:, self._mixture.ingredients].sum(1, keepdims=True)
            is_other = (abs(sums - total) > _ROUNDING * total) & (sums > 0)
            return np.asarray(runs[:, pair] / np.where(is_other, sums / total, 1))

        lows = amounts(blends(np.vstack([self._places, experiment.runs]))).min(0)
        side = total - lows.sum()

        def flatten(two: Points) -> Points:
            return np.asarray((amounts(two) - lows) / side @ _CORNERS)

        rest = [axis for axis in self._mixture.ingredients if axis not in pair]
        names = [experiment.factors[axis].name for axis in pair + rest]
        longest = _LONGEST_NAME * _MOST_ACROSS // self._across
        names = [short(name, longest) for name in names[:2] + names[2:][:1]]
        names[2] = names[2] if len(rest) == 1 else "the rest"
        experiment.allowed(panels, pair, flatten)
        for panel, shown in zip(panels, masks, strict=True):
            _frame(panel, names, lows, side, 11 if self._across == 1 else 6)
            experiment.mark(panel, lambda runs: flatten(blends(runs)), _MARKER_AREA, shown)


def _frame(panel: Axes, names: list[str], lows: Vector, side: float, ticks: int) -> None:
    """Each ingredient has a scale along one side, which rises towards its corner."""
    panel.fill(*_CORNERS.T, fill=False, color="0.3", linewidth=0.6, zorder=2)
    for number, (name, low) in enumerate(zip(names, lows, strict=True)):
        apex, other, start = np.roll(_CORNERS, -number, axis=0)
        values = np.asarray(MaxNLocator(ticks, steps=[1, 2, 5]).tick_values(low, low + side))
        values = values[abs((values - low) / side - 0.5) < 0.5 - _ROUNDING]
        shares = ((values - low) / side)[:, None]
        near, far = (corner + shares * (apex - corner) for corner in (start, other))
        # A tick goes on along its line of equal amounts, which tells the three scales apart.
        outward = start - other
        rules = np.stack([near + 0.025 * outward, far], 1)
        panel.add_collection(LineCollection(list(rules), colors="0.55", linewidths=0.4, zorder=2))
        across, up = (("left", "center"), ("right", "bottom"), ("center", "top"))[number]
        for value, (x, y) in zip(values, near + 0.035 * outward, strict=True):
            panel.text(x, y, f"{value:g}", size="x-small", ha=across, va=up, color="0.25")
        middle = (start + apex) / 2
        normal = (middle - other) / np.linalg.norm(middle - other)
        label = f"{name} →" if number == 2 else f"← {name}"
        x, y = middle + (0.13 if number == 2 else 0.19) * normal
        angle = (-60, 60, 0)[number]
        panel.text(x, y, label, rotation=angle, ha="center", va="center", parse_math=False)
    panel.set(xlim=(-0.12, 1.12), ylim=(-0.2, 0.95), aspect=1)
    panel.set_axis_off()

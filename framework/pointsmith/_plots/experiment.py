"""The view of an experiment: its factors in pairs, and how well it predicts."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator

from pointsmith._plots import layers
from pointsmith._plots.scene import Scene
from pointsmith._plots.views import on_the_axis
from pointsmith._problem.efficiencies import Regression
from pointsmith._space.factors import Factor

#: More factors than this would give panels too small to read.
_MOST_FACTORS = 6
#: The area of a marker in points², shared out among the factors.
_MARKER_AREA = 130
#: More ticks, longer labels or more counts than these would run into each other.
_MOST_TICKS, _LONGEST_LABEL, _MOST_COUNTS = 12, 16, 60
#: Labels with more characters than this in all are slanted.
_MOST_UPRIGHT = 16
#: The room around the runs, as a share of each axis.
_MARGIN = 0.14


def draw(figure: layers.Canvas, scene: Scene, factors: tuple[Factor, ...]) -> None:
    """A triangle of panels. The curve takes the corner that they leave free."""
    regression = None
    if scene.weights is None:
        regression = Regression.of(scene.problem, scene.embedded)
    count = min(len(factors), _MOST_FACTORS)
    side = max(count - 1, 1)
    beside = regression is not None and side == 1
    grid = figure.add_gridspec(side, side + beside)
    layers.whole(figure).set_layout_engine("constrained")
    layers.resize(figure, *((9 if beside else 5.5, 5) if side == 1 else (8.5, 8.8)))
    if count == 1:
        _single(figure.add_subplot(grid[0, 0]), scene, factors[0])
    for i, j in combinations(range(count), 2):
        axes = figure.add_subplot(grid[j - 1, i])
        _pair(axes, scene, [i, j], _MARKER_AREA / count)
        _scale(axes, axes.xaxis, factors[i], shown=j == count - 1)
        _scale(axes, axes.yaxis, factors[j], shown=i == 0)
    if regression is not None:
        corner = max(side // 2, 1)
        _fractions(figure.add_subplot(grid[:corner, -corner:]), regression)
    if count < len(factors):
        figure.axes[0].set_title(f"the first {count} of {len(factors)} factors", fontsize="small")


def _pair(axes: Axes, scene: Scene, columns: list[int], area: float) -> None:
    x, y = scene.backdrop.coordinates[:, columns].T
    axes.scatter(x, y, 6, layers.SITE, rasterized=True)
    layers.draws(axes, scene, columns)
    layers.markers(axes, scene, lambda points: points[:, columns], area)
    runs = np.vstack([scene.existing, scene.points])[:, columns]
    places, counts = np.unique(runs, axis=0, return_counts=True)
    repeated = counts > 1
    if scene.weights is None and repeated.sum() <= _MOST_COUNTS:
        for place, times in zip(places[repeated], counts[repeated], strict=True):
            axes.annotate(
                f"×{times:.0f}", place, (3, 4), textcoords="offset points", fontsize="small"
            )
    axes.margins(_MARGIN)


def _single(axes: Axes, scene: Scene, factor: Factor) -> None:
    """The number of runs, or the weight, at each setting."""
    places, heights = scene.points, scene.weights
    if heights is None:
        places, counts = np.unique(np.vstack([scene.existing, places]), axis=0, return_counts=True)
        heights = counts.astype(np.float64)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.vlines(places[:, 0], 0, heights, layers.CHOSEN)
    layers.draws(axes, scene, [0])
    layers.markers(axes, scene, on_the_axis)
    axes.update_datalim([[factor.low, 0], [factor.high, 0]])
    axes.set_ylabel("runs" if scene.weights is None else "weight")
    _scale(axes, axes.xaxis, factor, shown=True)


def _scale(axes: Axes, axis: Axis, factor: Factor, shown: bool) -> None:
    """Users' names and labels are never read as formulas."""
    is_x = axis is axes.xaxis
    if factor.log:
        (axes.set_xscale if is_x else axes.set_yscale)("log")
    if factor.labels or 0 < len(factor.levels) <= _MOST_TICKS:
        every = -(-len(factor.levels) // _MOST_TICKS)
        words = factor.labels or [f"{level:g}" for level in factor.levels]
        words = [w if len(w) <= _LONGEST_LABEL else f"{w[: _LONGEST_LABEL - 1]}…" for w in words]
        axis.set_ticks(factor.levels[::every], words[::every], parse_math=False)
        axis.set_minor_locator(NullLocator())
        if is_x and sum(map(len, words)) > _MOST_UPRIGHT:
            axis.set_tick_params(labelrotation=45)
    elif not factor.log:
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    axis.set_tick_params(which="both", label1On=shown, labelsize="small")
    axis.set_label_text(factor.name if shown else "", parse_math=False)


def _fractions(axes: Axes, regression: Regression) -> None:
    """The fraction of the design space at or below each prediction variance."""
    variances = np.sort(regression.variances(regression.sample()))
    fractions = np.arange(len(variances) + 1) / len(variances)
    axes.step(fractions, [variances[0], *variances], color="#225ea8")
    axes.set(xlim=(0, 1), ylim=(0, 1.08 * variances[-1]))
    axes.set(xlabel="fraction of the design space", ylabel="scaled prediction variance")
    axes.tick_params(labelsize="small")
    axes.grid(alpha=0.3)

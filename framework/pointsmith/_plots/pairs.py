"""The runs of an experiment, for each pair of its factors."""

import textwrap
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from pointsmith._plots import layers
from pointsmith._plots.panels import FILL, Experiment, short, word
from pointsmith._plots.shadows import has_few_levels
from pointsmith._plots.views import on_the_axis
from pointsmith._space.factors import Factor

#: More factors than this would give panels too small to read.
MOST_FACTORS = 6
#: The area of a marker in points², shared out among the factors.
_MARKER_AREA = 130
#: More ticks or longer labels than these would run into each other.
_MOST_TICKS, _LONGEST_LABEL = 12, 16
#: The characters that fit along a row of panels: of upright ticks, and of factors' names.
_TICKS_WIDTH, _NAMES_WIDTH = 60, 75
#: The room around the runs, as a share of each axis.
_MARGIN = 0.14
#: The settings of a single factor that are tried: about one for each pixel.
_STEPS = 1001


def height(count: int) -> float:
    """In inches, for so many factors."""
    return (3.2, 4.4, 6.0, 7.2, 8.0, 8.4)[min(count, MOST_FACTORS) - 1]


def draw(canvas: layers.Canvas, experiment: Experiment, axes: list[int]) -> None:
    """A triangle of panels, for the first few of the factors at `axes`."""
    shown, factors = axes[:MOST_FACTORS], experiment.factors
    side = max(len(shown) - 1, 1)
    grid = canvas.add_gridspec(side, side)
    if len(shown) == 1:
        _single(canvas.add_subplot(grid[0, 0]), experiment, shown[0])
    for i, j in combinations(range(len(shown)), 2):
        panel, pair = canvas.add_subplot(grid[j - 1, i]), [shown[i], shown[j]]
        experiment.allowed([panel], pair, np.asarray)
        layers.draws(panel, experiment.scene, pair)
        experiment.mark(panel, partial(np.take, indices=pair, axis=1), _MARKER_AREA / len(shown))
        panel.use_sticky_edges = False
        panel.set_box_aspect(0.8 if side == 1 else None)
        panel.update_datalim([[factors[k].low for k in pair], [factors[k].high for k in pair]])
        panel.margins(_MARGIN)
        _scale(panel, panel.xaxis, factors[pair[0]], side, shown=j == side)
        _scale(panel, panel.yaxis, factors[pair[1]], side, shown=i == 0)
    if len(shown) < len(axes):
        canvas.text(0.97, 0.95, f"{len(shown)} of the {len(axes)} factors", ha="right", va="top")


def _single(panel: Axes, experiment: Experiment, axis: int) -> None:
    """The number of runs, or the weight, at each setting."""
    scene, factor = experiment.scene, experiment.factors[axis]
    places, heights = scene.points[:, axis], scene.weights
    if heights is None:
        places, counts = np.unique(experiment.runs[:, axis], return_counts=True)
        heights = counts.astype(np.float64)
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    is_listed = has_few_levels(factor) if factor.step else bool(factor.levels)
    if not (scene.domain.finite or is_listed or experiment.are_free([axis])):
        settings = np.repeat(scene.points[:1], _STEPS, axis=0)
        settings[:, axis] = factor.from_unit(np.linspace(0, 1, _STEPS))
        domain = experiment.smoothed or scene.domain
        inside = domain.contains(scene.space.embed(settings)).tolist()
        style: dict[str, Any] = {
            "color": FILL,
            "label": "allowed",
            "transform": panel.get_xaxis_transform(),
        }
        panel.fill_between(settings[:, axis], 0, 1, inside, **style)
    panel.vlines(places, 0, heights, layers.CHOSEN)
    layers.draws(panel, scene, [axis])
    layers.markers(panel, scene, lambda runs: on_the_axis(runs[:, [axis]]))
    panel.update_datalim([[factor.low, 0], [factor.high, 0]])
    panel.set_ylabel("runs" if scene.weights is None else "weight")
    _scale(panel, panel.xaxis, factor, 1, shown=True)


def _scale(panel: Axes, axis: Axis, factor: Factor, side: int, shown: bool) -> None:
    """For one of `side` panels in a row. Users' names and labels are never read as formulas."""
    is_x = axis is panel.xaxis
    if factor.log:
        (panel.set_xscale if is_x else panel.set_yscale)("log")
    if factor.labels or 0 < len(factor.levels) <= _MOST_TICKS:
        levels = factor.levels[:: -(-len(factor.levels) // min(_MOST_TICKS * 3 // side, 24))]
        words = [word(factor, level, _LONGEST_LABEL) for level in levels]
        axis.set_ticks(levels, words, parse_math=False)
        axis.set_minor_locator(NullLocator())
        if is_x and len(words) * (1 + max(map(len, words))) > _TICKS_WIDTH / side:
            axis.set_tick_params(labelrotation=90)
    elif factor.log:
        # Within a power of ten or two, the powers alone are too few to read a setting by.
        is_narrow = factor.high < 100 * factor.low
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,), numticks=4))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(3 if side > 2 else 5, steps=[1, 2, 2.5, 5, 10]))
        if is_x and 3 * (1 + len(f"{factor.high:g}")) > _TICKS_WIDTH / side + 3:
            axis.set_tick_params(labelrotation=90)
    axis.set_tick_params(which="both", label1On=shown, labelsize="small")
    axis.get_offset_text().set_visible(shown)
    width = min(_NAMES_WIDTH // side, _NAMES_WIDTH // 2)
    name = textwrap.fill(short(factor.name, 2 * width), width)
    axis.set_label_text(name if shown else "", parse_math=False)

"""Runs that are made in groups: the run sheet in colours, with a line between groups."""

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from pointsmith._plots import layers
from pointsmith._plots.panels import Experiment, short, word
from pointsmith._space.factors import Factor
from pointsmith._space.grouping import Grouping
from pointsmith._types import Matrix, Vector

#: With more runs there is no room for their settings, and with more groups none for all names.
_MOST_WRITTEN, _MOST_NAMED = 64, 24
#: More factors would make the figure too tall, and lines between more groups would hide the runs.
_MOST_ROWS, _MOST_LINES = 12, 150
#: The characters that fit along the sheet, across a row, and in a factor's name.
_ALONG, _ACROSS, _LONGEST_NAME = 100, 7, 20


def height(factors: int) -> float:
    """In inches."""
    return 1.1 + 0.45 * min(factors, _MOST_ROWS)


def draw(canvas: layers.Canvas, experiment: Experiment, grouping: Grouping) -> None:
    """A column for each run, in the sheet's order. The factors that are held come first."""
    panel, runs, factors = canvas.subplots(), experiment.runs, experiment.factors
    free = [axis for axis in range(len(factors)) if axis not in (grouping.axis, *grouping.held)]
    axes, count = [*grouping.held, *free][:_MOST_ROWS], len(runs)
    colours = np.array([_colours(factors[axis], runs[:, axis]) for axis in axes])
    extent = (0.5, count + 0.5, len(axes) - 0.5, -0.5)
    panel.imshow(colours, aspect="auto", extent=extent, interpolation="none")
    panel.hlines(np.arange(1, len(axes)) - 0.5, *extent[:2], "white", linewidth=2)
    for row, axis in enumerate(axes if count <= _MOST_WRITTEN else ()):
        longest = max(_ALONG // count, _ACROSS)
        words = [word(factors[axis], setting, longest) for setting in runs[:, axis]]
        angle = 90 if max(map(len, words)) > _ALONG // count else 0
        for run, text in enumerate(words, 1):
            cell = panel.text(run, row, text, size=6.5, rotation=angle, parse_math=False)
            cell.set(ha="center", va="center", in_layout=False)
    names = [
        short(factors[axis].name, _LONGEST_NAME) + ("\n(held)" if axis in grouping.held else "")
        for axis in axes
    ]
    panel.set_yticks(range(len(axes)), names, parse_math=False, size="small")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.tick_params(labelsize="small")
    left_off = len(factors) - 1 - len(axes)
    panel.set_xlabel(f"run; {left_off} more factors are not shown" if left_off else "run")

    levels = runs[:, grouping.axis]
    starts = np.flatnonzero(np.diff(levels, prepend=np.nan) != 0)
    if len(starts) <= _MOST_LINES:
        panel.vlines(starts[1:] + 0.5, *extent[2:], "black", linewidth=1.2)
    named = slice(None, None, -(-len(starts) // _MOST_NAMED))
    middles = ((starts + np.append(starts[1:], count) + 1) / 2)[named]
    words = [word(grouping.factor, level, _LONGEST_NAME) for level in levels[starts][named]]
    angle = 90 if len(words) * (1 + max(map(len, words))) > _ALONG else 0
    top = panel.secondary_xaxis("top")
    top.set_xticks(middles, words, parse_math=False, size="small", rotation=angle)
    top.tick_params(length=0)
    top.set_xlabel(short(grouping.factor.name, _ALONG // 2), parse_math=False)


def _colours(factor: Factor, settings: Vector) -> Matrix:
    """Pale enough to write on: a hue for each label, and for a number the darker the larger."""
    if factor.labels:
        hues = np.vstack([colormaps["Set3"](range(12)), colormaps["tab20"](range(1, 20, 2))])
        return np.asarray(hues[settings.astype(int) % len(hues)])
    return np.asarray(colormaps["Blues"](0.05 + 0.5 * factor.to_unit(settings).clip(0, 1)))

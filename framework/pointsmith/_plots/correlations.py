"""The colour map of correlations: which terms the runs can hardly tell apart.

A cell is the absolute correlation of two terms' columns over the runs. A term with several columns,
such as a category, has their largest canonical correlation, which does not depend on its coding.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from matplotlib import colormaps

from pointsmith._errors import PointsmithError
from pointsmith._interfaces.effects import Effect
from pointsmith._interfaces.model import effects_of
from pointsmith._plots import layers
from pointsmith._plots.panels import Experiment, short
from pointsmith._problem.aliasing import Aliasing, fitted_effects
from pointsmith._types import Matrix

#: With more terms a cell would be under two pixels wide, and more columns would take seconds.
_MOST_TERMS, _MOST_COLUMNS = 400, 2000
#: With more terms than these there is no room for: a number in each cell, a second panel, names.
_MOST_NUMBERED, _MOST_BESIDE, _MOST_NAMED = 11, 16, 56
#: A column that varies by less than this share of its size is constant.
_ROUNDING = 1e-9
#: The characters of a term's name.
_LONGEST_NAME = 24
#: The colour of all that concerns the terms outside the fit.
_LEFT_OUT = "#b35806"


@dataclass(frozen=True)
class Correlations:
    """Among the fitted terms but the intercept, any groups, potential terms and interactions."""

    names: list[str]
    #: NaN for a term that is the same in all runs.
    matrix: Matrix
    #: How many come before those left out, and how many there are in all. Some may not be shown.
    fitted: int
    count: int

    @property
    def is_small(self) -> bool:
        """Whether half the figure's width will do."""
        return len(self.names) <= _MOST_BESIDE

    @property
    def rows(self) -> int:
        """If there are too many terms to name, only the model's get a row."""
        size = len(self.names)
        return size if size <= _MOST_NAMED else min(size, self.fitted)

    @property
    def height(self) -> float:
        """In inches, with room for the upright names."""
        names = 0.05 * min(max(map(len, self.names)), _LONGEST_NAME)
        return names + (3.6 if self.is_small else min(2.0 + 0.14 * self.rows, 7.0))


def correlations_of(experiment: Experiment) -> Correlations | None:
    """For a regression with at least two such terms. The existing runs count."""
    problem, points = experiment.scene.problem, experiment.scene.embedded
    model = problem.model
    effects = None if model is None or model.sites() is not None else effects_of(model)
    if model is None or not effects or not any(effect.axes for effect in effects):
        return None
    try:
        rows = np.asarray(model.rows(problem.locate(points)))
    except PointsmithError:  # a criterion that ignores the model has not vetted it
        return None
    if rows.ndim != 2 or not np.isfinite(rows).all():
        return None
    primary = set(fitted_effects(model, effects))
    potential = [own for own in effects if own not in primary and own.name != "1"]
    terms = [
        (own.name, rows[:, list(own.columns)])
        for own in effects
        if own in primary and own.name != "1"
    ]
    if problem.grouping is not None:
        groups = problem.grouping.groups(points)
        indicators = (groups[:, None] == np.unique(groups)).astype(np.float64)
        if indicators.size <= _MOST_COLUMNS * _MOST_TERMS:
            terms.append((problem.grouping.factor.name, indicators))
    fitted = len(terms)
    terms += [(own.name, rows[:, list(own.columns)]) for own in potential]
    count = len(terms)
    aliasing = Aliasing.of(problem)
    if aliasing is not None:
        mains, left_out = aliasing.main_effects(points), _interactions(aliasing, potential)
        count += len(left_out)
        for names, pairs in left_out.items():
            if len(terms) >= _MOST_TERMS or len(pairs) > _MOST_COLUMNS:
                break
            terms.append((":".join(names), mains[:, pairs].prod(2)))
    shown = list(_bases(terms[:_MOST_TERMS]))
    if len(shown) < 2:
        return None
    return Correlations([name for name, _ in terms[: len(shown)]], _cosines(shown), fitted, count)


def _interactions(
    aliasing: Aliasing, shown: list[Effect]
) -> dict[tuple[str, str], list[list[int]]]:
    """The pairs of columns that make up each interaction that is not `shown` already."""
    known, axes = {tuple(sorted(own.axes)) for own in shown}, aliasing.axes.tolist()
    found: dict[tuple[str, str], list[list[int]]] = {}
    for first, second in aliasing.pairs.tolist():
        if (axes[first], axes[second]) in known:
            continue
        found.setdefault((aliasing.names[first], aliasing.names[second]), []).append(
            [first, second]
        )
    return found


def _bases(terms: list[tuple[str, Matrix]]) -> Iterator[Matrix]:
    """Orthonormal bases of the terms' centred columns, while there is room for them."""
    used = 0
    for _, columns in terms:
        basis, sizes, _ = np.linalg.svd(columns - columns.mean(0), full_matrices=False)
        basis = basis[:, sizes > _ROUNDING * np.linalg.norm(columns)]
        used += basis.shape[1]
        if used > _MOST_COLUMNS:
            return
        yield basis


def _cosines(bases: list[Matrix]) -> Matrix:
    """The cosine of the least angle between each two spaces. Blocks of one shape go together."""
    stacked, ranks = np.hstack(bases), np.array([basis.shape[1] for basis in bases])
    products, starts = stacked.T @ stacked, ranks.cumsum() - ranks
    cosines = np.full((len(bases), len(bases)), np.nan)
    for one, other in combinations_with_replacement(np.unique(ranks[ranks > 0]), 2):
        rows, columns = (starts[ranks == rank, None] + np.arange(rank) for rank in (one, other))
        blocks = products[rows[:, None, :, None], columns[None, :, None, :]]
        found = np.linalg.norm(blocks, "fro" if one == 1 else 2, axis=(2, 3))  # equal for one row
        cosines[np.ix_(ranks == one, ranks == other)] = found
        cosines[np.ix_(ranks == other, ranks == one)] = found.T
    return cosines.clip(0, 1)


def draw(canvas: layers.Canvas, found: Correlations) -> None:
    """Lines part the model's terms from those that it leaves out."""
    panel, size = canvas.subplots(), len(found.names)
    colours = colormaps["Blues"].with_extremes(bad=layers.EXCLUDED)
    image = panel.imshow(found.matrix[: found.rows], colours, vmin=0, vmax=1, interpolation="none")
    panel.set_aspect("equal" if found.rows == size else "auto")
    bar = canvas.colorbar(image, panel.inset_axes((1.03, 0, 0.04, 1)), ticks=[0, 0.5, 1])
    bar.ax.tick_params(labelsize="small")
    notes = []
    if found.fitted < size:
        notes.append("brown: terms that the fit leaves out")
        for line in (panel.axvline, panel.axhline)[: 1 + (found.fitted < found.rows)]:
            line(found.fitted - 0.5, color=_LEFT_OUT, linewidth=1.2)
    if np.isnan(found.matrix[: found.rows]).any():
        notes.append("grey: the same in all runs")
    if size < found.count:
        notes.append(f"the first {size} of {found.count:,} terms")
    panel.set_title("absolute correlation of terms", size="medium")
    panel.set_xlabel("\n".join(notes), size="small")
    for axis, count, angle in ((panel.xaxis, size, 90), (panel.yaxis, found.rows, 0)):
        named = range(0, count, -(-count // _MOST_NAMED))
        words = [_shortened(found.names[term]) for term in named]
        axis.set_ticks(
            named, words, parse_math=False, size=8 if count < 30 else 6.5, rotation=angle
        )
        for term, label in zip(named, axis.get_ticklabels(), strict=True):
            label.set_color("black" if term < found.fitted else _LEFT_OUT)
    if size <= _MOST_NUMBERED:
        for row, column in np.argwhere((found.matrix >= 0.005) & ~np.eye(size, dtype=bool)):
            value = found.matrix[row, column]
            text = f"{value:.2f}".removeprefix("0").removesuffix(".00")
            colour = "white" if value > 0.6 else "black"
            panel.text(column, row, text, size=6.5, color=colour, ha="center", va="center")


def _shortened(name: str) -> str:
    """Each factor of an interaction keeps a part of its name."""
    parts = name.split(":")
    if len(name) > _LONGEST_NAME and len(parts) <= 3:
        name = ":".join(short(part, (_LONGEST_NAME + 1) // len(parts) - 1) for part in parts)
    return short(name, _LONGEST_NAME)

"""The view of an experiment, from top to bottom: its runs, their groups, and what they estimate."""

from collections.abc import Callable
from functools import partial

from pointsmith._plots import correlations, fractions, groups, layers, pairs
from pointsmith._plots.panels import Experiment
from pointsmith._plots.scene import Scene
from pointsmith._plots.shadows import with_steps_listed
from pointsmith._plots.ternary import Triangles, mixture_of
from pointsmith._problem.efficiencies import Regression
from pointsmith._space.factors import Factor, FactorSpace

#: In inches: the figure's width, and the room for its title and legend.
_WIDTH, _TRIM = 8.5, 0.8
#: A part of the figure: its height in inches, and what draws it.
_Section = tuple[float, Callable[[layers.Canvas], None]]


def experiment_of(scene: Scene) -> Experiment | None:
    """A scene on factors, or on a few plain coordinates that are the ingredients of a mixture."""
    space = scene.space
    if isinstance(space, FactorSpace):
        return Experiment(scene, tuple(map(with_steps_listed, space.factors)))
    if not 3 <= len(space.names) <= pairs.MOST_FACTORS:
        return None
    if len(scene.draws) or scene.scenario.exclusions.regions:  # triangles do not show these
        return None
    places = scene.backdrop.coordinates
    factors = tuple(map(Factor, space.names, places.min(0), places.max(0)))
    mixture = mixture_of(places, factors)
    is_mixture = mixture is not None and len(mixture.ingredients) == len(factors)
    return Experiment(scene, factors) if is_mixture else None


def draw(figure: layers.Canvas, experiment: Experiment) -> None:
    """Each section that applies."""
    scene, grouping = experiment.scene, experiment.scene.problem.grouping
    axes = [axis for axis, factor in enumerate(experiment.factors) if not factor.is_grouping]
    sections = _runs(experiment, axes)
    if grouping is not None:
        paint = partial(groups.draw, experiment=experiment, grouping=grouping)
        sections.append((groups.height(len(axes)), paint))
    if scene.weights is None:
        sections += _diagnostics(experiment)
    heights = [height for height, _ in sections]
    layers.whole(figure).set_layout_engine("constrained")
    layers.resize(figure, _WIDTH, sum(heights) + _TRIM)
    parts = figure.subfigures(len(sections), squeeze=False, height_ratios=heights)[:, 0]
    for part, (_, section) in zip(parts, sections, strict=True):
        section(part)


def _diagnostics(experiment: Experiment) -> list[_Section]:
    """A regression's correlations and its curve of variances, side by side if they fit."""
    sections: list[_Section] = []
    found = correlations.correlations_of(experiment)
    if found is not None:
        sections.append((found.height, partial(correlations.draw, found=found)))
    regression = Regression.of(experiment.scene.problem, experiment.scene.embedded)
    if regression is not None:
        sections.append((2.8, partial(fractions.draw, regression=regression)))
    if found is None or not found.is_small or regression is None:
        return sections

    def beside(canvas: layers.Canvas) -> None:
        halves = canvas.subfigures(1, 2, squeeze=False, width_ratios=[3, 2])[0]
        for half, (_, paint) in zip(halves, sections, strict=True):
            paint(half)

    return [(sections[0][0], beside)]


def _runs(experiment: Experiment, axes: list[int]) -> list[_Section]:
    """Triangles for a mixture, and pairs for whatever those do not show."""
    sections: list[_Section] = []
    mixture = mixture_of(experiment.scene.backdrop.coordinates, experiment.factors)
    if mixture is not None:
        process = [axis for axis in axes if axis not in mixture.ingredients]
        triangles = Triangles(experiment, mixture, process)
        sections.append((triangles.height, triangles.draw))
        if triangles.show_all:
            return sections
        axes = process + mixture.ingredients
    paint = partial(pairs.draw, experiment=experiment, axes=axes)
    return [*sections, (pairs.height(len(axes)), paint)]

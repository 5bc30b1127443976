"""Whole figures. They are made without pyplot, so they need no display and leave no state."""

import base64
import io
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pointsmith._io.paths import PathLike, output_path, write_atomically
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._plots import PICTURES
from pointsmith._plots.scene import Scene, scene_of
from pointsmith._plots.views import draw


class _Picture(Figure):
    """A figure that a notebook shows."""

    def _repr_png_(self) -> bytes:
        return rendered(self, ".png")


def _blank() -> Figure:
    return _Picture(figsize=(7, 6), layout="compressed")


def _drawn(scene: Scene) -> Figure:
    figure = _blank()
    with one_blas_thread():
        draw(figure, scene)
    return figure


def design_figure(design: Any) -> Figure:
    """The points over the field that matters."""
    title = f"{len(design.points)} points, {design.criterion} = {design.value:.6g}"
    return _drawn(scene_of(design, title, design.points))


def measure_figure(measure: Any) -> Figure:
    """The points that have weight."""
    heavy = measure.weights > 1e-4 * measure.weights.max()
    title = f"total weight {measure.weights.sum():.4g}, {measure.criterion} = {measure.value:.6g}"
    return _drawn(scene_of(measure, title, measure.points[heavy], measure.weights[heavy]))


def comparison_figure(comparison: Any) -> Figure:
    """Value against n for each method, with the bound."""
    figure = _blank()
    figure.set_size_inches(7, 4.5)
    axes, trials = figure.subplots(), [t for t in comparison.trials if t.value is not None]
    for number, method in enumerate(dict.fromkeys(t.method for t in trials)):
        own = sorted((t.n, t.value) for t in trials if t.method == method)
        axes.plot(*zip(*own, strict=True), marker="os^vD"[number % 5], label=method)
    if bounds := {t.n: t.bound for t in trials if t.bound}:
        axes.plot(*zip(*sorted(bounds.items()), strict=True), "k--", label="proven bound")
    values = [t.value for t in trials]
    if min(values) > 0 and max(values) > 20 * min(values):
        axes.set_yscale("log")
    axes.set_xlabel("number of points, n")
    axes.set_ylabel(comparison.criterion, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    for label in axes.legend(frameon=False).get_texts():
        label.set_parse_math(False)
    return figure


def rendered(figure: Figure, suffix: str) -> bytes:
    """The content of a picture file."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a box is drawn in its place
        figure.savefig(stream, format=suffix.lower().lstrip("."), dpi=130)
    return stream.getvalue()


def deliver(make: Callable[[], Figure], path: PathLike | None, inputs: Collection[Path]) -> Figure:
    """The figure, also written to `path` if there is one."""
    target = None if path is None else output_path(path, PICTURES, inputs)
    figure = make()
    if target is not None:
        write_atomically(target, rendered(figure, target.suffix))
    return figure


def inline(make: Callable[[], Figure]) -> str:
    """The figure as an HTML image."""
    content = base64.b64encode(rendered(make(), ".png")).decode()
    return (
        f'<img alt="the points on their domain" width="560" src="data:image/png;base64,{content}">'
    )

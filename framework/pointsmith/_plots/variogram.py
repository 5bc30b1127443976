"""The picture of a fitted kernel."""

import textwrap

from matplotlib.figure import Figure

from pointsmith._fitting.variogram import Variogram
from pointsmith._plots.figures import _Picture

#: The area of the fullest class's marker, in points², and the characters in a line of the title.
_LARGEST_MARKER, _TITLE_WIDTH = 90, 80


def variogram_figure(variogram: Variogram, title: str, unit: str) -> Figure:
    """Semivariance against distance. A marker's area shows how many pairs it stands for."""
    figure = _Picture(figsize=(7, 4.5), layout="compressed")
    axes = figure.subplots()
    areas = _LARGEST_MARKER * variogram.pairs / variogram.pairs.max()
    axes.scatter(variogram.distance, variogram.observed, areas, label="samples")
    axes.plot(variogram.distance, variogram.fitted, "k-", label="fitted kernel")
    axes.set_xlabel(f"distance ({unit})" if unit else "distance")
    axes.set_ylabel("semivariance of the residuals")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.set_title(textwrap.fill(title, _TITLE_WIDTH), fontsize="medium", parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    return figure

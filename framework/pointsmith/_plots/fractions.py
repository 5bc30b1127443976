"""The fraction of the design space: how well the runs predict, from the best place to the worst."""

import numpy as np

from pointsmith._plots import layers
from pointsmith._problem.efficiencies import Regression

_CURVE = "#225ea8"
#: The steps of the curve: about one for each pixel.
_STEPS = 1000


def draw(canvas: layers.Canvas, regression: Regression) -> None:
    """The quantiles of the prediction variance, with the figures that give the efficiencies.

    A sample misses the corners, where the variance is often highest, so the largest is marked.
    """
    panel = canvas.subplots()
    variances = regression.variances(regression.sample())
    mean, largest = variances.mean(), max(variances.max(), regression.peak())
    fractions = np.linspace(0, 1, _STEPS + 1)
    panel.plot(fractions, np.quantile(variances, fractions, method="inverted_cdf"), color=_CURVE)
    panel.plot(1, largest, "o", color=_CURVE, ms=5, clip_on=False, label=f"largest {largest:.3g}")
    panel.axhline(mean, color="0.3", linestyle="--", linewidth=0.8, label=f"mean {mean:.3g}")
    panel.set(xlim=(0, 1), ylim=(0, 1.08 * largest))
    panel.set(xlabel="fraction of the design space", ylabel="scaled prediction variance")
    panel.legend(loc="upper left" if mean < largest / 2 else "lower right", fontsize="small")
    panel.tick_params(labelsize="small")
    panel.grid(alpha=0.3)

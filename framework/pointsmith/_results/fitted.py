"""The result of `fit`."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pointsmith._fitting.family import recipe_of
from pointsmith._fitting.recipe import short_name
from pointsmith._fitting.variogram import Variogram
from pointsmith._interfaces.algebra import Composite, Multiple, Sum, Term, plain_parts
from pointsmith._interfaces.foreign.base import Foreign
from pointsmith._interfaces.kernel import Kernel
from pointsmith._io.files.paths import PathLike
from pointsmith._registry.create import name_of, plain, spec_of
from pointsmith._results import pictures, text
from pointsmith._space.space import Space
from pointsmith._types import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: What kernels call their length, in the order in which it is looked for.
_LENGTHS = ("length_scale", "range", "scale")
_FIGURES = (
    *("spec", "variance", "length_scale", "noise", "estimates", "samples", "log_likelihood"),
    *("loo_rmse", "loo_standardised", "status"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Sum):
    """The kernel that pilot samples support, with its noise and trend. Give it as `kernel`.

    `fit` makes it.

    Examples
    --------
    >>> x = np.linspace(0, 10, 30)
    >>> readings = np.sin(x) + np.random.default_rng(0).normal(0, 0.1, 30)
    >>> kernel = ps.fit(x, readings, "gaussian")
    >>> kernel.samples, round(kernel.loo_rmse, 1)
    (30, 0.1)
    >>> ps.interpolate(x, readings, kernel=kernel)([[np.pi / 2]]).round(1).tolist()
    [1.0]
    """

    #: Each fitted number, by name.
    estimates: dict[str, float]
    #: The 95% interval of each of `estimates`, or None if the samples do not determine it.
    intervals: dict[str, tuple[float, float] | None]
    #: The variance of a reading; its mean, if that varies.
    noise: float
    #: The restricted one. It compares kernels that have the same trend.
    log_likelihood: float
    #: Each value less its prediction from the other samples.
    loo_errors: Vector
    #: The variance that the kernel states for each of `loo_errors`.
    loo_variances: Vector
    #: The variogram of the residuals, and the fitted curve, as `plot` draws them.
    variogram: Variogram
    #: Whether the search converged, then any caveats.
    status: str
    _space: Space
    _inputs: frozenset[Path] = field(default_factory=frozenset)

    @property
    def spec(self) -> str:
        """Text for `kernel`. A kernel that is not registered appears under its class's name."""
        return _written(Sum(self.parts))

    @property
    def variance(self) -> float:
        """The multiple of the kernel, or the sum of those of several."""
        fields = self._covariances
        return sum((part.factor if isinstance(part, Multiple) else 1.0 for part in fields), 0.0)

    @property
    def length_scale(self) -> Any:
        """The first `length_scale`, `range` or `scale` of a part, or None."""
        known = [_parameters(part) for part in plain_parts(self) if not isinstance(part, Term)]
        return next((own[name] for own in known for name in _LENGTHS if name in own), None)

    @property
    def samples(self) -> int:
        """How many samples were used."""
        return len(self.loo_errors)

    @property
    def loo_rmse(self) -> float:
        """The root mean square of `loo_errors`. The parameters are held, not fitted again."""
        return float(np.sqrt(np.nanmean(self.loo_errors**2)))

    @property
    def loo_standardised(self) -> float:
        """The mean of squared error over stated variance. It is near 1 if the kernel is right."""
        return float(np.nanmean(self.loo_errors**2 / self.loo_variances))

    def summary(self) -> str:
        """A few lines for people: each estimate with its interval, and how well it predicts."""
        lines = {"kernel": self.spec, "samples": f"{self.samples}, at {self._space.describe()}"}
        for name, value in self.estimates.items():
            ends = self.intervals[name]
            about = "not determined" if ends is None else f"95%: {ends[0]:.3g} to {ends[1]:.3g}"
            lines[name] = f"{value:.6g} ({about})"
        lines["log-likelihood"] = f"{self.log_likelihood:.6g} (restricted)"
        lines["leave-one-out RMSE"] = f"{self.loo_rmse:.4g}"
        lines["mean standardised square"] = f"{self.loo_standardised:.4g} (ideally 1)"
        return text.summary(lines, {}, self.status)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The variogram of the residuals with the fitted curve, also written to `path` if given."""
        from pointsmith._plots.figures import variogram_figure

        def make() -> "Figure":
            return variogram_figure(self.variogram, self.spec, self._space.unit)

        return pictures.deliver(make, path, self._inputs)

    def _fields(self) -> dict[str, object]:
        figures = {name: getattr(self, name) for name in _FIGURES}
        more = {"intervals": self.intervals, "variogram": asdict(self.variogram)}
        return dict(plain(figures | more))

    def __repr__(self) -> str:
        return f"<Fit: {self.spec}>"


def _written(kernel: Kernel) -> str:
    if isinstance(kernel, Composite):
        return kernel.written(_written)
    listed = ", ".join(f"{key}={plain(value)!r}" for key, value in _parameters(kernel).items())
    name = name_of("kernel", kernel.source if isinstance(kernel, Foreign) else kernel)
    return spec_of("kernel", kernel) or f"{name}({listed})"


def _parameters(kernel: Kernel) -> dict[str, Any]:
    """Those of inner parts keep their paths only where the names alone would collide."""
    recipe = recipe_of(kernel)
    values = {} if recipe is None else recipe.values
    short = {short_name(path): value for path, value in values.items()}
    return short if len(short) == len(values) else values

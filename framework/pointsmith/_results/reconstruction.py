"""The result of `reconstruct`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pointsmith import _checks
from pointsmith._inference.posterior import Posterior
from pointsmith._io.files.paths import PathLike
from pointsmith._lazy import pandas
from pointsmith._plots.scene import Placement
from pointsmith._results import pictures
from pointsmith._types import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Reconstruction(Posterior):
    """The posterior of the parameter, or for snapshots of the field."""

    #: Where the entries are, if they are a field at the sites.
    _placement: Placement | None = field(default=None, repr=False, compare=False)
    #: The files that were read, which no picture may replace.
    _inputs: frozenset[Path] = field(default=frozenset(), repr=False, compare=False)
    #: What the entries are called, if they are a field at sites that have names.
    _names: list[str] | None = field(default=None, repr=False, compare=False)

    def to_frame(self, which: int = 0) -> "pandas.DataFrame":
        """The columns `mean` and `std`, under the sites' names if they have any.

        Of several sets of readings, `which` is the one to give, counted from 0.
        """
        mean, std = self._of_set(which)
        return pandas.DataFrame({"mean": mean, "std": std}, index=self._names)

    def _of_set(self, which: int) -> tuple[Vector, Vector]:
        means = np.atleast_2d(self.mean)
        which = _checks.whole("which", which, least=0, most=len(means) - 1)
        return means[which], np.broadcast_to(self.std, means.shape)[which]

    def plot(self, path: PathLike | None = None, which: int = 0) -> "Figure":
        """The mean beside its standard deviation, also written to `path` if there is one.

        Of several sets of readings, `which` is the one to show, counted from 0. A complex mean is
        shown by its modulus.
        """
        from pointsmith._plots.reconstruction import reconstruction_figure

        mean, std = self._of_set(which)
        mean = abs(mean) if np.iscomplexobj(mean) else mean
        return pictures.deliver(
            lambda: reconstruction_figure(mean, std, self._placement, which), path, self._inputs
        )

"""The result of `reconstruct`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pointsmith import _checks
from pointsmith._inference.posterior import Posterior
from pointsmith._io.paths import PathLike
from pointsmith._plots.scene import Placement
from pointsmith._results import pictures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Reconstruction(Posterior):
    """The posterior of the parameter, or for snapshots of the field."""

    #: Where the entries are, if they are a field at the sites.
    _placement: Placement | None = field(default=None, repr=False, compare=False)
    #: The files that were read, which no picture may replace.
    _inputs: frozenset[Path] = field(default=frozenset(), repr=False, compare=False)

    def plot(self, path: PathLike | None = None, which: int = 0) -> "Figure":
        """The mean beside its standard deviation, also written to `path` if there is one.

        Of several sets of readings, `which` is the one to show, counted from 0.
        """
        from pointsmith._plots.reconstruction import reconstruction_figure

        means = np.atleast_2d(self.mean)
        which = _checks.whole("which", which, least=0, most=len(means) - 1)
        mean, std = means[which], np.broadcast_to(self.std, means.shape)[which]
        return pictures.deliver(
            lambda: reconstruction_figure(mean, std, self._placement, which), path, self._inputs
        )

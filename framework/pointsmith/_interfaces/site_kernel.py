"""Kernels of things that have no coordinates."""

from abc import abstractmethod

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Indices, Points


class SiteKernel(Kernel):
    """A kernel on a list of its own sites, such as the nodes of a graph, molecules or strings.

    Subclass it in place of `Kernel`. Its points have one coordinate, a site's zero-based number,
    which `numbers` reads. Without a domain, its sites are the domain. With one, the framework
    matches the rows with them: by name if both have names, and otherwise by position.

    Examples
    --------
    >>> class SharedLetters(kit.SiteKernel):
    ...     words = ["tea", "eat", "toe", "sky"]
    ...     def site_count(self):
    ...         return len(self.words)
    ...     def site_names(self):
    ...         return self.words
    ...     def matrix(self, x, y):
    ...         left, right = ([set(self.words[i]) for i in self.numbers(z)] for z in (x, y))
    ...         return np.array([[len(a & b) for b in right] for a in left], float)
    >>> design = ps.select(1, kernel=SharedLetters(), existing=["eat"], selector="greedy")
    >>> design.to_frame()["name"].tolist()
    ['sky']
    """

    @abstractmethod
    def site_count(self) -> int:
        """How many sites there are."""

    def site_names(self) -> list[str] | None:
        """A different name for each site, or None if they have only their numbers."""
        return None

    def numbers(self, points: Points) -> Indices:
        """Which sites these points are. Any other point is an error."""
        count, first = self.site_count(), points[:, 0]
        is_stray = (first % 1 != 0) | (first < 0) | (first >= count) | (points.shape[1] != 1)
        if is_stray.any():
            raise InputError(
                f"The kernel has no site {brief(points[is_stray][0].tolist())}. Its points are "
                f"the numbers of its sites, from 0 to {count - 1}."
            )
        return first.astype(np.intp)

    def check(self, points: Points) -> None:
        """Raise an InputError unless all the points are numbers of sites."""
        self.numbers(points)

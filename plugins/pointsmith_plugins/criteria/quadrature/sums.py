"""Weighted sums of a kernel over nodes, in chunks that fit a core's cache."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Kernel, Matrix, Points, Vector, kit

#: The work of one entry of a kernel's matrix.
ENTRY_WORK = 0.012
# The side of a square block of that matrix.
_BLOCK = 256


@dataclass(frozen=True)
class Nodes:
    """A measure: points, and weights that sum to 1 but may be negative."""

    points: Points
    weights: Vector

    @staticmethod
    def of(points: Points, shares: Vector | None = None) -> "Nodes":
        """With weights in proportion to `shares`, or else equal ones."""
        shares = np.ones(len(points)) if shares is None else shares
        return Nodes(points, shares / shares.sum())

    def __len__(self) -> int:
        return len(self.points)

    def means(self, kernel: Kernel, x: Points) -> Vector:
        """Σⱼ wⱼK(xᵢ, yⱼ) for each xᵢ. The longer of the two lists is cut into chunks."""
        if len(x) > len(self):
            return kit.by_rows(
                lambda some: kernel.matrix(some, self.points) @ self.weights, x, len(self)
            )
        total = np.zeros(len(x))
        for first in range(0, len(self), _BLOCK**2):  # so that the partial sums stay few
            total += self._part(slice(first, first + _BLOCK**2))._sums(kernel, x)
        return total

    def _part(self, part: slice) -> "Nodes":
        return Nodes(self.points[part], self.weights[part])

    def _sums(self, kernel: Kernel, x: Points) -> Vector:
        def work(part: slice) -> Vector:
            return np.asarray(self.weights[part] @ kernel.matrix(self.points[part], x))

        return np.asarray(sum(kit.in_chunks(work, len(self), len(x))))

    def own_means(self, kernel: Kernel) -> Vector:
        """`means` at its own points. By symmetry, half of the matrix will do."""

        def work(part: slice) -> Vector:
            sums = np.zeros(len(self))
            for first in range(0, part.stop, _BLOCK):
                other = slice(first, first + _BLOCK)
                block = kernel.matrix(self.points[part], self.points[other])
                sums[part] += block @ self.weights[other]
                if first < part.start:
                    sums[other] += self.weights[part] @ block
            return sums

        parts = [slice(first, first + _BLOCK) for first in range(0, len(self), _BLOCK)]
        rows = kit.in_chunks(lambda some: sum(map(work, parts[some])), len(parts), _BLOCK**2)
        return np.asarray(sum(rows))

    def kernel_mean(self, kernel: Kernel, total: float) -> kit.KernelMean:
        """Its kernel mean, whose squared norm is `total`."""

        def slopes(some: Points) -> Matrix:
            return kernel.gradient_sums(some, self.points, np.tile(self.weights, (len(some), 1)))

        return kit.KernelMean(
            lambda x: self.means(kernel, x), lambda x: kit.by_rows(slopes, x, len(self)), total
        )

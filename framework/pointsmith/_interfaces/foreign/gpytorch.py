"""A kernel of GPyTorch."""

import sys
from copy import deepcopy
from typing import Any

import numpy as np

from pointsmith._errors import InputError
from pointsmith._interfaces.foreign.base import Foreign, real_values
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Array, Matrix, Points, Vector


class GPyTorchKernel(Foreign):
    """GPyTorch computes it, so that scales, ARD and `active_dims` mean what they do there.

    It works on a copy in double precision, and leaves the user's module as it is.
    """

    def __init__(self, source: Any) -> None:
        super().__init__(deepcopy(source).cpu().double().eval().requires_grad_(False))

    def _values(self, *points: Points, diag: bool = False) -> Array:
        torch = sys.modules["torch"]
        try:
            found = self.source(*(torch.from_numpy(np.array(x, float)) for x in points), diag=diag)
            return real_values(found.to_dense().detach())
        except (RuntimeError, IndexError, ValueError) as error:
            raise InputError(
                f"kernel: GPyTorch's {type(self.source).__name__} failed on points of dimension "
                f"{points[0].shape[1]}: {str(error).rstrip('.')}. Give the domain the columns that "
                "the kernel was made for."
            ) from error

    def matrix(self, x: Points, y: Points) -> Matrix:
        if not len(x) or not len(y):
            return np.zeros((len(x), len(y)))
        values = self._values(x, y)
        if values.size != len(x) * len(y):
            raise InputError(
                f"kernel: GPyTorch's {type(self.source).__name__} gave the shape {values.shape} "
                f"for {len(x)} and {len(y)} points. Give the kernel of one output and one batch."
            )
        return values.reshape(len(x), len(y))

    def diagonal(self, x: Points) -> Vector:
        return self._values(x, diag=True).reshape(len(x)) if len(x) else np.zeros(0)

    def check(self, points: Points) -> None:
        self.matrix(points[:1], points[:2])

    def on_globe(self, radius: float) -> Kernel:
        raise InputError(
            "kernel: a kernel of GPyTorch knows nothing of the globe. Give geographic=False "
            "(--no-geographic) if it was made for longitude and latitude as plain numbers."
        )

"""What all wrapped kernels share."""

from typing import Any, Self

import numpy as np

from pointsmith._errors import InputError
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Matrix

#: Relative to the values, an imaginary part below this is rounding.
_IMAGINARY = 1e-8
COMPLEX = (
    "kernel: expected real values, found complex ones. Give a real kernel. For the real part of a "
    "circular complex field, that is half of the real part of its covariance."
)


class Foreign(Kernel):
    """A kernel that some other object computes. That object is its `source`."""

    #: Whether readings have noise, which is a fact of the object and not of its class.
    is_noisy = False

    def __init__(self, source: Any) -> None:
        self.source = source

    def on(self, domain: Domain) -> Self:
        """The kernel for this domain, with whatever can be learnt only by calling it there."""
        return self

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        own = super().capabilities()
        return own if self.is_noisy else own - {"reading_variance"}


def real_values(values: object) -> Matrix:
    """A copy of a kernel's values as floats. An imaginary part beyond rounding is refused."""
    array = np.asarray(values)
    if np.iscomplexobj(array):
        if abs(array.imag).max(initial=0.0) > _IMAGINARY * abs(array).max(initial=0.0):
            raise InputError(COMPLEX)
        array = array.real
    return np.array(array, dtype=np.float64)

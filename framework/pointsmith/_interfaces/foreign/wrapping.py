"""Telling which kind of kernel an object is."""

from pointsmith._interfaces.foreign.function import Function, ScikitKernel
from pointsmith._interfaces.foreign.gpytorch import GPyTorchKernel
from pointsmith._interfaces.foreign.gstools import GSToolsModel
from pointsmith._interfaces.kernel import Kernel
from pointsmith._io.files.sources import is_instance


def as_kernel(given: object) -> Kernel | None:
    """A `Kernel` as it is, a function or another library's kernel wrapped, and otherwise None."""
    if isinstance(given, Kernel):
        return given
    if is_instance(given, "gpytorch.kernels", "Kernel"):
        return GPyTorchKernel(given)
    if is_instance(given, "gstools", "CovModel"):
        return GSToolsModel(given)
    if isinstance(given, type) or not callable(given):
        return None
    return ScikitKernel(given) if hasattr(given, "diag") else Function(given)

"""The size of an information matrix M, as A-, D-, E- and G-optimality each measure it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from pointsmith._inference.information import Information
from pointsmith._relaxation import formulations, nonsmooth
from pointsmith._relaxation.cones import ConeProgram, DualProgram
from pointsmith._relaxation.formulations import Whitened
from pointsmith._relaxation.objective import State
from pointsmith._relaxation.spectral import Factored, SpectralState, TraceState, unit_state
from pointsmith._types import Matrix


class MatrixLoss(ABC):
    """A convex function of M, to be minimised. Members mean what they do in `Objective`."""

    smooth: ClassVar[bool] = True
    exponent: ClassVar[float | None] = None
    #: No value lies below this.
    floor: ClassVar[float] = -math.inf
    #: The relaxation as one program.
    cone_program: Callable[[Whitened], ConeProgram]
    #: The program that gives a certificate, if the loss needs one.
    dual_program: Callable[[Whitened], DualProgram] | None = None
    #: The order of their semidefinite cone, as a multiple of the order of M.
    semidefinite_blocks: ClassVar[int] = 0

    def __init__(self, information: Information) -> None:
        self.information = information

    @abstractmethod
    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        """The value and derivatives at a positive definite M. The rest is for a nonsmooth loss."""

    def report(self, value: float) -> float:
        """A value in the criterion's own unit and direction."""
        return value

    def sensitivity(self, value: float) -> float:
        """The value's error for each unit of relative error in M."""
        return abs(value)

    def first_barrier(self, value: float) -> float:
        """For a nonsmooth loss, the barrier that blurs a value by about its own size."""
        return abs(value)

    def certificate(self, state: State) -> Matrix | None:
        """The dual matrix of a smoothed state, if the loss needs one."""
        return None


class InverseTrace(MatrixLoss):
    """A-optimality: tr(W M⁻¹). `Information.weighted` gives it any other W."""

    exponent = 0.5
    floor = 0.0
    cone_program = staticmethod(formulations.trace)

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        axes, variances = factored.principal_axes(self.information.weight_root)
        bends = np.add.outer(variances, variances)
        return TraceState(float(variances.sum()), axes, variances, bends)

    def report(self, value: float) -> float:
        return self.information.trace_offset + value

    def sensitivity(self, value: float) -> float:
        return self.report(value)


class LogDeterminant(MatrixLoss):
    """D-optimality: −log det M."""

    exponent = 1.0
    cone_program = staticmethod(formulations.determinant)

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        value = -2 * float(np.log(factored.factor.diagonal()).sum())
        return unit_state(value, factored.whiten)

    def report(self, value: float) -> float:
        return self.information.log_det(-value)

    def sensitivity(self, value: float) -> float:
        """One for each factor. Sums of logarithms round in proportion to their size as well."""
        return self.information.size + abs(self.information.logdet_offset) + abs(value)


class LeastEigenvalue(MatrixLoss):
    """E-optimality: −max{t : M ⪰ tW}. It is nonsmooth where that eigenvalue is multiple."""

    smooth = False
    cone_program = staticmethod(formulations.least_eigenvalue)
    dual_program = staticmethod(formulations.least_eigenvalue_dual)
    semidefinite_blocks = 1

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        weight_root = self.information.weight_root
        axes, variances = factored.principal_axes(weight_root)
        if barrier:
            return nonsmooth.smoothed_least(axes, variances, barrier)
        return nonsmooth.certified_least(axes, variances, factored, weight_root, certificate)

    def report(self, value: float) -> float:
        return max(-1 / value, self.information.unseen_variance)

    def certificate(self, state: State) -> Matrix:
        assert isinstance(state, SpectralState)
        return (state.axes * state.slopes) @ state.axes.T


class LargestVariance(MatrixLoss):
    """G-optimality: the largest gᵀM⁻¹g over some rows g. It is nonsmooth where two of them tie."""

    smooth = False
    floor = 0.0
    cone_program = staticmethod(formulations.largest_variance)
    dual_program = staticmethod(formulations.largest_variance_dual)
    semidefinite_blocks = 2

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        rows = self.information.weight_root
        if barrier:
            return nonsmooth.SoftLargest(factored, rows, barrier)
        return nonsmooth.certified_largest(factored, rows, certificate)

    def first_barrier(self, value: float) -> float:
        return value / len(self.information.weight_root)

    def certificate(self, state: State) -> Matrix:
        assert isinstance(state, nonsmooth.SoftLargest)
        return state.shares

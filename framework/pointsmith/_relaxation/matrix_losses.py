"""The size of an information matrix M, as A-, D-, E- and G-optimality each measure it."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from pointsmith._inference.information import Information
from pointsmith._relaxation import formulations
from pointsmith._relaxation.cones import ConeProgram, DualProgram
from pointsmith._relaxation.formulations import Whitened
from pointsmith._relaxation.largest import SoftLargest, certified_largest
from pointsmith._relaxation.objective import State
from pointsmith._relaxation.spectral import (
    Factored,
    SpectralState,
    TraceState,
    certified_least,
    smoothed_least,
    unit_state,
)
from pointsmith._types import Matrix


class MatrixLoss(ABC):
    """A convex function of M, to be minimised. Members mean what they do in `Objective`."""

    smooth: ClassVar[bool] = True
    exponent: ClassVar[float | None] = None
    #: No value lies below this.
    floor: ClassVar[float] = -math.inf

    def __init__(self, information: Information) -> None:
        self.information = information

    @abstractmethod
    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        """The value and derivatives at a positive definite M. The rest is for a nonsmooth loss."""

    @abstractmethod
    def report(self, value: float) -> float:
        """A value in the criterion's own unit and direction."""

    @abstractmethod
    def cone_program(self, task: Whitened) -> ConeProgram:
        """The relaxation as one program."""

    def sensitivity(self, value: float) -> float:
        """The value's error for each unit of relative error in M."""
        return abs(value)

    def first_barrier(self, value: float) -> float:
        """For a nonsmooth loss, the barrier that blurs a value by about its own size."""
        return abs(value)

    def dual_program(self, task: Whitened) -> DualProgram | None:
        """The program that gives a certificate, if the loss needs one."""
        return None

    def semidefinite_order(self) -> int:
        """The order of the semidefinite cone in the programs, or 0 if they have none."""
        return 0

    def certificate(self, state: State) -> Matrix | None:
        """The dual matrix of a smoothed state, if the loss needs one."""
        return None


class InverseTrace(MatrixLoss):
    """A-optimality: tr(W M⁻¹). `Information.weighted` gives it any other W."""

    exponent = 0.5
    floor = 0.0

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        axes, variances = factored.principal_axes(self.information.weight_root)
        bends = np.add.outer(variances, variances)
        return TraceState(float(variances.sum()), axes, variances, bends)

    def report(self, value: float) -> float:
        return self.information.trace_offset + value

    def sensitivity(self, value: float) -> float:
        return self.report(value)

    def cone_program(self, task: Whitened) -> ConeProgram:
        return formulations.trace(task)


class LogDeterminant(MatrixLoss):
    """D-optimality: −log det M."""

    exponent = 1.0

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        value = -2 * float(np.log(factored.factor.diagonal()).sum())
        return unit_state(value, factored.whiten)

    def report(self, value: float) -> float:
        return self.information.logdet_offset - value

    def sensitivity(self, value: float) -> float:
        """One for each factor. Sums of logarithms round in proportion to their size as well."""
        return self.information.size + abs(self.information.logdet_offset) + abs(value)

    def cone_program(self, task: Whitened) -> ConeProgram:
        return formulations.determinant(task)


class LeastEigenvalue(MatrixLoss):
    """E-optimality: −max{t : M ⪰ tW}. It has a kink wherever that eigenvalue is multiple."""

    smooth = False

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        weight_root = self.information.weight_root
        axes, variances = factored.principal_axes(weight_root)
        if barrier:
            return smoothed_least(axes, variances, barrier)
        return certified_least(axes, variances, factored, weight_root, certificate)

    def report(self, value: float) -> float:
        return max(-1 / value, self.information.unseen_variance)

    def cone_program(self, task: Whitened) -> ConeProgram:
        return formulations.least_eigenvalue(task)

    def dual_program(self, task: Whitened) -> DualProgram:
        return formulations.least_eigenvalue_dual(task)

    def semidefinite_order(self) -> int:
        return self.information.size

    def certificate(self, state: State) -> Matrix:
        assert isinstance(state, SpectralState)
        return (state.axes * state.slopes) @ state.axes.T


class LargestVariance(MatrixLoss):
    """G-optimality: the largest gᵀM⁻¹g over some rows g. It has a kink wherever two of them tie."""

    smooth = False
    floor = 0.0

    def state(self, factored: Factored, barrier: float, certificate: Matrix | None) -> State:
        rows = self.information.weight_root
        if barrier:
            return SoftLargest(factored, rows, barrier)
        return certified_largest(factored, rows, certificate)

    def report(self, value: float) -> float:
        return value

    def first_barrier(self, value: float) -> float:
        return value / len(self.information.weight_root)

    def cone_program(self, task: Whitened) -> ConeProgram:
        return formulations.largest_variance(task)

    def dual_program(self, task: Whitened) -> DualProgram:
        return formulations.largest_variance_dual(task)

    def semidefinite_order(self) -> int:
        return 2 * self.information.size

    def certificate(self, state: State) -> Matrix:
        assert isinstance(state, SoftLargest)
        return state.shares

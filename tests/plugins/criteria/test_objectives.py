"""What a new objective or a new trace criterion gets from the framework."""

from dataclasses import dataclass

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith_plugins.criteria.information.optimal import AOptimal, DOptimal

LINE = {"domain": "interval(-1, 1, grid=11)", "model": "polynomial(degree=1)"}


@dataclass(frozen=True)
class Prediction(AOptimal):
    """The variance of the prediction at x = 2."""

    def _information(self, problem):
        information = problem.information
        return information.weighted(information.full_rows(np.array([[2.0]]), whiten=False)[0])


class Wrapped(kit.Objective):
    """No `Optimality`, but it has a cone program."""

    conic = True

    def __init__(self, inner):
        self.inner, self.width = inner, inner.width
        self.report, self.cone_program = inner.report, inner.cone_program

    def atoms(self, points):
        return self.inner.atoms(points)

    def at(self, atoms, weights, certificate=None):
        return self.inner.at(atoms, weights)


@dataclass(frozen=True)
class OwnProgram(DOptimal):
    """D-optimality through an objective of its own."""

    def relaxation(self, problem):
        return Wrapped(super().relaxation(problem))


def test_a_trace_with_another_weight_is_a_small_subclass():
    design = ps.select(2, criterion=Prediction(), **LINE)
    # The line through readings at −1 and 1 predicts −½·y₁ + 1½·y₂.
    assert sorted(design.points.ravel()) == [-1, 1]
    assert design.value == pytest.approx(0.5**2 + 1.5**2)
    assert 0 < design.bound <= design.value * (1 + 1e-9)


def test_a_conic_solver_takes_any_objectives_own_program():
    solver = "clarabel(formulation='direct')"
    measure = ps.relax(2, criterion=OwnProgram(), solver=solver, **LINE)
    assert measure.bound == pytest.approx(np.log(4), abs=1e-3)

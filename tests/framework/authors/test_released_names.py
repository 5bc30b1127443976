"""A member that an interface gained later does not collide with a released plugin's field."""

from dataclasses import make_dataclass

import pytest

import pointsmith as ps


def with_required_field(name, interface, **methods):
    """A dataclass in which the field comes before another required one, and needs a value."""
    made = make_dataclass("Released", [name, "steps"], bases=(interface,), namespace=methods)
    with pytest.raises(TypeError, match=name):
        made(steps=3)
    return made


@pytest.mark.parametrize("name", ["verbose", "options"])
def test_a_solver_may_require_a_field(name):
    def solve(self, relaxation):
        return ps.create("solver", "newton").solve(relaxation)

    solver = with_required_field(name, ps.Solver, solve=solve)(True, 3)
    assert getattr(solver, name) is True and solver.verbose is (name == "verbose")
    measure = ps.relax(1, domain=[[-1], [0], [1]], model="polynomial(1)", solver=solver)
    assert measure.weights == pytest.approx([0.5, 0, 0.5], abs=1e-4)


def test_a_model_may_require_a_field():
    model = with_required_field("site_names", ps.Model, rows=lambda self, x: x)(["a", "b"], 3)
    assert model.site_names == ["a", "b"] and not model.capabilities()
    assert ps.select(1, domain=[[1], [2]], model=model, selector="greedy").indices.tolist() == [1]

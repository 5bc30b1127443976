"""How a plugin says what would build it again, and what is not mistaken for that."""

import numpy as np
import pytest

import pointsmith as ps

X = np.linspace(0, 10, 20)
READINGS = np.sin(X) + np.random.default_rng(0).normal(0, 0.1, 20)


class Bell(ps.Kernel):
    def __init__(self, width=1.0):
        self._width = width

    def matrix(self, x, y):
        return np.exp(-(((x - y.T) / self._width) ** 2))


@pytest.fixture
def reloaded(packages, tmp_path):
    """A function from a class to a saved design that was made with an instance of it."""

    def make(made):
        ps.register("bell", made)
        design = ps.select(3, domain=X, kernel=made(3.0), selector="greedy")
        design.save(tmp_path / "design.json")
        return ps.load(tmp_path / "design.json")

    return make


@pytest.mark.parametrize("method", ["constructor_arguments", "parameters"])
def test_stated_arguments_are_saved_and_fitted(reloaded, method):
    design = reloaded(type("Stating", (Bell,), {method: lambda self: {"width": self._width}}))
    assert ps.evaluate(design) == pytest.approx(design.value)
    assert 1.5 < ps.fit(X, READINGS, "bell").estimates["width"] < 4


@pytest.mark.parametrize(
    "members",
    [
        {"parameters": lambda self: iter([np.ones(3)])},
        {"parameters": lambda self: {"calls": 7}},
        {"parameters": lambda self, name: 7},
        {"parameters": 7, "written": True},
    ],
)
def test_attributes_with_another_meaning_are_left_alone(reloaded, members):
    design = reloaded(type("Innocent", (Bell,), members))
    with pytest.raises(ps.InputError, match="a file cannot hold"):
        ps.evaluate(design)
    assert "Innocent" not in ps.fit(X, READINGS, "bell(2.5)").spec

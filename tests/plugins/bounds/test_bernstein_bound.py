"""Bernstein's ceiling is above a polynomial's maximum, and only just."""

from functools import reduce
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy.interpolate import BarycentricInterpolator

from pointsmith_plugins.criteria.information import bernstein
from pointsmith_plugins.criteria.information.bernstein import ceiling, is_affordable, lobatto

EPSILON = np.finfo(float).eps


def ceiling_of(*polynomials, error=0.0, check=lambda: None):
    return ceiling(np.array(polynomials), error, check)


def hill(top, counts):
    """A paraboloid whose top is at no corner of any cell."""
    return top - reduce(np.add.outer, [(lobatto(count) - 1 / 3) ** 2 for count in counts])


def test_the_nodes_are_the_extrema_of_a_chebyshev_polynomial():
    inner = Chebyshev.basis(6, domain=[0, 1]).deriv().roots()
    assert lobatto(7) == pytest.approx([0, *inner, 1])


@pytest.mark.parametrize("top", [0.01, 50, -3])
@pytest.mark.parametrize("counts", [(3,), (5, 3), (3, 4, 6)])
def test_the_ceiling_is_within_a_thousandth_of_the_highest_top(top, counts):
    found = ceiling_of(hill(top - 1, counts), hill(top, counts))
    assert top <= found <= top + 1.001e-3 * abs(top)


def test_a_cell_that_was_left_alone_still_counts():
    arch = 4 * lobatto(4) * (1 - lobatto(4))
    # The flat arch is the highest, but only the steep one has a coefficient that stands out.
    assert 1.0004 <= ceiling_of(1 + 0.0004 * arch, 0.9 * arch, 0 * arch) < 1.001


def test_halving_ends_once_no_cell_stands_out():
    """Each halving quarters the excess of a coefficient, which starts below 1."""
    check = Mock()
    ceiling_of(hill(1, (3,)), check=check)
    assert 2 <= check.call_count <= 6


def test_nothing_is_halved_if_a_node_or_a_corner_is_near_the_ceiling():
    check = Mock()
    ceiling_of([1, 1.0008, 1], check=check)
    assert bernstein._subdivided(np.array([[0, 0.5, 1]]), 0.0, check) == 1
    assert check.call_count == 2


@pytest.mark.parametrize("counts", [(3,), (9,), (5, 7)])
def test_errors_in_the_values_grow_by_lebesgues_constant(counts):
    def lebesgue(count):
        cardinal = BarycentricInterpolator(lobatto(count), np.eye(count))
        return abs(cardinal(np.linspace(0, 1, 500))).sum(1).max()

    worst = 0.1 * np.prod([lebesgue(count) for count in counts])
    assert worst <= ceiling_of(np.zeros(counts), error=0.1) < 1.4 * worst


def test_the_ceiling_holds_if_the_coefficients_are_inaccurate(monkeypatch):
    solve = np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda matrix, right: 0.99 * solve(matrix, right))
    assert 1 <= ceiling_of(lobatto(3)) < 1.02


@pytest.mark.parametrize("scale", [2.0**-30, 1, 2.0**30])
@pytest.mark.parametrize("counts", [(2,), (2,) * 8])
def test_the_ceiling_leaves_room_for_the_rounding_of_every_halving(scale, counts):
    corner = np.zeros(counts)
    corner.flat[-1] = scale
    excess = ceiling_of(corner) / scale - 1
    assert bernstein._MOST_HALVINGS * sum(counts) * EPSILON < excess < 1e-12


@pytest.mark.parametrize("limit", [100, 1000, 5000])
def test_a_ridge_takes_the_work_that_is_allowed_and_no_more(monkeypatch, limit):
    along = Mock(wraps=bernstein._along)
    monkeypatch.setattr(bernstein, "_along", along)
    monkeypatch.setattr(bernstein, "_MOST_COEFFICIENTS", limit)
    ridge = -(np.subtract.outer(lobatto(3), lobatto(3)) ** 2)
    assert 0 <= ceiling_of(ridge) < 0.5
    halvings = along.call_args_list[2:]  # the first two check the coefficients
    assert limit / 3 < sum(call.args[1].size for call in halvings) <= limit


def test_a_polynomial_is_affordable_if_every_axis_can_be_halved_once(monkeypatch):
    monkeypatch.setattr(bernstein, "_MOST_COEFFICIENTS", 27 * 16)
    assert is_affordable(27, 3)  # the halvings make 2 + 4 + 8 cells
    assert not is_affordable(31, 3)

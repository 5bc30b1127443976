"""Dispersion of symmetric measures on a ball, which is a problem in the radius alone.

The mean of |x − y|^(−q) over a sphere or a ball is a hypergeometric function of the ratio of its
radius to |y|. Radii here are shares of the domain's radius, and their arrays broadcast.
"""

import numpy as np
from scipy.special import hyp2f1

from pointsmith import InputError, Points, Problem, kit
from pointsmith_plugins.criteria.covering.dispersion_measure import (
    MOST_NEARNESS,
    DispersionMeasure,
    Nodes,
)

# The spheres that may get weight divide the radius into this many steps.
_STEPS = 200
# The mean over a sphere can be infinite on the sphere itself, so the ratio stops just short of 1.
_MOST_RATIO = 1 - 1e-12
# In many dimensions the inner shells' share of the volume underflows, and it is divided by.
_LEAST_SHARE = 1e-60
# Well below the digits to which the value is quoted.
_QUADRATURE_ERROR = 1e-11


def _sphere_mean(radius: kit.Array, seen_from: kit.Array, dim: int, q: float) -> kit.Array:
    """The mean of |x − y|^(−q) over the sphere |x| = radius, for |y| = seen_from."""
    far, near = np.maximum(radius, seen_from), np.minimum(radius, seen_from)
    ratio = np.minimum((near / far) ** 2, _MOST_RATIO)
    return np.asarray(far**-q * hyp2f1(q / 2, q / 2 + 1 - dim / 2, dim / 2, ratio))


def _ball_mean(
    radius: kit.Array | float, seen_from: kit.Array | float, dim: int, q: float
) -> kit.Array:
    """The same over a solid ball, which for q < dim is finite everywhere."""
    far, near = np.maximum(radius, seen_from), np.minimum(radius, seen_from)
    ratio = (near / far) ** 2
    inside = hyp2f1(q / 2, (q - dim) / 2, dim / 2, ratio) * dim / (dim - q)
    outside = hyp2f1(q / 2, q / 2 + 1 - dim / 2, dim / 2 + 1, ratio)
    return np.asarray(far**-q * np.where(seen_from < radius, inside, outside))


def _shell_mean(
    inner: kit.Array, outer: kit.Array, seen_from: kit.Array, dim: int, q: float
) -> kit.Array:
    """The same over a shell: a ball, less its hole."""
    hole_share = (inner / outer) ** dim
    of_ball = _ball_mean(outer, seen_from, dim, q)
    of_hole = _ball_mean(inner, seen_from, dim, q)
    return np.asarray((of_ball - hole_share * of_hole) / (1 - hole_share))


class RadialMeasure(DispersionMeasure):
    """On a ball an optimal measure can be taken symmetric, so that only radii need weights.

    A site stands for the sphere through it, and a node for one of `node_count` shells.
    """

    def __init__(self, problem: Problem, q: float, node_count: int | None) -> None:
        outline = problem.domain.outline()
        ball = outline.sphere if outline and outline.solid else None
        if ball is None or node_count is None or problem.total > 1:
            raise InputError(
                "radial=True needs n=1 on a continuous ball of dimension 2 or more, with no "
                "existing points, and a number of nodes."
            )
        self._dim = problem.domain.dim
        self._middle, self._radius = ball
        shells = (np.arange(node_count) + 0.5) / node_count
        # Dividing P by a node's share of the volume weights that node in the mean of 1/P.
        self._shares = np.maximum(self._dim * shells ** (self._dim - 1), _LEAST_SHARE)
        super().__init__(problem, q, Nodes(shells[:, None]))
        self._unit = self._radius
        radii = np.linspace(0, self._radius, _STEPS + 1)
        first_axis = np.eye(self._dim)[0]
        self.sites = self._middle + np.outer(radii, first_axis)

    def atoms(self, points: Points) -> kit.Array:
        radii = np.linalg.norm(points - self._middle, axis=1, keepdims=True) / self._radius
        means = _sphere_mean(radii, self._nodes.points.T, self._dim, self._q)
        if self._dim - 1 <= self._q < self._dim:
            # A sphere's potential is then infinite on itself, so it stands for a thin shell.
            half_step = 0.5 / _STEPS
            inner = (radii - half_step).clip(0)
            outer = (radii + half_step).clip(None, 1)
            shells = _shell_mean(inner, outer, self._nodes.points.T, self._dim, self._q)
            means = np.where(radii > 0, shells, means)
        return np.asarray((means / self._shares).clip(None, MOST_NEARNESS))


def uniform_ball(dim: int, q: float) -> float:
    """Φ_q^q for the uniform measure on the unit ball: ∫ dim·ρ^(dim − 1) / P(ρ) dρ from 0 to 1."""
    from scipy.integrate import quad

    def integrand(rho: float) -> float:
        return float(dim * rho ** (dim - 1) / _ball_mean(1.0, rho, dim, q))

    integral, _ = quad(integrand, 0, 1, epsabs=_QUADRATURE_ERROR)
    return float(integral)

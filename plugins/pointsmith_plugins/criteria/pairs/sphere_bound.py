"""Levenshtein's lower bound on the energy of N points of a sphere.

On the unit sphere a pair's energy is h(t), where t is the inner product. Let f = Σ fₖGₖ lie below
h, where Gₖ are the sphere's Gegenbauer polynomials with Gₖ(1) = 1. The sum of Gₖ over all N²
ordered pairs lies between 0 and N², so that (Delsarte and Yudin)

    2·energy ≥ N²·(f₀ + the sum of the negative fₖ) − N·f(1).

Every derivative of h is positive. By Hermite's remainder formula, the polynomial that touches h at
any nodes, and perhaps meets it at −1, therefore lies below it on the whole interval. The choice of
nodes decides only how good the bound is. It costs a linear system of order about 2√N.
"""

import math

import numpy as np
from scipy.linalg import eigh
from scipy.special import roots_jacobi

from pointsmith import Matrix, Problem, Vector, kit

_ARGUMENT = "Yudin's linear program, with Levenshtein's polynomial"
#: This degree serves 10,000 points in 3-D. More points get a looser bound.
_HIGHEST_DEGREE = 200
#: In more dimensions the weights of the Gauss rule overflow.
_MOST_DIMENSIONS = 900
#: As a share of the radius, how far off the sphere rounding may put an existing point.
_ON_SPHERE = 1e-13
#: The relative error allowed for each step of a recurrence, and for each unit of s in a power.
_ROUNDING = 8 * float(np.finfo(float).eps)


def sphere_bound(problem: Problem, count: int, s: float) -> kit.Bound | None:
    """For `count` new points and the existing ones, if all are on a sphere and chords count."""
    domain = problem.domain
    if domain.finite or domain.metric.geographic or not problem.record.searched:
        return None
    outline = domain.outline()
    if outline is None or outline.sphere is None or outline.solid or outline.edges is not None:
        return None
    centre, radius = outline.sphere
    misses = abs(np.linalg.norm(problem.existing - centre, axis=1) / radius - 1)
    if (misses > _ON_SPHERE).any() or not 2 <= domain.dim <= _MOST_DIMENSIONS:
        return None
    least = least_energy(count + len(problem.existing), domain.dim, s, radius)
    return kit.Bound(least, _ARGUMENT) if math.isfinite(least) else None


def least_energy(count: int, dim: int, s: float, radius: float = 1.0) -> float:
    """The bound, less its rounding error. It is not finite if the numbers overflow."""
    degree = 1
    while degree < _HIGHEST_DEGREE and _fewest_points(degree + 1, dim) < count:
        degree += 1
    touching = _nodes(count, dim, degree)
    meeting = touching if degree % 2 else np.append(touching, -1.0)
    chords = radius * np.sqrt(2 - 2 * meeting)
    values, slopes = _gegenbauer(meeting, dim, degree)
    system = np.vstack([values, slopes[: len(touching)]])
    with np.errstate(over="ignore", invalid="ignore"):
        heights = -np.log(chords) if s == 0 else chords**-s
        rises = (1.0 if s == 0 else s * heights) / (2 - 2 * meeting)
        wanted = np.append(heights, rises[: len(touching)])
        inverse = np.linalg.inv(system)
        f = inverse @ wanted
        # How far each coefficient may be from that of the exact interpolant.
        sizes = abs(system) @ abs(f) + abs(wanted) + (1.0 if s == 0 else 0.0)
        errors = abs(inverse) @ (abs(system @ f - wanted) + _ROUNDING * (degree + s) * sizes)
        mean = f[0] + np.minimum(f[1:], 0).sum() - 2 * errors.sum()
        least = float(count**2 * mean - count * f.sum()) / 2
    return max(least, 0.0) if s > 0 and math.isfinite(least) else least


def _fewest_points(degree: int, dim: int) -> int:
    """The fewest points of an equally weighted rule of this degree (Delsarte, Goethals, Seidel)."""
    halves = (degree // 2, (degree - 1) // 2)
    return sum(math.comb(half + dim - 1, dim - 1) for half in halves)


def _nodes(count: int, dim: int, degree: int) -> Vector:
    """The inner nodes of the rule of this degree that gives t = 1 the weight 1/count.

    They are the Gauss nodes of the sphere's measure less that weight. A rule of even degree has
    the node −1 too, which multiplies the measure by 1 + t.
    """
    order, extra, power = (degree + 1) // 2, 1 - degree % 2, (dim - 3) / 2
    roots, weights = roots_jacobi(order, power, power + extra)
    ratios = (1 - roots) / (roots[:, None] - roots + np.diag(1 - roots))
    at_one = ratios.prod(1) / np.sqrt(weights / weights.sum())  # Lagrange's basis, normalised
    removed = np.outer(at_one, at_one) * (1 + extra) / count
    return np.asarray(eigh(np.diag(roots) - removed, np.eye(order) - removed, eigvals_only=True))


def _gegenbauer(t: Vector, dim: int, degree: int) -> tuple[Matrix, Matrix]:
    """G₀ to G_degree and their derivatives, with a row for each t."""
    values, slopes = [np.ones_like(t), t], [np.zeros_like(t), np.ones_like(t)]
    for k in range(1, degree):
        back = k / (k + dim - 2)
        slopes.append((1 + back) * (values[k] + t * slopes[k]) - back * slopes[k - 1])
        values.append((1 + back) * t * values[k] - back * values[k - 1])
    return np.column_stack(values), np.column_stack(slopes)

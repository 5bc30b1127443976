"""Designs for the full quadratic on a cube against published ones, judged by other code."""

from itertools import combinations_with_replacement, product

import numpy as np
from harness import Row, benchmark, selected

#: (factors, runs): D and I from Borkowski (2003). G is recomputed over the whole cube from the
#: designs of Walsh and Borkowski (2022) and of Hansen, whichever is better.
RECORDS = {
    (2, 6): {"d": 42.3123, "i": 0.217679, "g": 74.864},
    (2, 9): {"d": 46.2241, "i": 0.260546, "g": 86.342},
    (2, 12): {"d": 46.6212, "i": 0.275229, "g": 88.113},
    (3, 10): {"d": 42.3472, "i": 0.145864, "g": 70.896},
    (3, 15): {"d": 46.0281, "i": 0.181360, "g": 85.812},
}
#: How far behind its record the default effort may end.
SLACK = {"d": 0.002, "i": 0.002, "g": 0.01}
#: Values on each axis of the grid on which the largest variance is sought.
GRID = {2: 401, 3: 61}


def quadratic(points):
    padded = np.column_stack([np.ones(len(points)), points])
    pairs = combinations_with_replacement(padded.T, 2)
    return np.column_stack([first * second for first, second in pairs])


def efficiency(letter, points):
    """D = 100 det(FᵀF)^(1/p)/N, I = 1/mean v, or G = 100 p/max v, with v = N fᵀ(FᵀF)⁻¹f."""
    rows, dim = quadratic(points), points.shape[1]
    matrix = rows.T @ rows / len(rows)
    if letter == "d":
        return 100 * np.linalg.det(matrix) ** (1 / len(matrix))
    roots, weights = np.polynomial.legendre.leggauss(3)
    values = roots if letter == "i" else np.linspace(-1, 1, GRID[dim])
    at = quadratic(np.stack(np.meshgrid(*[values] * dim), -1).reshape(-1, dim))
    variances = (at @ np.linalg.inv(matrix) * at).sum(1)
    if letter == "i":
        return 1 / (np.prod(list(product(weights / 2, repeat=dim)), axis=1) @ variances)
    return 100 * len(matrix) / variances.max()


def domains(dim):
    ranges = ", ".join(f"{name}=[-1, 1]" for name in "abc"[:dim])
    return {"box": f"box({[[-1, 1]] * dim})", "factors": f"factors({ranges})"}


@benchmark
def regression(letters="dig"):
    for letter, ((dim, runs), records) in product(letters, RECORDS.items()):
        for name, domain in domains(dim).items():
            request = {"model": "polynomial(degree=2)", "criterion": f"{letter}-optimal"}
            run = selected(runs, domain=domain, replicates=True, **request)
            value, record = efficiency(letter, run.result.points), records[letter]
            yield Row(
                f"{letter.upper()}-optimal quadratic, {name} in {dim}-D, n = {runs}",
                run,
                "the record",
                None,
                f"{value:.6g} against {record:.6g} ({value / record - 1:+.2%})",
                f"within {SLACK[letter]:.1%}",
                value >= (1 - SLACK[letter]) * record,
            )

"""Optimal measures for dispersion: Examples 3 to 5 of Pronzato and Zhigljavsky.

Prints Φ_q^q for each, and draws dispersion_measures.png.
"""

import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import qmc

import pointsmith as ps


def on_sobol_points(dim: int, low: float, count: int, q: float, solver: str) -> ps.Measure:
    """The nodes and the candidates are separate stretches of one Sobol' sequence."""
    points = low + (1 - low) * qmc.Sobol(dim, scramble=False).random(8 * count)
    criterion = ps.create("criterion", "dispersion", q=q, nodes=points[:count])
    return ps.relax(1, domain=points[4 * count : 5 * count], criterion=criterion, solver=solver)


def in_the_ball(dim: int) -> np.ndarray:
    """Rows of q, then Φ_q^q of the centre alone, of the uniform measure and of the optimum."""
    rows = []
    for q in np.arange(0.25, dim, 0.5):
        radial = ps.create("criterion", "dispersion", q=q, nodes=400, radial=True)
        request = {"domain": f"ball({dim})", "criterion": radial}
        centre, best = ps.examine(np.zeros((1, dim)), **request), ps.relax(1, **request)
        rows.append([q, centre.value**q, radial.of_uniform_ball(dim), best.value**q])
    return np.array(rows)


def main() -> tuple[ps.Measure, ps.Measure, dict[int, np.ndarray]]:
    line = on_sobol_points(1, -1, 1024, 0.25, "multiplicative(tolerance=1e-4)")
    with warnings.catch_warnings(action="ignore"):  # 300 iterations, converged or not
        square = on_sobol_points(2, 0, 4096, 0.5, "multiplicative(tolerance=1e-9, iterations=300)")
    print(f"Example 3, [−1, 1]: {line.value**0.25:.5f}, relative gap {line.relative_gap:.0e}")
    print(f"Example 4, [0, 1]²: {square.value**0.5:.5f}, relative gap {square.relative_gap:.0e}")

    figure = Figure(figsize=(11, 6.2), layout="constrained")
    (density, plane, ball_3), (potential, levels, ball_5) = figure.subplots(2, 3)
    density.hist(line.points[:, 0], 32, weights=line.weights, density=True)
    density.set(title="Example 3", xlabel="z", ylabel="density")
    potential.plot(line.points[:, 0], line.potential, ".", markersize=2)
    potential.axhline(line.value**0.25, color="black", linestyle="--")
    potential.set(xlabel="z", ylabel="potential")
    cells = plane.hist2d(*square.points.T, 16, density=True, weights=square.weights)
    figure.colorbar(cells[3], label="density")
    figure.colorbar(levels.tricontourf(*square.points.T, square.potential), label="potential")
    plane.set(title="Example 4", xlabel="z1", ylabel="z2", aspect=1)
    levels.set(xlabel="z1", ylabel="z2", aspect=1)

    balls = {dim: in_the_ball(dim) for dim in (3, 5)}
    for (dim, rows), axes in zip(balls.items(), (ball_3, ball_5), strict=True):
        print(f"\nExample 5, the ball in {dim}-D\n      q   centre  uniform  optimum")
        print("\n".join("{:7.2f}{:9.4f}{:9.4f}{:9.4f}".format(*row) for row in rows))
        axes.plot(rows[:, 0], rows[:, 1:], label=["centre alone", "uniform", "optimum"])
        axes.set(title=f"Example 5, d = {dim}", xlabel="q", ylabel="Φ_q^q")
        axes.legend()
    figure.savefig("dispersion_measures.png")
    return line, square, balls


if __name__ == "__main__":
    main()

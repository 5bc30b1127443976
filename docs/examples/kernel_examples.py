"""Tanaka's six examples: the largest power function and the condition number against n.

Prints a table for Algorithms 1 and 2 and P-greedy, and draws kernel_examples.png.
"""

import numpy as np
from matplotlib.figure import Figure

import pointsmith as ps

LINE, PLANE = [4, 8, 12, 16, 20, 24], [8, 12, 16, 20, 24, 28, 32, 35]
#: The domain, its grid, the kernel, and the values of n.
EXAMPLES = {
    "Brownian, [0, 1]": ("interval(0, 1)", 250, "brownian", LINE),
    "Gaussian, [−1, 1]": ("interval(-1, 1)", 250, "gaussian", LINE),
    "sphere": ("sphere", 25, "spherical(gamma=0.1)", PLANE),
    "square": ("box([[-1, 1], [-1, 1]])", 23, "gaussian", PLANE),
    "triangle": ("simplex([[-1, 1], [1, -1], [1, 1]])", 32, "gaussian", PLANE),
    "disk": ("ball", 27, "gaussian", PLANE),
}


def study(domain: str, k: int, spec: str, sizes: list[int]) -> dict[str, np.ndarray]:
    """For each method, the largest power function and the condition number at each size."""
    grid, kernel = ps.create("domain", domain, grid=k), ps.create("kernel", spec)

    def choose(n: int, selector: str) -> np.ndarray:
        return ps.select(n, domain=grid, kernel=kernel, selector=selector).points

    def figures(points: np.ndarray) -> tuple[float, float]:
        power = ps.evaluate(points, domain=domain, kernel=kernel)
        return power, np.linalg.cond(kernel.matrix(points, points))

    # These two are nested, so one run serves every size.
    sequential = choose(sizes[-1], f"socp-sequential(totals={sizes})")
    greedy = choose(sizes[-1], "greedy")
    return {
        "Algorithm 1": np.array([figures(choose(n, "socp")) for n in sizes]),
        "Algorithm 2": np.array([figures(sequential[:n]) for n in sizes]),
        "P-greedy": np.array([figures(greedy[:n]) for n in sizes]),
    }


def main() -> dict[str, dict[str, np.ndarray]]:
    results = {name: study(*example) for name, example in EXAMPLES.items()}
    figure = Figure(figsize=(10, 10), layout="constrained")
    # Each example has two panels, one above the other.
    pairs = figure.subplots(4, 3).reshape(2, 2, 3).transpose(0, 2, 1).reshape(6, 2)
    for (name, methods), panels in zip(results.items(), pairs, strict=True):
        sizes = EXAMPLES[name][3]
        print(f"\n{name}: largest power function (condition number)")
        print("  n" + "".join(f"{method:>22}" for method in methods))
        for row, n in enumerate(sizes):
            cells = ("{:>12.3e} ({:.1e})".format(*found[row]) for found in methods.values())
            print(f"{n:3}" + "".join(cells))
        for column, label in enumerate(["largest power function", "condition number"]):
            for method, found in methods.items():
                panels[column].semilogy(sizes, found[:, column], "o-", label=method)
            panels[column].set(title=name, xlabel="n", ylabel=label)
    figure.axes[0].legend()
    figure.savefig("kernel_examples.png")
    print("\nIn double precision, a condition number above 1e16 only says that it is large.")
    return results


if __name__ == "__main__":
    main()

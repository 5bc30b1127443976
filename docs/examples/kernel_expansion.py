"""One Gaussian kernel has many Mercer expansions. Algorithm 1's points depend on which is used.

Changes α and the order of the eigenfunctions on the square, and draws kernel_expansion.png.
"""

from matplotlib.figure import Figure

import pointsmith as ps

SQUARE = "box([[-1, 1], [-1, 1]])"
KERNELS = ["gaussian(alpha=1)", "gaussian(alpha=2)", 'gaussian(alpha=1, order="last")']


def main() -> dict[str, ps.Design]:
    grid = ps.create("domain", SQUARE, grid=23)
    designs = {k: ps.select(35, domain=grid, kernel=k, selector="socp") for k in KERNELS}
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for (kernel, design), axes in zip(designs.items(), figure.subplots(1, 3), strict=True):
        power = ps.evaluate(design.points, domain=SQUARE, kernel=kernel)
        print(f"{kernel:34} largest power function {power:.3e}   {design.status}")
        axes.scatter(*design.points.T)
        axes.set(title=kernel, xlabel="x1", ylabel="x2", aspect=1)
    figure.savefig("kernel_expansion.png")
    return designs


if __name__ == "__main__":
    main()

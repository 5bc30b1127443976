"""Where a LIDAR should point: how wind, diffusivity, the modes p and the nodes c move its beams.

Prints the beams for each case, and draws the first study's last case as lidar_study.png.
"""

from typing import Any

import pointsmith as ps

FINE = {"sectors": 80, "radii": 80, "grid": 80}
STUDIES: dict[str, list[dict[str, Any]]] = {
    "wind": [FINE | {"wind": [v, v], "diffusivity": 0.1} for v in (0.1, 0.5, 1.0)],
    "diffusivity": [{"diffusivity": mu} for mu in (0.1, 1, 5, 7, 8, 10)],
    "p": [{"p": p, "diffusivity": 0.1} for p in (3, 5, 10)],
    "c": [{"c": c} for c in (1, 2, 4, 8, 16)],
}


def beams(parameters: dict[str, Any]) -> ps.Design:
    """A fifth of the sectors get a beam."""
    model = ps.create("model", "lidar", **parameters)
    return ps.select(len(model.sites()) // 5, model=model, selector="sqp")


def main() -> dict[str, list[ps.Design]]:
    results = {name: [beams(case) for case in cases] for name, cases in STUDIES.items()}
    for name, designs in results.items():
        print(f"\n{name:>12}  {'trace':>12}  integrality gap  low-rank error  beams, in degrees")
        for case, design in zip(STUDIES[name], designs, strict=True):
            gap, error = (
                design.details.get(k, 0) for k in ("integrality_gap", "approximation_error")
            )
            angles = " ".join(f"{angle:.0f}" for angle in design.points[:, 0])
            print(f"{case[name]!s:>12}  {design.value:12.6f}  {gap:15.1e}  {error:14.1e}  {angles}")
    results["wind"][-1].plot("lidar_study.png")
    return results


if __name__ == "__main__":
    main()

"""What is proved of designs for the distance criteria, at the default effort."""

import numpy as np
from harness import DATA, ROOT, Row, benchmark, selected

#: The best known covering radii, with centres among the sites.
RADII = {
    "u1060": {10: 2273.08, 20: 1580.80, 50: 904.92, 100: 570.01},
    "u1817": {20: 309.01, 80: 136.77},
    "pcb3038": {50: 297.83, 200: 140.06},
}


def places(path, columns=(0, 1)):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns)


def proved(design):
    return f"{design.value:.6g}, efficiency {design.efficiency:.3f}"


def covering(name, sites, n, record):
    ours = selected(n, domain=sites, criterion="minimax")
    design = ours.result
    met = design.efficiency >= 0.95 and design.value <= 1.005 * record
    job, peer = f"minimax, {n} of {name}", f"best known: {record}"
    return Row(job, ours, peer, None, proved(design), "0.95, within 0.5%", met)


@benchmark
def cover_bounds():
    for name, records in RADII.items():
        for n, record in records.items():
            yield covering(name, places(DATA / "tsplib" / f"{name}.csv"), n, record)
    yield covering("the Meuse grid", places(DATA / "meuse-grid.csv"), 40, 233.24)


@benchmark
def distance_bounds():
    plots = places(ROOT / "docs" / "examples" / "plots.csv", (1, 2))
    cities = places(DATA / "tsplib" / "u1060.csv")
    globe = {"domain": "box([[0, 20], [40, 60]])", "geographic": True}
    for name, n, criterion, request, least in [
        ("the plots", 10, "maximin", {"domain": plots}, 0.91),
        ("20° by 20° of the globe", 30, "minimax", globe, 0.79),
        ("u1060", 20, "mean-distance", {"domain": cities}, 0.95),
    ]:
        ours = selected(n, criterion=criterion, **request)
        met = ours.result.efficiency >= least
        yield Row(
            f"{criterion}, {n} of {name}", ours, "", None, proved(ours.result), f"{least}", met
        )

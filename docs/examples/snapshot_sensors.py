"""Sensors from past snapshots of a field, checked on snapshots that were held out.

    python snapshot_sensors.py [snapshots.csv]

The file has a row for each snapshot, a column for each site, and no header. Without one, the
field is a synthetic one. PySensors joins the comparison if it is installed.
"""

import sys
from importlib.util import find_spec

import numpy as np

import pointsmith as ps

NOISE = 0.01
SELECTORS = ("sqp", "greedy", "auto")


def synthetic_field() -> np.ndarray:
    """100 draws of a Gaussian process on a 20 × 20 grid."""
    sites = ps.create("domain", "box([[0, 1], [0, 1]], grid=20)").candidates(0)
    covariance = ps.create("kernel", "matern(nu=2.5, length_scale=0.4)").matrix(sites, sites)
    return np.random.default_rng(0).normal(size=(100, 400)) @ np.linalg.cholesky(covariance).T


def by_pysensors(past: np.ndarray, n: int) -> np.ndarray:
    import pysensors

    chooser = pysensors.SSPOR(pysensors.basis.SVD(n, random_state=0), n_sensors=n)
    return np.array(chooser.fit(past - past.mean(0), quiet=True).get_selected_sensors())


def main(path: str | None = None) -> dict[tuple[int, str], tuple[float, float]]:
    field = synthetic_field() if path is None else np.loadtxt(path, delimiter=",")
    past, later = np.split(field, [round(0.7 * len(field))])
    model, results = ps.create("model", "snapshots", data=past, noise=NOISE), {}
    print("sensors  method      posterior trace  held-out RMS error")
    for n in (5, 10, 20):
        sites = {s: ps.select(n, model=model, selector=s, effort=0.3).indices for s in SELECTORS}
        if find_spec("pysensors"):
            sites["PySensors"] = by_pysensors(past, n)
        for method, columns in sites.items():
            posterior = ps.reconstruct(columns, later[:, columns], model=model)
            trace = np.nansum(posterior.std**2)
            error = np.sqrt(np.nanmean((posterior.mean - later) ** 2))
            print(f"{n:7}  {method:10}  {trace:15.2f}  {error:18.3f}")
            results[n, method] = trace, error
    return results


if __name__ == "__main__":
    main(*sys.argv[1:2])

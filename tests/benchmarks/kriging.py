"""Kriging designs on the cotton farm, judged by the bordered system."""

import numpy as np
import pandas as pd
from harness import DATA, Row, benchmark, selected
from scipy.spatial.distance import cdist


def mean_variance(sites, terms, rows, variance, scale, noise):
    def covariance(a, b):
        return variance * np.exp(-cdist(a, b) / scale)

    own = covariance(sites[rows], sites[rows]) + noise * np.eye(len(rows))
    system = np.block([[own, terms[rows]], [terms[rows].T, np.zeros((terms.shape[1],) * 2)]])
    right = np.vstack([covariance(sites[rows], sites), terms.T])
    return variance - (right * np.linalg.solve(system, right)).sum(0).mean()


@benchmark
def cotton():
    path = DATA / "cotton-grid.csv"
    if not path.exists():
        return
    table = pd.read_csv(path).assign(one=1.0)
    for trend, columns, parameters, book, target in (
        ("1", ["one"], (0.336, 192, 0.116), "spcosa: 0.1473", 0.1462),
        ("1 + lnEM100cm", ["one", "lnEM100cm"], (0.083, 230, 0.126), "spsann: 0.0471", 0.0471),
    ):
        kernel = "{} * matern(nu=0.5, length_scale={}) + noise({})".format(*parameters)
        kernel += f" + trend('{trend}')"
        ours = selected(50, domain=path, columns="x,y", kernel=kernel, criterion="ivar")
        sites, terms = table[["x", "y"]].to_numpy(), table[columns].to_numpy()
        value = mean_variance(sites, terms, ours.result.indices, *parameters)
        yield Row(
            f"ivar, trend {trend}", ours, book, None, f"{value:.5f}", f"{target}", value <= target
        )

"""Samples for surveys: their balance, their probabilities, and how well they represent a table."""

import sys
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from harness import DATA, Row, benchmark, measure, selected
from scipy.spatial import KDTree

import pointsmith as ps

#: Pielou's loss for 250 of the national lakes, as spsurvey's authors publish it for GRTS.
GRTS = 0.0214


def pielou_loss(places, rows):
    """For equal probabilities: how unevenly the units fall to their nearest sampled ones."""
    shares = np.bincount(KDTree(places[rows]).query(places)[1]) / len(places)
    return 1 + shares @ np.log(shares) / np.log(len(rows))


@benchmark
def pivotal():
    lakes = pd.read_csv(DATA / "lakes-national.csv").dropna(subset="AP")[["x", "y"]].to_numpy()
    n, draws = 250, 500
    draw = partial(ps.select, selector="pivotal", criterion="maximin")
    ours = measure(lambda: [draw(n, domain=lakes, seed=seed).indices for seed in range(draws)])
    loss = np.mean([pielou_loss(lakes, rows) for rows in ours.result])
    job = f"{draws:,} samples of {n} lakes"
    yield Row(job, ours, f"GRTS, {GRTS}", None, f"Pielou {loss:.4f}", "0.016", loss <= 0.016)
    share = n / len(lakes)
    frequencies = np.bincount(np.concatenate(ours.result), minlength=len(lakes)) / draws
    misfit = np.mean((frequencies - share) ** 2) / (share * (1 - share) / draws)
    quality, met = f"mean squared z {misfit:.3f}", abs(misfit - 1) <= 0.15
    yield Row(job, ours, "their probabilities", None, quality, "0.85 to 1.15", met)
    units = np.random.default_rng(0).random((10**6, 2))
    few, many = (
        measure(partial(ps.select, 1000, domain=units[:count], selector="pivotal"), repeats=2)
        for count in (10**5, 10**6)
    )
    met = many.seconds <= 15 * few.seconds
    yield Row("1,000 of a million units", many, "of 100,000", few, "", "15 times the time", met)


class _Lenient(np.ndarray):
    """The clhs package assigns an array of one entry to an entry, which NumPy no longer allows."""

    def __setitem__(self, key, value):
        super().__setitem__(key, np.squeeze(value))


@benchmark
def clhs():
    import clhs as peer

    forest = DATA / "forest-lidar.tif"
    bands = ps.create("domain", "points", path=forest, columns="zq90,pzabove2,zsd").points
    n = 100
    edges, correlations = peer.get_strata(bands, n), peer.get_correlation_matrix(bands)

    def objective(rows):
        """By the package's own functions."""
        counts = peer.continuous_objective_func(bands[rows], edges).sum()
        return counts + peer.correlation_objective_func(bands[rows], correlations)

    ours = selected(n, domain=bands, criterion="clhs")
    run = partial(peer.clhs, bands, n, progress=False, random_state=0)
    module = sys.modules["clhs.clhs"]
    worst = module.resample_worst

    def lenient(values, sampled, remaining, include):
        found = worst(values, sampled.view(_Lenient), remaining.view(_Lenient), include)
        return tuple(map(np.asarray, found))

    with mock.patch.object(module, "resample_worst", lenient):
        theirs = measure(run)
    own, other = objective(ours.result.indices), objective(theirs.result["sample_indices"])
    met = own < other and ours.seconds < theirs.seconds and np.isclose(own, ours.result.value)
    job, quality = f"{n} of {len(bands):,} forest cells", f"{own:.3g} against {other:.3g}"
    yield Row(job, ours, "clhs", theirs, quality, "lower, and sooner", met)

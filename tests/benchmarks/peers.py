"""`auto` against each peer that does the same job, given the peer's time or one second."""

import warnings
from functools import partial

import numpy as np
from harness import DATA, Row, benchmark, measure
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import pointsmith as ps


def contest(job, peer, settings, score, n, maximize=False, may_tie=False, **request):
    """The peer's best setting by `score`, which is computed here and not by Pointsmith.

    `may_tie` is for a job so small that both sides may find the same design.
    """
    with warnings.catch_warnings(action="ignore"):
        runs = {name: measure(setting) for name, setting in settings.items()}
    sign = -1 if maximize else 1
    name = min(runs, key=lambda key: sign * score(runs[key].result))
    ps.select(n, effort=0.01, **request)  # loads what this job needs, as the peer's import did
    ours = measure(lambda: ps.select(n, time_limit=max(runs[name].seconds, 1), **request))
    found = ours.result.points if ours.result.indices is None else ours.result.indices
    mine, theirs = score(found), score(runs[name].result)
    quality = f"{ours.result.criterion} {mine:.5g} and {theirs:.5g}"
    tie = bool(np.isclose(mine, theirs, rtol=1e-12))
    if tie:
        quality += " (a tie)"
    target, met = "better", sign * mine < sign * theirs
    if may_tie:
        target, met = "no worse", met or tie
    return Row(job, ours, f"{peer} ({name})", runs[name], quality, target, met)


@benchmark
def sensors():
    import pysensors

    if not (path := DATA / "pacific-sst-snapshots.csv").exists():
        return
    past, later = np.split(np.loadtxt(path, delimiter=","), [35])
    prior, model = np.cov(past.T), ps.create("model", "snapshots", data=past, noise=0.01)

    def gain(rows):
        return prior[:, rows] @ np.linalg.inv(prior[np.ix_(rows, rows)] + 0.01 * np.eye(len(rows)))

    def trace(rows):
        return np.trace(prior - gain(rows) @ prior[rows])

    def held_out(rows):
        anomalies = later - past.mean(0)
        return np.sqrt(np.mean((anomalies[:, rows] @ gain(rows).T - anomalies) ** 2))

    def theirs(n, modes, two_point):
        basis = pysensors.basis.SVD(modes, random_state=0) if modes else pysensors.basis.Identity()
        optimizer = pysensors.optimizers.TPGR(n, noise=0.1) if two_point else None
        fitted = pysensors.SSPOR(basis, optimizer, n_sensors=n).fit(past - past.mean(0), quiet=True)
        return np.array(fitted.get_selected_sensors())

    tapered = ps.create("model", "snapshots", data=past, noise=0.01, taper="auto")
    for n, most in ((20, 0.26), (40, 0.19)):
        ours = measure(partial(ps.select, n, model=tapered, domain=DATA / "pacific-sst-cells.csv"))
        field = ps.reconstruct(ours.result, later[:, ours.result.indices])
        error = np.sqrt(np.mean((field.mean - later) ** 2))
        stated = ours.result.details["stated_rms_error"]
        yield Row(
            f"{n} sea-surface sensors, `taper='auto'`",
            ours,
            "",
            None,
            f"held-out error {error:.3f}, stated {stated:.3f}",
            f"at most {most}, and 1.5 times the stated",
            error <= min(most, 1.5 * stated),
        )

    for n in (5, 10, 20):
        settings = {f"QR, {k or 'all'} modes": partial(theirs, n, k, False) for k in (n, 34, 0)}
        settings |= {f"TPGR, {k} modes": partial(theirs, n, k, True) for k in (n, 34)}
        row = contest(f"{n} sea-surface sensors", "PySensors", settings, trace, n, model=model)
        errors = held_out(row.ours.result.indices), held_out(row.theirs.result)
        row.quality += "; held-out error {:.3f} and {:.3f}".format(*errors)
        yield row
        for selector in ("auto", "sqp", "sqp(repair=False)", "greedy"):
            ours = measure(partial(ps.select, n, model=model, selector=selector))
            rows = ours.result.indices
            quality = f"a-optimal {trace(rows):.5g}; held-out error {held_out(rows):.3f}"
            lower = trace(rows) < trace(row.theirs.result)
            yield Row(
                f"the same by `{selector}`",
                ours,
                "",
                None,
                f"{quality}; {'wins' if lower else 'loses'}",
                "",
                True,
            )


@benchmark
def subsampling():
    import fpsample
    from skmatter.sample_selection import FPS

    for count, dim, n in ((20_000, 3, 100), (200_000, 3, 100), (5000, 10, 50)):
        points = np.random.default_rng(0).random((count, dim))

        def radius(rows, points=points):
            return KDTree(points[rows]).query(points)[0].max()

        def by_skmatter(start, points=points, n=n):
            return FPS(initialize=start, n_to_select=n).fit(points).selected_idx_

        job, peers = f"{n} of {count:,} points in {dim}-D", {}
        peers["skmatter"] = {f"start {s}": partial(by_skmatter, s) for s in range(5)}
        peers["fpsample"] = {
            f"start {s}": partial(fpsample.fps_sampling, points, n, s) for s in range(5)
        }
        for peer, settings in peers.items():
            yield contest(job, peer, settings, radius, n, domain=points)


@benchmark
def space_filling():
    import pydoe

    for dim, n in ((2, 50), (5, 50), (10, 100)):
        box, job = f"box(bounds={[[0, 1]] * dim})", f"{n} points in the {dim}-cube"
        tests = np.vstack(
            [qmc.Sobol(dim, rng=1).random(2**17), np.indices((2,) * dim).reshape(dim, -1).T]
        )

        def radius(points, tests=tests):
            return KDTree(points).query(tests)[0].max()

        def sampled(engine, kind, dim=dim, n=n):
            return engine(dim, optimization=kind, rng=0).random(n)

        kinds = (None, "random-cd", "lloyd") if dim <= 5 else (None, "random-cd")
        engines = (qmc.Sobol, qmc.Halton, qmc.LatinHypercube)
        scipy = {
            f"{e.__name__}, {kind}": partial(sampled, e, kind) for e in engines for kind in kinds
        }
        yield contest(job, "SciPy qmc", scipy, radius, n, domain=box)
        covering = {
            "minimax_design": partial(pydoe.minimax_design, n, dim, iterations=1000, seed=0)
        }
        yield contest(job, "pydoe", covering, radius, n, domain=box)
        apart = {
            "maximin_design": partial(pydoe.maximin_design, n, dim, iterations=10_000, seed=0),
            "lhs": partial(pydoe.lhs, dim, n, "maximin", 2000, seed=0),
        }
        yield contest(
            job, "pydoe", apart, lambda x: pdist(x).min(), n, True, domain=box, criterion="maximin"
        )


@benchmark
def pydoe_regression():
    import pydoe

    for count, dim, n in ((300, 3, 14), (500, 5, 26)):
        points = np.random.default_rng(0).uniform(-1, 1, (count, dim))
        rows = pydoe.build_design_matrix(points, 2)

        def theirs(method, points=points, n=n):
            runs = pydoe.optimal_design(points, n, 2, "D", method, alpha=1e-6)[0]
            return KDTree(points).query(runs)[1]

        def log_det(chosen, rows=rows):
            return np.linalg.slogdet(rows[chosen].T @ rows[chosen])[1]

        methods = ("sequential", "fedorov", "modified_fedorov", "detmax")
        yield contest(
            f"{n} of {count} runs in {dim}-D, quadratic",
            "pydoe",
            {method: partial(theirs, method) for method in methods},
            log_det,
            n,
            True,
            may_tie=True,
            domain=points,
            model="polynomial(degree=2)",
        )

"""Every selector, solver and kind of request keeps `time_limit`, where it would take far longer."""

import os
import warnings
from functools import partial

import numpy as np
import pandas as pd
import shapely
from harness import Row, benchmark, measure

import pointsmith as ps

LIMIT = 1.0
ALLOWED = 1.2 * LIMIT + 1
#: For each kind of request: the time limit, the seconds that it may take, and its megabytes.
KIND_LIMIT, KIND_ALLOWED, KIND_MEMORY = 2.0, 4.0, 1000
KERNEL = "matern(nu=1.5, length_scale=0.2)"


def cloud(count, dim=2):
    return np.random.default_rng(0).random((count, dim))


def regression(n, count, degree, **more):
    return {"n": n, "domain": cloud(count), "model": f"polynomial({degree})", **more}


def selectors():
    kernel = {"domain": cloud(100_000), "kernel": KERNEL, "criterion": "power"}
    gaussian = {"domain": cloud(20_000), "kernel": "gaussian(0.1)"}
    square = "box([[0, 1], [0, 1]])"
    return {
        "auto": {"n": 100, "domain": square, "effort": 1000},
        "dispersion": {"n": 500, "domain": cloud(20_000, 10)},
        "exact": regression(30, 2000, 4),
        "exchange": regression(300, 20_000, 20),
        "f-greedy": {
            "n": 1500,
            **kernel,
            "selector": ps.create("selector", "f-greedy", values=wave),
        },
        "greedy": {"n": 1500, **kernel},
        "polish": {"n": 400, "domain": square, "criterion": "maximin"},
        "socp": {"n": 200, **gaussian},
        "socp-sequential": {"n": 200, **gaussian},
        "sqp": regression(400, 20_000, 18),
        "subgradient": {"n": 200, "domain": square, "criterion": "maximin"},
    }


def wave(points):
    return np.sin(40 * points).sum(1)


def solvers():
    """The direct programs are as large as each backend takes."""
    return {
        "newton": regression(1, 50_000, 20),
        "newton, E-optimal": regression(1, 5000, 9, criterion="e-optimal"),
        "multiplicative": regression(1, 50_000, 12),
        "vertex-exchange": regression(1, 50_000, 12),
        "clarabel": regression(1, 20_000, 14),
        "clarabel, direct": regression(1, 1100, 7, solver='clarabel(formulation="direct")'),
        "clarabel, E-optimal": regression(1, 500, 8, criterion="e-optimal"),
        "picos": regression(1, 20_000, 14),
        "picos, direct": regression(1, 100, 3, solver='picos(formulation="direct")'),
        "picos, E-optimal": regression(1, 500, 8, criterion="e-optimal"),
        "pyomo": regression(1, 20_000, 14),
        "pyomo, direct": regression(1, 200, 3, solver='pyomo(formulation="direct")'),
    }


def cube(dim):
    return f"box({[[0, 1]] * dim})"


def factors(count, **others):
    return ps.create("domain", "factors", **{f"x{i}": [0, 1] for i in range(count)}, **others)


def coast(corners):
    turns = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = 1 + 0.3 * np.sin(17 * turns) + 0.05 * np.sin(401 * turns)
    return shapely.Polygon(radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)]))


def kinds():
    """Large requests to `auto`: each criterion on a region and on sites, and each other keyword."""
    sites = cloud(100_000)
    table = {"x": sites[:, 0], "y": sites[:, 1], "price": 1 + cloud(100_000, 3)[:, 2]}
    table["zone"] = np.array(list("abcdefgh"))[np.arange(100_000) % 8]
    priced = {"domain": pd.DataFrame(table), "columns": "x,y"}
    spreads = ["minimax", "mean-distance", "dispersion", "maximin", "energy", "maxpro"]
    criteria = {name: {"n": 3000} for name in [*spreads, "discrepancy"]}
    criteria["simplex-volume"] = {"n": 200}
    criteria |= {name: {"n": 1000, "kernel": KERNEL} for name in ("power", "ivar", "fekete")}
    criteria |= {f"{x}-optimal": {"n": 1000, "model": "polynomial(10)"} for x in "adegi"}
    found = {}
    for name, request in criteria.items():
        found[f"{name}, free"] = {"criterion": name, "domain": cube(2), **request}
        found[f"{name}, finite"] = {"criterion": name, "domain": sites, **request}
    for name in ("energy", "maximin", "maxpro", "discrepancy", "minimax"):
        found[f"{name}, Latin"] = {"n": 8000, "criterion": name, "domain": cube(10), "latin": True}
    for name in ("minimax", "maximin", "mean-distance"):
        found[f"{name}, 50-D free"] = {"n": 2000, "criterion": name, "domain": cube(50)}
        found[f"{name}, 50-D finite"] = {"n": 2000, "criterion": name, "domain": cloud(50_000, 50)}
    ordered = " and ".join(f"x{i} < x{i + 1}" for i in range(11))
    return found | {
        "c-optimal": {"n": 1000, "domain": sites, "model": "polynomial(10)"}
        | {"criterion": ps.create("criterion", "c-optimal", c=np.ones(66))},
        "factors": {"n": 2000, "domain": factors(20, oil=list("ABCD"))},
        "factors, quadratic": {"n": 500, "domain": factors(20), "model": "polynomial(2)"},
        "factors, ordered": {"n": 40, "domain": factors(12), "where": ordered},
        "factors, ordered, linear": {"n": 40, "domain": factors(12), "where": ordered}
        | {"model": "polynomial(1)"},
        "polygon": {"n": 1000, "domain": coast(20_000)},
        "polygon, maximin": {"n": 1000, "domain": coast(20_000), "criterion": "maximin"},
        "sphere": {"n": 8000, "domain": "sphere", "criterion": "energy"},
        "budget": {"n": 3000, **priced, "cost": "price", "budget": 3500},
        "quotas": {"n": 3000, **priced, "quotas": {"zone": 375}},
        "min_distance, finite": {"n": 3000, "domain": sites, "min_distance": 0.01},
        "min_distance, free": {"n": 3000, "domain": cube(2), "min_distance": 0.015},
        "a million sites": {"n": 3000, "domain": cloud(1_000_000, 3)},
    }


@benchmark
def limits():
    """Imports and compilation come first, on small requests. The times include reading arrays."""
    for backend in ("clarabel", "picos", "pyomo"):
        ps.relax(2, domain="interval(0, 1, grid=5)", kernel="brownian", solver=backend)
    ps.select(500, domain=cloud(200_000, 3), selector="greedy")
    for kind, job, requests in (
        ("selector", ps.select, selectors()),
        ("solver", ps.relax, solvers()),
    ):
        for label, request in requests.items():
            request = {kind: label.partition(",")[0], "time_limit": LIMIT, **request}
            with warnings.catch_warnings(action="ignore"):
                run = measure(partial(job, **request))
            reason = run.result.status.partition(";")[0]
            met = run.seconds <= ALLOWED and reason.startswith("time limit")
            yield Row(f"{kind} {label}", run, "", None, reason, f"within {ALLOWED:g} s", met)
    # This one may finish in time. If it does not, scoring the completed design must be quick too.
    request = {"domain": cloud(50_000), "kernel": KERNEL, "selector": "greedy"}
    run = measure(partial(ps.select, 1000, time_limit=LIMIT, **request))
    job, reason = "selector greedy, 1,000 of 50,000", run.result.status.partition(";")[0]
    yield Row(job, run, "", None, reason, f"within {ALLOWED:g} s", run.seconds <= ALLOWED)


@benchmark
def kinds_of_request():
    """Each runs twice, and the first run compiles. The memory is that of this process alone."""
    for label, request in kinds().items():
        job = partial(ps.select, time_limit=KIND_LIMIT, **request)
        with warnings.catch_warnings(action="ignore"):
            job()
            before = sum(os.times()[:4])  # with the processes that it forks
            run = measure(job)
        over = f"{run.seconds - KIND_LIMIT:+.1f} s; {sum(os.times()[:4]) - before:.1f} s of CPU"
        met = run.seconds <= KIND_ALLOWED and run.memory <= KIND_MEMORY
        yield Row(label, run, "", None, over, f"within {KIND_ALLOWED:g} s and 1 GB", met)

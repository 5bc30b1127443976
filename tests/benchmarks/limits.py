"""Every selector and solver keeps `time_limit`, on a request that would take far longer."""

import warnings
from functools import partial

import numpy as np
from harness import Row, benchmark, measure

import pointsmith as ps

LIMIT = 1.0
ALLOWED = 1.2 * LIMIT + 1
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

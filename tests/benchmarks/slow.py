"""Requests whose plain method takes minutes: each is answered or refused in seconds."""

import warnings
from functools import partial

import numpy as np
from harness import Row, benchmark, measure
from limits import KERNEL, cloud
from scipy.spatial.distance import cdist

import pointsmith as ps

ANSWERED, REFUSED = 30, 2


class MeanDistance(ps.Criterion):
    def value(self, problem, points):
        nodes = problem.memo("nodes", lambda: problem.domain.sample(512))
        return cdist(nodes, points).min(axis=1).mean()


def answered():
    rows = np.random.default_rng(1).normal(size=(20_000, 200))
    model = ps.create("model", "matrix", rows=rows)
    select = ps.select
    return {
        "sqp, energy, 6 points": partial(
            select, 6, domain="box([[0, 1], [0, 1]])", criterion="energy", selector="sqp"
        ),
        "sqp, 400 of 20,000 sites, 200 unknowns": partial(select, 400, model=model, selector="sqp"),
        "sqp, dispersion, 30 of 3,000": partial(
            select,
            30,
            domain=cloud(3000),
            criterion="dispersion",
            selector="sqp",
            time_limit=2 * ANSWERED,
        ),
        "exchange, power, 50 of 4,000": partial(
            select, 50, domain=cloud(4000), kernel=KERNEL, selector="exchange"
        ),
        "measure of triangles on 2,000 points in 8-D": partial(
            ps.relax, 6, domain=cloud(2000, 8), criterion="simplex-volume(k=2, delta=1)"
        ),
        "greedy with only a value, 20 of 200,000": partial(
            select, 20, domain=cloud(200_000), criterion=MeanDistance(), selector="greedy"
        ),
    }


def refusal(job, **request):
    try:
        job(6, domain=cloud(20_000), **request)
    except ps.LimitError:
        return "refused"
    return "answered"


@benchmark
def slow_cases():
    for label, job in answered().items():
        with warnings.catch_warnings(action="ignore"):
            run = measure(job)
        target = f"within {ANSWERED} s"
        yield Row(label, run, "", None, run.result.status, target, run.seconds <= ANSWERED)
    for label, job in {
        "sqp, dispersion": partial(refusal, ps.select, criterion="dispersion", selector="sqp"),
        "sqp, energy": partial(refusal, ps.select, criterion="energy", selector="sqp"),
        "clarabel, dispersion": partial(
            refusal, ps.relax, criterion="dispersion", solver="clarabel"
        ),
    }.items():
        run = measure(job)
        met = run.result == "refused" and run.seconds <= REFUSED
        yield Row(f"{label}, 20,000 sites", run, "", None, run.result, f"within {REFUSED} s", met)

"""Sensors for an advection-diffusion problem, beside the time of its own solves."""

import time
from functools import partial

import numpy as np
from harness import Row, Run, benchmark, measure
from scipy.sparse import diags_array, eye_array, kron
from scipy.sparse.linalg import LinearOperator, splu

import pointsmith as ps


class Transport:
    """The initial state on N × N cells, read at k × k sites after ten implicit steps."""

    def __init__(self, cells, sites):
        self.cells, self.seconds, one = cells, 0.0, eye_array(cells)
        back = cells * diags_array([1.0, -1.0], offsets=[0, -1], shape=(cells, cells)).tocsr()
        line, whole = back[1:].T @ back[1:], eye_array(cells**2)
        laplacian = kron(line, one) + kron(one, line)
        change = 0.005 * laplacian + kron(back, one) + 0.5 * kron(one, back)
        self.step = splu((whole + 0.02 * change).tocsc())
        self.smooth = splu((8 * whole + 0.25 * laplacian).tocsc())
        along = (2 * np.arange(sites) + 1) * cells // (2 * sites)
        self.read = whole.tocsr()[np.add.outer(along * cells, along).ravel()]

    def solved(self, factors, times, vector, trans="N"):
        began = time.perf_counter()
        for _ in range(times):
            vector = factors.solve(vector, trans)
        self.seconds += time.perf_counter() - began
        return vector

    def model(self):
        size, solved = self.cells**2, self.solved
        rows = LinearOperator(
            self.read.shape,
            lambda v: self.read @ solved(self.step, 10, v),
            lambda v: solved(self.step, 10, self.read.T @ v, "T"),
            dtype=float,
        )
        prior = LinearOperator(
            (size, size), lambda v: size * solved(self.smooth, 2, v), dtype=float
        )
        waves = np.square(2 * self.cells * np.sin(np.pi * np.arange(self.cells) / (2 * self.cells)))
        trace = size * ((8 + 0.25 * np.add.outer(waves, waves)) ** -2).sum()
        return ps.create("model", "matrix", rows=rows, prior=prior, noise=1e-4, prior_trace=trace)

    def goal(self):
        x = (np.arange(self.cells) + 0.5) / self.cells
        inside = np.outer((x > 0.6) & (x < 0.8), (x > 0.5) & (x < 0.7)).ravel()
        c = self.solved(self.step, 20, inside / inside.sum(), "T")
        return ps.create("criterion", "c-optimal", c=c)


@benchmark
def operators():
    """The small problem's values are optima, by enumeration."""
    ps.select(10, model=Transport(32, 10).model())  # compiles the search
    cases = (32, 5, 4, 31.2008475184, 1.22710146e-4), (200, 10, 10, 621.025975133, 1.34301273e-5)
    for cells, sites, n, trace, variance in cases:
        transport = Transport(cells, sites)
        for name, criterion, record in ("trace", None, trace), ("goal", transport.goal(), variance):
            transport.seconds = 0.0
            ours = measure(partial(ps.select, n, model=transport.model(), criterion=criterion))
            design, solves = ours.result, Run(None, transport.seconds, 0.0)
            counts = ", ".join(f"{count} {what}" for what, count in design.details.items())
            quality = f"{design.value:.10g}, proved {design.efficiency:.3f}; {counts}"
            target, met = f"≤ {record}", design.value <= record * (1 + 1e-8)
            if cells > 32:
                target += ", 1 GB, twice the solves' time"
                met = met and ours.memory < 1000 and ours.seconds <= 2 * solves.seconds
            job = f"{n} sensors for {cells**2:,} unknowns, {name}"
            yield Row(job, ours, "its solves", solves, quality.replace("_", " "), target, met)

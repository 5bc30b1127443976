"""Ctrl-C and the time limit stop all of a job's work, and the result says which it was."""

import signal

import numpy as np
import pytest

import pointsmith as ps

SITES = np.random.default_rng(0).random((50, 2))
Minimax = type(ps.create("criterion", "minimax"))


class InterruptedBound(Minimax):
    def bound(self, problem, n):
        signal.raise_signal(signal.SIGINT)


class LateBound(Minimax):
    def bound(self, problem, n):
        problem.meter.allow(0)
        problem.meter.check()


@pytest.mark.parametrize("limit", [None, 0])
def test_ctrl_c_during_the_bound_keeps_the_points_and_is_reported(limit):
    request = {"domain": SITES, "selector": "greedy", "time_limit": limit}
    design = ps.select(4, criterion=InterruptedBound(), **request)
    assert design.status.startswith("interrupted")
    assert design.bound is None
    assert np.array_equal(design.points, ps.select(4, **request).points)


@pytest.mark.parametrize(("criterion", "trials"), [(InterruptedBound(), 1), (LateBound(), 3)])
def test_ctrl_c_ends_a_comparison_and_a_late_bound_does_not(criterion, trials):
    found = ps.compare([2, 3, 4], selectors="greedy", domain=SITES, criterion=criterion)
    assert len(found.trials) == trials

"""Jobs that overlap in threads leave the process as they found it."""

import csv
import logging
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pointsmith as ps
from pointsmith._numerics import parallel
from pointsmith._process import muted_warnings

SMALL = {"domain": "interval(0, 1, grid=9)", "kernel": "brownian"}
PATIENCE = 60


def state():
    log = logging.getLogger("pyomo")
    return [
        (sys.stdout, sys.stderr),
        {library["filepath"]: library["num_threads"] for library in threadpool_info()},
        (list(warnings.filters), warnings.showwarning),
        (log.level, [list(h.filters) for h in log.handlers + logging.root.handlers]),
        (np.geterr(), csv.field_size_limit()),
    ]


@contextmanager
def paused(work):
    """Run `work(pause)` in a thread up to its pause. The function yielded lets it finish."""
    arrived, go = threading.Event(), threading.Event()

    def pause():
        arrived.set()
        assert go.wait(PATIENCE)

    def finish():
        go.set()
        return future.result()

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work, pause)
        try:
            assert arrived.wait(PATIENCE)
            yield finish
        finally:
            go.set()


@dataclass(frozen=True)
class Chatty(ps.ConicSolver):
    pause: object = None

    def solve_cones(self, program):
        self.pause()
        print("backend")
        print("backend", file=sys.stderr)
        return ps.create("solver", "clarabel").solve_cones(program)


def chatty_job(pause, verbose=False):
    return ps.relax(3, solver=Chatty("direct", verbose, pause=pause), **SMALL)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_either_job_may_end_first_and_others_keep_their_prints(order, capsys):
    chatty_job(lambda: None)  # for its imports
    with threadpool_limits(2):
        before = state()
        with paused(chatty_job) as first, paused(chatty_job) as second:
            for which in order:
                print("mine")
                print("mine too", file=sys.stderr)
                (first, second)[which]()
        assert state() == before
    assert capsys.readouterr() == ("mine\n" * 2, "mine too\n" * 2)


def test_a_verbose_backend_prints_to_standard_error(capsys):
    chatty_job(lambda: None, verbose=True)
    assert capsys.readouterr() == ("", "backend\n" * 2)


def test_limits_of_a_thread_and_of_the_process_are_both_restored(monkeypatch):
    class OfProcess:
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    class OfThread(OfProcess, threading.local):
        pass

    libraries = OfProcess(), OfThread()
    monkeypatch.setattr(parallel, "_libraries", lambda: ([libraries[0]], [libraries[1]]))

    def job(pause):
        with parallel.one_blas_thread():
            pause()
            inside = [library.num_threads for library in libraries]
        return inside, [library.num_threads for library in libraries]

    with paused(job) as first, paused(job) as second:
        assert first() == ([1, 1], [1, 4])
        assert second() == ([1, 1], [4, 4])


def test_muting_hides_no_warning_of_another_thread():
    def job(pause):
        with muted_warnings() as said:
            pause()
            warnings.warn("theirs", stacklevel=1)
            warnings.warn("old", DeprecationWarning, stacklevel=1)
        return said

    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with paused(job) as first, paused(job) as second:
            warnings.warn("mine", stacklevel=1)
            assert first() == second() == ["theirs"]
        assert warnings.filters == before
    assert [str(warning.message) for warning in caught] == ["mine"]

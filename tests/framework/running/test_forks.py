"""Jobs on all cores give what a plain loop gives, and only a process with one thread forks."""

import sys
import threading
import time

import pytest

from pointsmith._meter import Meter, TimeUp
from pointsmith._numerics import parallel
from support import python

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

# The tests' own process has other threads, so what forks runs in a fresh one.
FORKING = """
import _thread, os, signal, threading, time
import numpy as np, psutil
from pointsmith._meter import Meter
from pointsmith._numerics import parallel

parallel.cores = lambda: 3
parent, counts, fork = os.getpid(), [], os.fork
os.fork = lambda: (counts.append(psutil.Process().num_threads()), fork())[1]

def run(function, jobs):
    return list(parallel.on_all_cores(Meter(), function, jobs))

def raised(function):
    try:
        run(function, range(3))
    except BaseException as error:
        return type(error)

square = np.ones((400, 400))
assert (square @ square == 400).all()  # BLAS has its threads now
assert len(set(run(lambda _: os.getpid(), range(6)))) == 3
assert (square @ square == 400).all()
assert run(lambda job: [job] * 50_000, range(7)) == [[job] * 50_000 for job in range(7)]
for mishap in (lambda: os._exit(1), lambda: 1 / 0, lambda: lambda: "does not pickle"):
    assert run(lambda job: job if os.getpid() == parent else mishap(), "abc") == [*"abc"]
assert raised(lambda job: 1 / job) is raised(lambda job: 1 / (job - 1)) is ZeroDivisionError
interrupt = lambda job: time.sleep(600) if job else signal.raise_signal(signal.SIGINT)
assert raised(interrupt) is KeyboardInterrupt
assert not psutil.Process().children()
assert set(counts) == {1}

_thread.start_new_thread(time.sleep, (600,))  # like a library's, unknown to `threading`
assert set(run(lambda _: os.getpid(), range(6))) == {parent}
"""


@on_linux
def test_a_process_forks_only_while_it_has_one_thread():
    done = python("-c", FORKING)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def on_threads(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 3)
    monkeypatch.setattr(parallel, "can_fork", lambda libraries: False)
    yield
    assert "pointsmith" not in [thread.name for thread in threading.enumerate()]


def test_threads_run_at_once_and_answer_in_order(on_threads):
    together = threading.Barrier(3, timeout=60)
    found = parallel.on_all_cores(Meter(), lambda job: (together.wait(), job)[1], range(6))
    assert list(found) == list(range(6))


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_one_threads_failure_stops_the_others_and_not_the_callers_meter(error, on_threads):
    meter, kept = Meter(), []

    def job(number):
        if number == 2:
            raise error
        branch = meter.branch()
        with pytest.raises(TimeUp):
            for _ in range(6000):
                branch.check()
                time.sleep(0.01)
        return number

    with pytest.raises(error):
        for result in parallel.on_all_cores(meter, job, range(9)):
            kept.append(result)
    assert kept == ([0, 1] if error is KeyboardInterrupt else [])
    assert meter.branch().seconds_left() is None


def test_the_caller_does_the_work_if_no_thread_can_start(on_threads, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    parallel._libraries()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(parallel.on_all_cores(Meter(), abs, [-1, -2, -3])) == [1, 2, 3]
    assert sum(parallel.in_chunks(lambda part: part.stop - part.start, 10**6, 1)) == 10**6

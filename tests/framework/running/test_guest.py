"""A job does without a console or a sound cache, and leaves nothing behind."""

import io
import os
import subprocess
import sys
import time

import psutil
import pytest

import pointsmith as ps
from support import cloud, python

CACHED = """
import pathlib, resource, sys
from pointsmith import kit

def halve(x):
    return x / 2

def loads():
    loop = kit.compiled(halve)
    assert loop(3) == 1.5
    return bool(loop.stats.cache_hits)

assert [loads(), loads()] == [False, True]
for pattern, content in [("*.nbi", b""), ("*.nbi", bytes(99)), ("*.nbc", b"\\x80\\x05")]:
    next(pathlib.Path(sys.argv[1]).rglob(pattern)).write_bytes(content)
    assert [loads(), loads()] == [False, True], pattern

# The index fits on the disk and the code does not, so the file of the old code stays.
source = pathlib.Path(__file__)
source.write_text(source.read_text() + "#")
for room in (3000, 0):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    assert [loads(), loads()] == [False, False]
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_damaged_cache_is_mended_and_a_full_one_is_passed_over(tmp_path):
    (tmp_path / "job.py").write_text(CACHED)
    cache = str(tmp_path / "cache")
    done = python(tmp_path / "job.py", cache, NUMBA_CACHE_DIR=cache)
    assert done.returncode == 0, done.stderr


FORKED = """
import os, time
from numba.core import event
from pointsmith import kit

class Slow(event.Listener):
    def on_start(self, compiling):
        os.write(1, b"compiled ")
        time.sleep(0.2)

    def on_end(self, compiling):
        pass

@kit.compiled
def halve(x):
    return x / 2

event.register("numba:compile", Slow())
child = os.fork()
os.write(1, b"%.1f " % halve(3))
if child:
    os.wait()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it does not fork")
def test_of_two_forks_that_need_a_loop_only_one_compiles_it(tmp_path):
    (tmp_path / "job.py").write_text(FORKED)
    done = python(tmp_path / "job.py", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert done.stdout.split() == ["compiled", "1.5", "1.5"], done.stderr


class Broken(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


class Bare:
    def write(self, text):
        pass


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("progress", [None, True])
@pytest.mark.parametrize("stream", [None, closed(), Broken(), Bare()])
def test_a_job_needs_no_console(stream, progress, monkeypatch):
    request = {"domain": cloud(40), "effort": 0.01}
    expected = ps.select(3, **request).indices.tolist()
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    assert ps.select(3, progress=progress, **request).indices.tolist() == expected


def test_help_is_printed_whole_in_a_legacy_encoding():
    command = [sys.executable, "-m", "pointsmith", "plugins", "matern"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert r"K = 2^(1\u2212\u03bd)/\u0393(\u03bd) · z" in printed.decode("cp1252")


LATE = """
import multiprocessing, threading
import numpy as np, pointsmith as ps

def job():
    sites = np.random.default_rng(0).random((300_000, 2))
    return ps.select(3, domain=sites, selector="greedy", progress=True).status

job()
assert threading.active_count() == 1
assert multiprocessing.get_start_method(allow_none=True) is None
threading.Thread(target=lambda: (threading.main_thread().join(), print(job()))).start()
"""


def test_a_job_leaves_no_thread_and_may_run_after_the_main_one_has_ended():
    done = python("-c", LATE)
    assert done.stdout == "done\n", done.stderr


# Each prints the id of a child that would run for ten minutes.
PARENTS = {
    "fork": """
import os, time
from pointsmith._numerics.forks import in_forks
in_forks(lambda job: (job and print(os.getpid(), flush=True), time.sleep(600)), [0, 1], 2, {})
""",
    "solver": """
import threading, time, psutil
from pointsmith._meter import Meter
from pointsmith_plugins.solvers._time_limit import solve_apart

class Seconds:
    meter = Meter(600)
    def __reduce__(self):
        return int, (600,)

threading.Thread(target=solve_apart, args=(time.sleep, Seconds())).start()
while not any(child.num_threads() > 1 for child in psutil.Process().children()):
    time.sleep(0.05)
time.sleep(0.2)
print(psutil.Process().children()[0].pid, flush=True)
""",
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize("kind", PARENTS)
def test_a_child_ends_when_its_parent_is_killed(kind):
    with subprocess.Popen([sys.executable, "-c", PARENTS[kind]], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    for _ in range(200):
        try:
            if child.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    child.kill()
    pytest.fail("the child outlived its parent")

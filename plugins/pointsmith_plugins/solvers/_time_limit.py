"""Keeping the time limit with engines that would not keep it themselves."""

import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pointsmith import ConeProgram, ConeResult, IntegerProgram

#: A job that waits for its turn looks at its time limit this often.
_POLL_SECONDS = 0.05
_SCRIPT = """
import contextlib, os, pathlib, pickle, shutil, sys, threading, time
import psutil

answer = pathlib.Path(sys.argv[1])

def end_with_parent():  # which cannot clean up if it is killed
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(int(sys.argv[2]))
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    shutil.rmtree(answer.parent, ignore_errors=True)
    os._exit(1)

threading.Thread(target=end_with_parent, daemon=True).start()
solve, program = pickle.load(sys.stdin.buffer)
answer.write_bytes(pickle.dumps(solve(program)))
"""


def whole_seconds(program: ConeProgram | IntegerProgram) -> int | None:
    """The time that is left, for an engine that takes no fraction."""
    seconds = program.meter.seconds_left()
    return None if seconds is None else max(math.ceil(seconds), 1)


@contextmanager
def in_turn(lock: threading.Lock, program: ConeProgram | IntegerProgram) -> Iterator[None]:
    """Hold the lock of a library that has global state, unless the time limit passes first."""
    while not lock.acquire(timeout=_POLL_SECONDS):
        program.meter.check()
    try:
        yield
    finally:
        lock.release()


def solve_apart(solve: Callable[[ConeProgram], ConeResult], program: ConeProgram) -> ConeResult:
    """`solve(program)`, in another process if there is a time limit to keep.

    An engine looks at the clock between iterations at best, and on a large program its set-up or
    one iteration takes seconds. Starting a process takes about one, so it suits only those.
    """
    seconds = program.meter.seconds_left()
    has_interpreter = sys.executable and not getattr(sys, "frozen", False)
    if seconds is None or not has_interpreter:
        return solve(program)
    with tempfile.TemporaryDirectory(prefix="pointsmith-") as folder:
        answer = Path(folder, "answer")
        try:
            ended = subprocess.run(
                [sys.executable, "-P", "-c", _SCRIPT, answer, str(os.getpid())],
                input=pickle.dumps((solve, program)),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=seconds,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return ConeResult("failed", detail="out of time")
        log = ended.stdout.decode(errors="replace")
        print(log, end="")  # shown only if the backend is verbose
        if ended.returncode:
            last_words = log.strip().rpartition("\n")[2]
            return ConeResult("failed", detail=f"exit code {ended.returncode}: {last_words}")
        result: ConeResult = pickle.loads(answer.read_bytes())
        return result

"""Solving a program in a process of its own, which can be ended at the time limit.

An engine looks at the clock between iterations at best, and on a large program its set-up or one
iteration takes seconds. Starting a process takes about one, so only such programs come here.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from pointsmith import ConeProgram, ConeResult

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


def solve_apart(solve: Callable[[ConeProgram], ConeResult], program: ConeProgram) -> ConeResult:
    """`solve(program)`, in another process if there is a time limit to keep."""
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

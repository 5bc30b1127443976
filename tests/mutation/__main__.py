"""Put one fault at a time into a copy of the source, and run the tests that reach its line."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from mutation.places import chosen

ROOT = Path(__file__).resolve().parents[2]
#: A mutant survives once this many seconds' worth of tests have passed.
_SECONDS = 60
#: Tests that take this many times as long as that have hung, which is to be caught.
_PATIENCE = 6
#: Files with these words in their names are about proofs and constraints, so they go first.
_SUBJECTS = ("bound", "certif", "check", "constraint", "exact", "latin", "mixed", "quota")
_GOAL = 0.9


def pytest_in(copy, *arguments, timeout=None):
    """Whether the tests pass on the copy's source."""
    paths = os.pathsep.join(str(copy / name) for name in ("framework", "plugins", "tests"))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    # Python would take a mutant for its original if their sizes and times agreed.
    variables = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(
            command, cwd=copy, env=variables, capture_output=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        return False
    if done.returncode not in (0, 1):
        sys.exit(f"pytest could not run:\n{done.stdout.decode()}{done.stderr.decode()}")
    return done.returncode == 0


def tests_for(mutant, reach):
    """Those that reach its line: one case of each test before a second, and the quickest first."""
    seconds, cases = reach["seconds"], Counter()
    ranks = {}
    for test in sorted(
        reach["tests"].get(mutant.path, {}).get(str(mutant.line), []), key=seconds.get
    ):
        file, function = test.partition("::")[0], test.partition("[")[0]
        is_aside = not any(word in file for word in _SUBJECTS)
        ranks[test] = is_aside, cases[function], seconds[test]
        cases[function] += 1
    spent = 0.0
    for test in sorted(ranks, key=ranks.get):
        if spent > _SECONDS:
            return
        spent += seconds[test]
        yield test


def is_caught(mutant, copy, reach):
    tests, path = list(tests_for(mutant, reach)), copy / mutant.path
    if not tests:
        return False
    (copy / "chosen.txt").write_text("\n".join(tests), encoding="utf-8")
    original = path.read_text(encoding="utf-8")
    path.write_text(mutant.source, encoding="utf-8")
    try:
        return not pytest_in(copy, "-x", "@chosen.txt", timeout=_PATIENCE * _SECONDS)
    finally:
        path.write_text(original, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", type=int, default=16, help="mutants of each of the four groups")
    parser.add_argument("--copy", type=Path, default=ROOT / "build" / "mutation")
    parser.add_argument("--again", action="store_true", help="keep the copy, and what tests reach")
    options = parser.parse_args()
    copy = options.copy.resolve()
    if not options.again:
        for name in ("framework", "plugins", "tests", "docs"):
            shutil.rmtree(copy / name, ignore_errors=True)
            shutil.copytree(ROOT / name, copy / name)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, copy)
        pytest_in(copy, "-p", "mutation.reach", "tests/framework", "tests/plugins")
    reach = json.loads((copy / "reach.json").read_text())
    mutants, caught = chosen(copy, options.each, options.seed), 0
    for mutant in mutants:
        found = is_caught(mutant, copy, reach)
        caught += found
        change = f"{mutant.path}:{mutant.line}  {mutant.before}  ->  {mutant.after}"
        print("caught  " if found else "SURVIVED", change, flush=True)
    print(f"The tests caught {caught} of {len(mutants)}.")
    return caught < _GOAL * len(mutants)


sys.exit(main())

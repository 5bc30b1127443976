"""A pytest plugin that records which lines each passing test runs, and how long it takes."""

import json
from collections import defaultdict
from pathlib import Path

import coverage
import pytest

from mutation.places import GROUPS

RECORD = "reach.json"
_files = [str(path) for group in GROUPS.values() for one in group for path in Path.cwd().glob(one)]
_coverage = coverage.Coverage(data_file=None, include=_files)
_seconds = {}


def pytest_sessionstart():
    _coverage.start()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    _coverage.switch_context(item.nodeid)


def pytest_runtest_logreport(report):
    if report.when == "call" and report.passed:
        _seconds[report.nodeid] = report.duration


def pytest_sessionfinish():
    _coverage.stop()
    data, tests = _coverage.get_data(), defaultdict(dict)
    for file in data.measured_files():
        name = Path(file).relative_to(Path.cwd()).as_posix()
        for line, contexts in data.contexts_by_lineno(file).items():
            tests[name][line] = [test for test in contexts if test in _seconds]
    Path(RECORD).write_text(json.dumps({"seconds": _seconds, "tests": tests}))

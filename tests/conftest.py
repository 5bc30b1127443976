import sys

import pytest

from pointsmith._cli.main import main
from pointsmith._problem.problem import Problem
from pointsmith._registry.registry import registry
from support import fake_package


@pytest.fixture(autouse=True)
def withdrawals(monkeypatch):
    """Fails any test in which a design refutes its bound, unless the test clears this list.

    Users get `None` and a warning, which a test that filters warnings would take for no fault.
    """
    seen, note = [], Problem.note

    def noting(problem, text, warn=False):
        if "is withdrawn" in text:
            seen.append(text)
        note(problem, text, warn)

    monkeypatch.setattr(Problem, "note", noting)
    yield seen
    assert not seen


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """The command line in this process, in an empty folder. Gives status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pointsmith", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def packages(monkeypatch, tmp_path_factory):
    """A function that installs a plugin package for this test alone."""
    folder, modules = tmp_path_factory.mktemp("site"), []

    def add(name, *arguments):
        fake_package(folder, name, *arguments)
        modules.append(name.replace("-", "_"))
        monkeypatch.syspath_prepend(folder)
        registry.cache_clear()

    yield add
    for module in modules:
        sys.modules.pop(module, None)
    registry.cache_clear()

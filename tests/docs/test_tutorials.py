"""Each tutorial runs from an empty folder, and prints what it shows.

The blocks run as in test_pages.py. A `python` or `toml` block that starts with a comment is saved
under that name, and another `toml` block quotes pyproject.toml. With REDRAW=1 in the environment,
the pictures that a tutorial makes replace those in docs/pictures.
"""

import doctest
import os
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from docs.test_pages import BLOCK, FLAGS, run_console, run_doctest
from pointsmith._registry.registry import registry
from support import ROOT, python

DOCS = ROOT / "docs"
GALLERY = runpy.run_path(str(DOCS / "examples" / "gallery.py"))
PICTURE = re.compile(r"!\[[^]]*\]\([./]*pictures/([^)]+)\)")


def project():
    return tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]


@pytest.fixture
def install(monkeypatch):
    """A function that does for this folder's package what `pip install -e` does, without pip."""
    modules = []

    def add():
        package, source = project(), Path("src").absolute()
        entries = package["entry-points"]["pointsmith"]
        name, version = package["name"], package["version"]
        (info := source / f"{name.replace('-', '_')}-{version}.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        lines = [f"{entry} = {module}" for entry, module in entries.items()]
        (info / "entry_points.txt").write_text("\n".join(["[pointsmith]", *lines]))
        modules.extend(entries.values())
        monkeypatch.syspath_prepend(source)
        registry.cache_clear()

    yield add
    for module in [name for name in sys.modules if name.split(".")[0] in modules]:
        del sys.modules[module]
    registry.cache_clear()


@pytest.fixture
def terminal(cli, install, monkeypatch):
    """A function that runs a `console` block."""

    def run(code):
        for step in re.split(r"^\$ ", code.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, shown = step.split("\n", 1)
            match shlex.split(command):
                case ["cd", folder]:
                    monkeypatch.chdir(folder)
                case ["python", script]:
                    runpy.run_path(script, run_name="__main__")
                case ["pip", "install", "-e", ".[test]"]:
                    assert "pytest" in project()["optional-dependencies"]["test"]
                    install()
                case ["pytest", *flags]:
                    where = {"path": Path("src").absolute(), "cwd": Path.cwd()}
                    done = python(
                        "-m", "pytest", *flags, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", **where
                    )
                    assert done.returncode == 0, done.stdout
                    assert doctest.OutputChecker().check_output(shown, done.stdout, FLAGS)
                case _:
                    run_console(f"$ {step}", cli)

    return run


@pytest.mark.parametrize("page", sorted(DOCS.glob("tutorials/*.md")), ids=lambda page: page.stem)
def test_a_tutorial_runs_from_an_empty_folder(page, terminal, monkeypatch):
    assert not list(Path.cwd().iterdir())
    monkeypatch.syspath_prepend(Path.cwd())  # as in a Python session that starts there
    text, namespace = page.read_text("utf-8"), {}
    for language, code in BLOCK.findall(text):
        if language == "console":
            terminal(code)
        elif language == "pycon":
            run_doctest(code, namespace)
        elif name := re.match(r"# (\S+)\n", code):
            Path(name[1]).write_text(code, "utf-8")
        else:
            assert language == "toml"
            assert code in Path("pyproject.toml").read_text("utf-8")
    assert Path("report.html").exists() == ("report.html" in text)
    for picture in PICTURE.findall(text):
        assert Path(picture).exists()
        if os.environ.get("REDRAW"):
            GALLERY["shrink"](Path(picture), DOCS / "pictures" / picture)


def test_the_gallery_shows_what_its_command_draws():
    text = (DOCS / "gallery.md").read_text("utf-8")
    assert PICTURE.findall(text) == [f"{name}.png" for name in GALLERY["SCRIPTS"]]
    assert [name for name in GALLERY["SCRIPTS"] if f"(examples/{name}.py)" not in text] == []

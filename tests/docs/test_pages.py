"""The manual's code runs, prints what it shows, and links to what exists.

Each page runs from top to bottom in a folder of its own. `pycon` blocks are doctests. In `console`
blocks, what follows a command must match its output. A `toml` block that starts with a comment is
saved under that name.
"""

import doctest
import functools
import re
import shlex
import shutil
import sys
import tomllib
import types

import pytest

import pointsmith as ps
from pointsmith._registry.registry import registry
from support import ROOT

DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
#: The tutorials start from an empty folder and a script runs the index, so they have other tests.
RUNNABLE = [
    page
    for page in PAGES
    if page.parent != DOCS / "tutorials"
    and page != DOCS / "index.md"
    and re.search("```(py|console)", page.read_text("utf-8"))
]


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@pytest.fixture
def namespace(monkeypatch, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.setitem(sys.modules, "page", page := types.ModuleType("page"))
    yield vars(page)
    registry.cache_clear()


def run_doctest(code, namespace):
    test, report = doctest.DocTestParser().get_doctest(code, namespace, "page", None, 0), []
    runner = doctest.DocTestRunner(optionflags=FLAGS, verbose=False)
    assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
    namespace.update(test.globs)


def run_console(code, cli):
    for step in re.split(r"^\$ ", code.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, shown = step.split("\n", 1)
        program, *arguments = shlex.split(command)
        status, output, errors = cli(*arguments)
        assert (program, status) == ("pointsmith", 0), errors
        assert doctest.OutputChecker().check_output(shown or "...", output + errors, FLAGS), output


@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_the_examples_run(page, namespace, cli, tmp_path):
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "pycon":
            run_doctest(code, namespace)
        elif language == "python":
            exec(code, namespace)
        elif language == "console":
            run_console(code, cli)
        elif language == "toml":
            assert tomllib.loads(code)
            if name := re.match(r"# (\S+)\n", code):
                (tmp_path / name[1]).write_text(code)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_reaches_every_page():
    index = DOCS / "index.md"
    listed = re.findall(r"^\| \[.+?\]\((.+?)\)", index.read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(name_of(page) for page in MANUAL if page != index)


def test_our_calls_beside_those_of_other_tools_run(namespace, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ps, "select", functools.partial(ps.select, effort=0.02))
    page = (DOCS / "migrating.md").read_text("utf-8")
    calls = re.findall(r"\| `([^`]+)` \|$", page, re.MULTILINE)
    assert len(calls) == page.count("\n| `") > 0
    for code in [BLOCK.search(page)[2], *calls]:
        exec(code, namespace)

"""The docstrings hold all that the reference needs, and the site's page gets all of it."""

import inspect
import re
import runpy

import pytest

import pointsmith as ps
from pointsmith._cli.main import cli as program
from pointsmith._registry.registry import registry
from support import ROOT

PAGE = (ROOT / "docs" / "reference.md").read_text("utf-8")
BUILT_IN = [plugin for plugin in ps.plugins() if plugin.package == "pointsmith"]
each_plugin = pytest.mark.parametrize("plugin", BUILT_IN, ids=lambda p: f"{p.kind}-{p.name}")


@pytest.fixture(scope="module")
def reference():
    """The filled page, without Markdown's escapes."""
    page = runpy.run_path(str(ROOT / "docs" / "fill_reference.py"))["filled"](PAGE)
    return re.sub(r"\\(\W|_)", r"\1", page)


def class_of(plugin):
    return registry().find(plugin.kind, plugin.name).load()


@each_plugin
def test_a_docstring_names_each_parameter(plugin):
    # A dataclass that has no docstring is given its signature as one.
    assert plugin.description
    assert not plugin.description.startswith(f"{class_of(plugin).__name__}(")
    words = re.findall(r"\w+", plugin.description, re.ASCII)
    assert [name for name in plugin.parameters if name not in words] == []


@each_plugin
def test_a_plugin_is_there_with_its_defaults_and_docstring(plugin, reference):
    listed = ", ".join(k if v is None else f"{k}={v}" for k, v in plugin.parameters.items())
    spec = f"{plugin.name}({listed})" if listed else plugin.name
    assert f"#### {plugin.name}\n\n`{spec}`\n" in reference
    assert [part for part in plugin.description.split("\n\n") if part not in reference] == []


def test_every_keyword_is_there_with_the_jobs_that_take_it(reference):
    rows = dict(re.findall(r"^\| `(\w+)` \| \S.* \| (.*) \|$", reference, re.MULTILINE))
    assert rows.keys() == inspect.signature(ps.select).parameters.keys()
    for job in (ps.relax, ps.evaluate):
        taken = {name for name, jobs in rows.items() if job.__name__ in jobs}
        assert taken == inspect.signature(job).parameters.keys() - {"points"}


@pytest.mark.parametrize("name", program.commands)
def test_a_command_is_there_with_its_flags(name, reference):
    section = reference.partition(f"### pointsmith {name}\n")[2].partition("\n#")[0]
    flags = [flag for p in program.commands[name].params for flag in p.opts if flag[0] == "-"]
    assert flags
    assert [flag for flag in flags if flag not in section] == []


def test_the_page_says_which_criteria_are_maximised():
    stated = re.search(r"The criteria (.*?) are maximised", PAGE, re.DOTALL)[1]
    maximised = [p.name for p in BUILT_IN if p.kind == "criterion" and class_of(p).maximize]
    assert re.findall("`(.+?)`", stated) == maximised

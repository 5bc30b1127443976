"""The plugin guide names all that a plugin can use, and the architecture's paths exist."""

import re

import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith._registry import hooks
from support import ROOT

GUIDE = (ROOT / "docs" / "plugins.md").read_text("utf-8")
INTERFACES = [ps.Kernel, ps.Domain, ps.Model, ps.Criterion, ps.Scorer, ps.Solver, ps.Selector]


def missing(names, text):
    """The names with which no piece of inline code begins."""
    return [name for name in names if not re.search(rf"`{name}\b", text)]


@pytest.mark.parametrize("interface", INTERFACES, ids=lambda interface: interface.__name__)
def test_the_guide_names_every_optional_method(interface):
    assert missing([interface.__name__, *interface._optional], GUIDE) == []


def test_the_guide_names_every_hook_of_a_package():
    names = [name for name in vars(hooks) if name.startswith("pointsmith_")]
    assert names
    assert missing(names, GUIDE) == []


def test_the_table_of_the_kit_has_every_name():
    table = GUIDE.partition("\n## The kit\n")[2].partition("\n## ")[0]
    assert missing(kit.__all__, table) == []


def test_every_path_in_the_architecture_exists():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    with_slash = re.findall(r"`(\w[\w.-]*/[\w./-]*)`", page)
    first_cells = "".join(re.findall(r"^\| (`(?!make).*?) \|", page, re.MULTILINE))
    paths = [*with_slash, *re.findall(r"`(.+?)`", first_cells)]
    starts = [ROOT, ROOT / "framework" / "pointsmith", ROOT / "plugins" / "pointsmith_plugins"]

    def exists(path):
        return any((start / f"{path}{end}").exists() for start in starts for end in ("", ".py"))

    assert with_slash
    assert first_cells
    assert [path for path in paths if not exists(path)] == []

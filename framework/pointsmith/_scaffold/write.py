"""Writing a new plugin package."""

import re
import tempfile
from importlib import resources
from pathlib import Path

from pointsmith._errors import InputError, brief
from pointsmith._registry.registry import PLURALS, interface, registry

# The name goes into a distribution's name, which cannot repeat a dash or end with one.
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_LONGEST_NAME = 60  # it also goes into file names

_SQUARE = 'domain="box(bounds=[[0, 1], [0, 1]], grid=9)"'
# What the package's test must give `select` beside the plugin, where that is not just a domain.
_USES = {
    "domain": "",
    "solver": f'{_SQUARE}, kernel="gaussian", selector="socp", ',
}
_PROJECT = """\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "pointsmith-{name}"
version = "0.1.0"
description = "The {kind} {name}, for Pointsmith"
requires-python = ">=3.11"
dependencies = ["pointsmith"]

[project.optional-dependencies]
test = ["pytest"]

[project.entry-points.pointsmith]
{name} = "{module}"

[tool.hatch.build.targets.wheel]
packages = ["src/{module}"]
"""
_HOOK = '''\
"""Offers the {kind} "{name}" to Pointsmith, which imports it when it is used."""

from pointsmith import hookimpl


@hookimpl
def pointsmith_{plural}() -> dict[str, str]:
    return {{"{name}": "{module}.{kind}:{title}"}}
'''
_TESTS = """\
import pytest

import pointsmith as ps
from pointsmith import testing


@pytest.mark.parametrize("check", testing.checks("{kind}", "{name}"), ids=str)
def test_conforms(check):
    check()


def test_works_by_name():
    design = ps.select(6, {uses}{kind}="{name}", effort=0.05)
    assert design.points.shape == (6, 2)
"""
_README = """\
# pointsmith-{name}

The {kind} `{name}`, for Pointsmith. It is in `src/{module}/{kind}.py`.

    pip install -e ".[test]"
    pytest
    pointsmith plugins {name}
"""


def write_package(kind: str, name: str, directory: str | None) -> Path:
    """Create the folder, whole or not at all."""
    interface(kind)  # refuses an unknown kind
    _check_name(kind, name)
    folder = Path(directory or f"pointsmith-{name}")
    files = _files(kind, name)
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists already. Remove it, or give another --directory.")
        _write_atomically(folder, files)
    except OSError as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Give another --directory."
        ) from None
    return folder


def _check_name(kind: str, name: str) -> None:
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f'Expected letters, digits and dashes, such as "my-{kind}", found {brief(name)}.'
        )
    hides_built_ins = _module_name(name) == "pointsmith_plugins"
    taken = {entry.name for entry in registry().usable(kind) if not entry.is_fallback}
    if hides_built_ins or name in taken:
        raise InputError(f'The name "{name}" is taken. Choose another.')


def _module_name(name: str) -> str:
    return f"pointsmith_{name.lower().replace('-', '_')}"


def _class_name(kind: str, name: str) -> str:
    """CauchyKernel, for a kernel named "cauchy" or "cauchy-kernel"."""
    words = "".join(word.capitalize() for word in re.split("[-_]", name))
    stem = words.removesuffix(kind.title()) or "My"
    return stem + kind.title()


def _files(kind: str, name: str) -> dict[str, str]:
    """The text of each file, by its path in the package."""
    module = _module_name(name)
    title = _class_name(kind, name)
    words = {"kind": kind, "name": name, "module": module, "title": title, "plural": PLURALS[kind]}
    example = resources.files("pointsmith._scaffold.examples").joinpath(f"{kind}.py")
    source = example.read_text("utf-8").replace("class Example", f"class {title}")
    return {
        "pyproject.toml": _PROJECT.format(**words),
        "README.md": _README.format(**words),
        f"src/{module}/__init__.py": _HOOK.format(**words),
        f"src/{module}/{kind}.py": source,
        f"tests/test_{module}.py": _TESTS.format(**words, uses=_USES.get(kind, f"{_SQUARE}, ")),
    }


def _write_atomically(folder: Path, files: dict[str, str]) -> None:
    """Write a draft, and move it into place once it is whole.

    An empty folder is filled and not replaced: it has its permissions, and a shell may be in it.
    """
    exists = folder.exists()
    place = folder if exists else folder.absolute().parent
    with tempfile.TemporaryDirectory(dir=place, prefix=".pointsmith-") as spare:
        draft = Path(spare, "package")
        for path, text in files.items():
            file = draft / path
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, "utf-8")
        if exists:
            for entry in list(draft.iterdir()):
                entry.rename(folder / entry.name)
        else:
            draft.rename(folder)

"""Public docstrings describe each parameter and have examples, each run in an empty folder."""

import dataclasses
import doctest
import functools
import inspect
import re

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit, testing
from pointsmith._registry.registry import registry

#: The names that every example may use without an import.
PREDEFINED = {"np": np, "ps": ps, "kit": kit}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def is_ours(thing):
    """Whether it is a function or class of the framework, and not a type alias or a constant."""
    is_defined = inspect.isclass(thing) or inspect.isroutine(thing)
    return is_defined and thing.__module__.startswith("pointsmith.")


PUBLIC = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in {"ps": ps, "kit": kit, "testing": testing}.items()
    for name in module.__all__
    if is_ours(getattr(module, name))
}


def members(name, owner):
    """The public methods and properties of a class, with those that it has from a private base."""
    found = {}
    for base in reversed(owner.__mro__):
        if base is not owner and (not is_ours(base) or base in PUBLIC.values()):
            continue
        for key, member in vars(base).items():
            is_property = isinstance(member, property | functools.cached_property)
            is_public = key == "__call__" or not key.startswith("_")
            if is_public and (is_property or inspect.isroutine(member)):
                found[f"{name}.{key}"] = getattr(owner, key)
    return found


DOCUMENTED = dict(PUBLIC)
for _name, _thing in PUBLIC.items():
    if inspect.isclass(_thing):
        DOCUMENTED |= members(_name, _thing)

#: Each docstring once, though two classes may inherit one method.
_NAMES = {thing.__doc__ or "": name for name, thing in reversed(DOCUMENTED.items())}
EXAMPLES = {name: text for text, name in reversed(_NAMES.items()) if ">>>" in text}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_prints_what_it_shows(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__", **PREDEFINED}
    test = doctest.DocTestParser().get_doctest(EXAMPLES[name], names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(test, out=report.append)
    if "register(" in EXAMPLES[name]:
        registry.cache_clear()  # or other tests would find the example's plugin
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", PUBLIC)
def test_has_an_example(name):
    assert "Examples\n--------\n" in inspect.cleandoc(PUBLIC[name].__doc__)
    assert ">>>" in PUBLIC[name].__doc__


def parameters_of(thing):
    """Those that a docstring must list. A dataclass describes its fields where it declares them."""
    if inspect.isclass(thing):
        if dataclasses.is_dataclass(thing) or "__init__" not in vars(thing):
            return set()
        return set(inspect.signature(thing.__init__).parameters) - {"self"}
    return set(inspect.signature(thing).parameters)


def entries_of(thing):
    """The names that the section Parameters describes. An entry may have several."""
    section = inspect.cleandoc(thing.__doc__).partition("Parameters\n----------\n")[2]
    section = re.split(r"\n\w+\n---", section)[0]
    headings = re.findall(r"^(\S[^:\n]*).*\n    \S", section, re.MULTILINE)
    return {name for heading in headings for name in re.findall(r"\w+", heading)}


@pytest.mark.parametrize("name", PUBLIC)
def test_describes_each_parameter(name):
    assert parameters_of(PUBLIC[name]) <= entries_of(PUBLIC[name])


@pytest.mark.parametrize("job", [ps.select, ps.evaluate, ps.relax])
def test_describes_no_keyword_that_a_job_lacks(job):
    assert entries_of(job) == parameters_of(job)


def test_compare_describes_the_keywords_that_it_passes_on():
    assert entries_of(ps.compare) >= parameters_of(ps.select) - {"selector", "solver"}

"""A design is only ever scored with the plugins that it was made with."""

import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import pointsmith as ps
from pointsmith._registry.registry import registry
from pointsmith_plugins import kernels

LINE = "interval(0, 1, grid=11)"
LAB = """
from dataclasses import dataclass
import numpy as np
import pointsmith as ps

@dataclass
class Four(ps.Kernel):
    def matrix(self, x, y):
        return 4 * np.minimum(x, y.T)

class Slope(ps.Model):
    def rows(self, points):
        return 4 * points

class Zero(ps.Criterion):
    meaning = "nothing at all"
    def value(self, problem, points):
        return 0.0

class First(ps.Selector):
    def select(self, problem):
        return problem.selection(range(1, problem.n + 1))

@ps.hookimpl
def pointsmith_kernels():
    return {"brownian": Four, "four": Four, "linear": Four}

@ps.hookimpl
def pointsmith_models():
    return {"polynomial": Slope}

@ps.hookimpl
def pointsmith_criteria():
    return {"minimax": Zero}

@ps.hookimpl
def pointsmith_selectors():
    return {"first": First}
"""
OURS = "pointsmith:brownian,pointsmith:polynomial,pointsmith:minimax"


@pytest.fixture
def uninstall(packages, monkeypatch, tmp_path):
    """Installs the package "lab", and gives a function that removes it."""
    monkeypatch.chdir(tmp_path)
    packages("lab", LAB)

    def remove():
        shutil.rmtree(Path(sys.modules["lab"].__file__).with_name("lab-1.2.dist-info"))
        registry.cache_clear()

    return remove


def saved(version=3, **request):
    ps.select(2, **{"domain": LINE, "selector": "greedy"} | request).save("design.json")
    if version == 2:
        stored = json.loads(Path("design.json").read_text())
        stored.pop("plugins", None)
        if "+" in request.get("kernel", ""):
            stored["versions"] = {"pointsmith": "0.1.0"}
        Path("design.json").write_text(json.dumps(stored | {"format_version": 2}))
    return ps.load("design.json")


@pytest.mark.parametrize("version", [2, 3])
def test_our_kernel_does_not_stand_in_for_a_missing_one(uninstall, version):
    design = saved(version, kernel="brownian", block=OURS)
    uninstall()
    for job in (
        lambda: ps.evaluate(design),
        lambda: ps.evaluate("design.json", domain=LINE, kernel="brownian"),
        lambda: ps.select(1, domain=LINE, kernel="brownian", existing="design.json"),
        lambda: ps.interpolate(design, [1, 2], kernel="brownian"),
    ):
        with pytest.raises(ps.InputError, match=r"from lab.*Install.*points alone"):
            job()
    with pytest.warns(ps.PointsmithWarning, match="Only the points.*from lab"):
        design.plot()
    ours = ps.evaluate(design.points, domain=LINE, kernel="brownian")
    assert ours == pytest.approx(design.value / 2)


def test_our_model_does_not_reconstruct_for_a_missing_one(uninstall):
    design = saved(model="polynomial", block=OURS)
    uninstall()
    with pytest.raises(ps.InputError, match="from lab"):
        ps.reconstruct(design, [1, 2])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("request_", [{"kernel": "brownian"}, {}], ids=["kernel", "default"])
def test_a_strangers_plugin_does_not_stand_in_for_ours(uninstall, version, request_):
    design = saved(version, **request_, block="lab")
    assert ps.evaluate(design) == pytest.approx(design.value)
    with pytest.raises(ps.InputError, match=r"from pointsmith, which is blocked.*from lab"):
        ps.evaluate(design, block=OURS)


@pytest.mark.parametrize("version", [2, 3])
def test_a_later_built_in_does_not_stand_in(uninstall, monkeypatch, version):
    design = saved(version, kernel="2 * linear + noise(0.1)")
    monkeypatch.setitem(kernels.CLASSES, "linear", "wendland:Wendland")
    registry.cache_clear()
    assert ps.evaluate(design) == pytest.approx(design.value)
    uninstall()
    with pytest.raises(ps.InputError, match="does not name" if version == 2 else "from lab"):
        ps.evaluate(design)


@pytest.mark.parametrize("version", [2, 3])
def test_a_missing_selector_does_not_matter(uninstall, version):
    design = saved(version, kernel="matern", selector="first")
    uninstall()
    assert ps.evaluate(design) == pytest.approx(design.value)


def test_a_live_result_keeps_its_plugins_too(uninstall):
    design = ps.select(2, domain=LINE, kernel="brownian", selector="greedy", block=OURS)
    assert ps.evaluate(design) == pytest.approx(design.value)
    design.report("report.html")
    assert "--block pointsmith:brownian" in Path("report.html").read_text(encoding="utf-8")


def test_two_plugins_of_one_name_are_not_saved_as_one(uninstall, monkeypatch):
    monkeypatch.setenv("POINTSMITH_BLOCK", OURS)
    theirs = ps.create("kernel", "brownian")
    monkeypatch.setenv("POINTSMITH_BLOCK", "lab:brownian")
    both = theirs + ps.create("kernel", "brownian")
    monkeypatch.delenv("POINTSMITH_BLOCK")
    design = saved(kernel=both)
    with pytest.raises(ps.InputError, match="a file cannot hold"):
        ps.evaluate(design)


@dataclass
class Doubled(ps.Kernel):
    inner: str

    def matrix(self, x, y):
        return 2 * ps.create("kernel", self.inner).matrix(x, y)


@pytest.mark.parametrize(
    "kernel",
    [
        lambda: "(2*brownian + matern) * gaussian + trend('1')",
        lambda: "doubled(inner='matern + brownian')",
        lambda: ps.create("kernel", "matern") + Doubled("brownian()"),
        lambda: ps.fit(np.arange(1, 13), np.sin(np.arange(1, 13) / 3), "brownian"),
    ],
    ids=["expression", "nested", "instances", "fitted"],
)
def test_each_part_keeps_its_package(uninstall, monkeypatch, kernel):
    ps.register("doubled", Doubled)
    monkeypatch.setenv("POINTSMITH_BLOCK", OURS)
    design = saved(kernel=kernel())
    monkeypatch.delenv("POINTSMITH_BLOCK")
    assert ps.evaluate(design) == pytest.approx(design.value)
    design.save("again.json")
    uninstall()
    ps.register("doubled", Doubled)
    with pytest.raises(ps.InputError, match='"brownian" from lab'):
        ps.evaluate("again.json")


def test_another_class_registered_under_the_name_is_refused(uninstall):
    ps.register("mine", Doubled)
    design = saved(kernel=Doubled("matern"))
    registry.cache_clear()
    ps.register("mine", type("Other", (Doubled,), {}))
    with pytest.raises(ps.InputError, match=r"from \S+Doubled.*register it.*from \S+Other"):
        ps.evaluate(design)


def test_a_report_explains_the_criterion_that_was_used(uninstall):
    saved(block=OURS).report("report.html")
    assert "nothing at all" in Path("report.html").read_text(encoding="utf-8")

import numpy as np
import pytest

import pointsmith as ps
from pointsmith._registry.registry import registry
from pointsmith._registry.specs import parse_spec
from pointsmith_plugins import kernels
from support import SQUARE, cloud

KERNEL = """
import numpy as np
from scipy.spatial.distance import cdist
import pointsmith as ps

class Cauchy(ps.Kernel):
    def matrix(self, x, y):
        return 1 / (1 + cdist(x, y, "sqeuclidean"))

@ps.hookimpl
def pointsmith_kernels():
    return {"%s": Cauchy}
"""
LAB = """
import pointsmith as ps

@ps.hookimpl
def pointsmith_defaults():
    return {"selector": "greedy", "seed": 5, "solver": "clarabel"}

@ps.hookimpl
def pointsmith_presets():
    return {"survey": {"criterion": "maximin", "seed": 6, "effort": 0.5}}
"""


def test_specs_hold_literals_only():
    assert parse_spec("a-b(1, c=[-2.5, 'x'], d=inf, e=True)") == (
        "a-b",
        [1],
        {"c": [-2.5, "x"], "d": np.inf, "e": True},
    )
    for text in ("a(b=print(1))", "a(b=1+1)", "a(b=c.d)", "a(b=1, b=2)", "a(", "a(*b)", "a()()"):
        with pytest.raises(ps.InputError):
            parse_spec(text)
    for depth in (20, 5000):
        with pytest.raises(ps.LimitError, match="nested"):
            parse_spec(f"a(b={'[' * depth}{']' * depth})")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("gausian", 'Did you mean "gaussian"'),
        ("matern(lengthscale=2)", 'Did you mean "length_scale"'),
        ("greedy", "It is a selector"),
    ],
)
def test_a_slip_gets_a_suggestion(spec, words):
    with pytest.raises(ps.InputError, match=words):
        ps.create("kernel", spec)


def test_a_strangers_kernel_works_by_name_with_every_selector(packages):
    packages("stranger", KERNEL % "cauchy")
    (info,) = ps.plugins("cauchy")
    assert (info.kind, info.package, info.version, info.available) == (
        "kernel",
        "stranger",
        "1.2",
        True,
    )
    values = [
        ps.select(8, domain=SQUARE, kernel="cauchy", selector=s, effort=0.1).value
        for s in ("auto", "greedy", "socp")
    ]
    assert values[0] < min(values[1:])


@pytest.mark.parametrize(
    "source",
    [
        "raise RuntimeError('oops')",
        "import pointsmith\n@pointsmith.hookimpl\n"
        "def pointsmith_kernels(): raise RuntimeError('oops')",
    ],
)
def test_a_broken_package_is_reported_and_the_others_work(packages, source):
    packages("broken", source)
    packages("stranger", KERNEL % "cauchy")
    with pytest.warns(ps.PointsmithWarning, match="broken.*oops"):
        assert len(ps.select(3, domain=cloud(9), kernel="cauchy").points) == 3


def test_a_duplicate_name_names_both_providers_and_can_be_blocked(packages):
    packages("rival", KERNEL % "matern")
    with pytest.raises(ps.PluginError, match=r"(rival and pointsmith|pointsmith and rival)"):
        ps.create("kernel", "matern")
    assert ps.create("kernel", "gaussian").epsilon == 1
    assert ps.select(2, domain=cloud(9), kernel="matern(nu=2.5)", block="rival").status == "done"


@pytest.fixture
def later_built_in(packages, monkeypatch):
    """As if a later release had added the kernel "linear"."""
    monkeypatch.setitem(kernels.CLASSES, "linear", "wendland:Wendland")
    registry.cache_clear()


def test_a_later_built_in_gives_way_to_a_package(later_built_in, packages, monkeypatch):
    assert type(ps.create("kernel", "linear")).__name__ == "Wendland"
    packages("rival", KERNEL % "linear")
    assert type(ps.create("kernel", "linear")).__name__ == "Cauchy"
    assert [info.package for info in ps.plugins("linear") if info.available] == ["rival"]
    monkeypatch.setenv("POINTSMITH_BLOCK", "rival:linear")
    assert type(ps.create("kernel", "linear")).__name__ == "Wendland"


def test_a_new_package_may_take_a_later_built_ins_name(later_built_in, cli):
    assert cli("new-plugin", "kernel", "linear")[0] == 0


def test_a_later_built_in_gives_way_to_a_registered_class(later_built_in):
    class Mine(ps.Kernel):
        def matrix(self, x, y):
            return x @ y.T

    ps.register("linear", Mine)
    assert isinstance(ps.create("kernel", "linear"), Mine)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"kernel": "cauchy"}, "a list of names"),
        ({"kernels": ["cauchy"]}, 'kinds as keys, found "kernels"'),
        ({"kernel": ["matern"]}, '"matern" is none of its kernels'),
    ],
)
def test_a_slip_in_the_fallbacks_is_reported(packages, answer, words):
    hook = f"@ps.hookimpl\ndef pointsmith_fallbacks(): return {answer}"
    packages("stranger", KERNEL % "cauchy" + hook)
    with pytest.warns(ps.PointsmithWarning, match=words):
        ps.create("kernel", "cauchy")


def test_an_entry_point_may_name_a_single_class(packages):
    packages("stranger", KERNEL % "unused", ":Cauchy")
    assert type(ps.create("kernel", "plugin")).__name__ == "Cauchy"


def test_blocking_by_name(monkeypatch):
    monkeypatch.setenv("POINTSMITH_BLOCK", "picos")
    with pytest.raises(ps.InputError, match="blocked"):
        ps.create("solver", "picos")
    assert ps.plugins("picos")[0].problem == "blocked"


def test_registration_at_run_time(packages):
    for scale in (1, 2):  # as when a notebook's cell is run again

        class Scaled(ps.Kernel):
            factor = scale

            def matrix(self, x, y):
                return self.factor * np.minimum(x, y.T)

        ps.register("scaled", Scaled)
    assert ps.create("kernel", "scaled").factor == 2
    with pytest.raises(ps.PluginError, match="claimed by both"):
        ps.register("gaussian", Scaled)


def test_precedence_and_where_each_setting_came_from(packages, cli, tmp_path):
    packages("lab", LAB)
    (tmp_path / "job.toml").write_text('preset = "survey"\neffort = 0.2\nn = 4\ndomain = "ball"')
    _, out, _ = cli("settings", "job.toml", "--domain", "sphere")
    sources = {line.split()[0]: line for line in out.splitlines()}
    expected = {
        "selector": "defaults of lab",
        "seed": 'preset "survey" of lab',
        "effort": "job file",
        "domain": "command line",
    }
    assert all(words in sources[key] for key, words in expected.items())
    design = ps.select(4, domain="ball", preset="survey")
    assert np.array_equal(
        design.points, ps.select(4, domain="ball", criterion="maximin", selector="greedy").points
    )
    with pytest.raises(ps.InputError, match='Did you mean "survey"'):
        ps.select(4, domain="ball", preset="survy")

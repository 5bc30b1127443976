"""The slips of a new author of plugins. None may pass in silence, or stop the other plugins."""

import importlib
import re

import numpy as np
import pytest

import pointsmith as ps
from support import cloud

HEAD = """
import pointsmith as ps

class Flat(ps.Kernel):
    def matrix(self, x, y):
        return x @ y.T + 1
"""


def hook(name, answer='{"flat": Flat}', marker="@ps.hookimpl"):
    return f"\n{marker}\ndef {name}():\n    return {answer}\n"


@pytest.mark.parametrize(
    ("source", "attribute", "words"),
    [
        (hook("pointsmith_kernel"), "", 'Did you mean "pointsmith_kernels"'),
        (hook("pointsmith_criterions"), "", 'Did you mean "pointsmith_criteria"'),
        (hook("pointsmth_models"), "", 'Did you mean "pointsmith_models"'),
        (hook("pointsmith_things"), "", "The hooks are pointsmith_kernels, "),
        (hook("pointsmith_kernels", marker=""), "", "marked with @pointsmith.hookimpl"),
        (hook("pointsmith_kernel", marker=""), "", 'hookimpl.*"pointsmith_kernels"'),
        ("pointsmith_kernels = {'flat': Flat}", "", "not a function marked"),
        (hook("pointsmith_kernels"), ":pointsmith_kernels", "is a function"),
        ("def flat(x, y): return x @ y.T", ":flat", "slip:flat is a function"),
        ("flat = Flat()", ":flat", "an instance of Flat"),
        ("class Bare: pass", ":Bare", "a class of no plugin's kind"),
        ("", "", "a module with no hooks"),
        (hook("pointsmith_kernels", "[Flat]"), "", "must return a mapping"),
        (hook("pointsmith_kernels", "{Flat: 'flat'}"), "", "must have names"),
        (hook("pointsmith_kernels", "{'flat': Flat()}"), "", 'a class or .* for "flat"'),
        (hook("pointsmith_presets", "{'seed': 3}"), "", 'mapping of settings for "seed"'),
        ("ps.register('flat', Flat)", ":Flat", r'register\("flat".*pointsmith_kernels'),
    ],
)
def test_a_slip_is_reported_and_the_others_work(packages, source, attribute, words):
    packages("slip", HEAD + source, attribute)
    with pytest.warns(ps.PointsmithWarning, match=f"package slip .*{words}"):
        assert ps.create("kernel", "gaussian").epsilon == 1
    with pytest.raises(ps.InputError, match=words):
        ps.create("kernel", "absent")


def test_a_slip_loses_nothing_else_of_its_package(packages):
    kernels = hook("pointsmith_kernels", "{'flat': Flat, 'not a name': Flat}")
    packages("slip", HEAD + kernels + hook("pointsmith_model"))
    with pytest.warns(ps.PointsmithWarning) as said:
        assert ps.plugins("flat")[0].available
    assert len(said) == 2


@pytest.mark.filterwarnings("error")
def test_a_hook_may_offer_nothing_or_be_optional(packages):
    later = hook("pointsmith_later", marker="@ps.hookimpl(optionalhook=True)")
    packages("quiet", HEAD + hook("pointsmith_kernels", "None") + later)
    assert ps.plugins("gaussian")


@pytest.mark.parametrize("imported_first", [False, True])
def test_register_during_the_import_is_reported_and_loses_nothing(packages, imported_first):
    packages("eager", HEAD + "ps.register('early', Flat)" + hook("pointsmith_kernels"))
    if imported_first:
        importlib.import_module("eager")
    with pytest.warns(ps.PointsmithWarning, match="eager .*register") as said:
        assert [ps.plugins(name)[0].package for name in ("early", "flat")] == ["eager"] * 2
    assert len(said) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("imported_first", [False, True])
def test_a_package_may_use_other_plugins_while_it_is_imported(packages, imported_first):
    packages("user", HEAD + "BASE = ps.create('kernel', 'matern')" + hook("pointsmith_kernels"))
    if imported_first:
        importlib.import_module("user")
    assert ps.plugins("flat")[0].available


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("block", ["my_lab", "My.Lab", "MY--LAB:matern"])
def test_package_names_match_as_in_pip(packages, monkeypatch, block, loaded):
    packages("my-lab", HEAD + hook("pointsmith_kernels", "{'matern': Flat}"))
    if loaded:
        ps.plugins("matern")
    request = {"domain": cloud(9), "kernel": "matern(nu=2.5)", "selector": "greedy"}
    assert ps.select(2, block=block, **request).status == "done"
    with pytest.raises(ps.PluginError, match="claimed by both"):  # a block ends with its request
        ps.select(2, **request)
    monkeypatch.setenv("POINTSMITH_BLOCK", f"other, {block}")
    assert ps.select(2, **request).status == "done"


def test_the_command_line_never_imports_a_blocked_package(packages, cli):
    packages("my-lab", "raise RuntimeError('oops')")
    job = ["-n", 2, "--domain", "ball", "--selector", "greedy", "-o", "design.json"]
    status, _, said = cli("select", *job, "--block", "My_Lab")
    assert status == 0
    assert "oops" not in said


def sines(count):
    """The eigenvalues and eigenfunctions of Brownian motion on [0, 1]."""
    rates = (np.arange(count) + 0.5) * np.pi
    return rates**-2, lambda x: np.sqrt(2) * np.sin(x * rates)


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (lambda values, f: (values, f), r"Expansion\(eigenvalues, eigenfunctions\).*a tuple"),
        (lambda values, f: ps.Expansion(values, lambda x: f(x).T), r"\(points, terms\).*transp"),
        (lambda values, f: ps.Expansion(values, lambda x: f(x)[:, 1:]), "column for each"),
        (lambda values, f: ps.Expansion(values, f(np.ones((4, 1)))), "one function of the"),
        (lambda values, f: ps.Expansion(np.diag(values), f), "eigenvalues of shape"),
    ],
)
@pytest.mark.parametrize("n", [2, 4])
def test_a_mercer_series_of_the_wrong_form_is_told_the_right_one(made, words, n):
    class Slip(ps.Kernel):
        def matrix(self, x, y):
            return np.minimum(x, y.T)

        def mercer(self, count, region):
            return made(*sines(count))

    sites = np.linspace(0.2, 1, n)[:, None]  # as many as terms, so the array is square
    for use in (
        lambda: ps.select(n, domain=sites, kernel=Slip(), criterion="d-optimal"),
        lambda: Slip().series(sites, n),
        lambda: Slip().expansion(n, sites),
    ):
        with pytest.raises(ps.PluginError, match=f"Slip.mercer: expected .*{words}"):
            use()


def test_a_preset_may_hold_n(packages, cli, tmp_path):
    survey = {"n": 4, "domain": "interval(grid=9)", "model": "polynomial", "selector": "greedy"}
    presets = {"survey": survey, "wrong": {"n": "few"}, "bare": {}}
    packages("lab", HEAD + hook("pointsmith_presets", presets))
    assert len(ps.select(preset="survey").points) == 4
    assert len(ps.select(5, preset="survey").points) == 5
    assert ps.relax(preset="survey").weights.sum() == pytest.approx(4)
    assert np.isfinite(ps.evaluate([[0.0], [0.5], [1.0]], preset="survey"))
    (tmp_path / "job.toml").write_text('preset = "survey"')
    assert len(cli("select", "--preset", "survey")[1].splitlines()) == 1 + 4
    assert len(cli("run", "job.toml")[1].splitlines()) == 1 + 4
    assert len(cli("run", "job.toml", "-n", 5)[1].splitlines()) == 1 + 5
    assert cli("compare", "--preset", "survey", "--selector", "greedy")[0] == 0
    assert re.search(r'\nn +4 +preset "survey" of lab', cli("settings", "job.toml")[1])
    assert re.search(r"\nn +5 +the command line", cli("settings", "job.toml", "-n", 5)[1])
    with pytest.raises(ps.InputError, match='preset "wrong" of lab, n: expected'):
        ps.select(preset="wrong")
    with pytest.raises(ps.InputError, match="n is missing"):
        ps.select(preset="bare")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("solver", "absent"),
        ("selector", "absent(depth=2)"),
        ("kernel", "matern(smoothness=2)"),
        ("criterion", "absent"),
        ("preset", "absent"),
        ("existing", "absent.csv"),
        ("effort", -1),
        ("time_limit", "soon"),
    ],
)
def test_a_missing_default_names_the_package_that_asked_for_it(packages, key, value):
    packages("lab", HEAD + hook("pointsmith_defaults", {key: value}))
    with pytest.raises(ps.InputError, match=f"{key}=.* comes from the defaults of lab"):
        ps.select(2, domain="ball")
    with pytest.raises(ps.InputError) as own:
        ps.select(2, domain="ball", **{key: value})
    assert "of lab" not in str(own.value)


def test_a_preset_is_named_for_its_own_faults_only(packages):
    packages("lab", HEAD + hook("pointsmith_presets", {"fast": {"solver": "absent"}}))
    with pytest.raises(ps.InputError, match='comes from the preset "fast" of lab'):
        ps.select(2, domain="ball", preset="fast")
    with pytest.raises(ps.InputError) as other:
        ps.select(2, domain="ball", preset="fast", kernel="gausian")
    assert "of lab" not in str(other.value)

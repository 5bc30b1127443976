"""A keyword is declared once, and everything else agrees with the declaration."""

import importlib
import inspect

import pytest

import pointsmith as ps
from pointsmith._request.keywords.request import KEYWORDS, Request


def keywords_of(job):
    return {name for name, keyword in KEYWORDS.items() if job in keyword.jobs}


@pytest.mark.parametrize(
    ("job", "runner"),
    [("select", "run_select"), ("relax", "run_relax"), ("evaluate", "evaluation")],
)
def test_a_function_takes_its_keywords_and_passes_each_on(job, runner, monkeypatch):
    function = getattr(ps, job)
    assert set(list(inspect.signature(function).parameters)[1:]) == keywords_of(job)
    seen = []
    module = importlib.import_module(function.__module__)
    monkeypatch.setattr(module, runner, lambda _, request: seen.append(request) or [0])
    values = {name: object() for name in keywords_of(job)}
    function(1, **values)
    assert seen[0].given() == values


@pytest.mark.parametrize("job", ["select", "relax", "evaluate"])
def test_a_command_has_the_flags_of_its_keywords(job, cli):
    words = cli(job, "--help")[1].split()
    flags = {name for name in KEYWORDS if f"--{name.replace('_', '-')}" in words}
    assert flags == keywords_of(job)


def test_a_job_leaves_out_the_keywords_of_others_and_keeps_the_defaults():
    request = Request(domain="ball", min_distance=1.0, seed=4).for_job("relax")
    assert (request.domain, request.min_distance, request.seed) == ("ball", None, 0)

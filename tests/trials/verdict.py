"""Pointsmith's answers to a trial, beside those of trying every choice."""

import math
import tempfile
import warnings

import numpy as np
import pytest

import pointsmith as ps
from trials.criteria import CRITERIA
from trials.features import CLASHES, FEATURES, distances
from trials.trial import Trial

#: The gap that "proved optimal" allows, with room for rounding.
_PROVED = 2e-6


def drawn(seed):
    """A trial with two to five features, its criterion's definition, and a choice's loss."""
    rng = np.random.default_rng(seed)
    name = list(CRITERIA)[seed % len(CRITERIA)]
    definition, trial = CRITERIA[name], Trial.plain(rng)
    possible = [feature for feature in FEATURES if feature not in definition.without]
    possible = [one for one in possible if one is not distances or definition.takes_distances]
    chosen = set()
    while not chosen or any(clash <= chosen for clash in CLASHES):
        chosen = set(rng.choice(possible, rng.integers(2, 6), replace=False))
    for feature in (feature for feature in FEATURES if feature in chosen):
        feature(trial)
        trial.features.append(feature.__name__)
    trial.keywords["criterion"] = name
    value = definition.value_for(trial)
    return trial, definition, lambda choice: definition.sign * value(trial.with_existing(choice))


def judge(seed):
    """Raise an AssertionError unless every selector's answer, or its refusal, is right."""
    trial, definition, loss = drawn(seed)
    least = {}
    for choice in trial.choices():
        least[len(choice)] = min(loss(choice), least.get(len(choice), math.inf))
    # With no effort, the proof starts from greedy's design and has to find the best itself.
    for selector, effort in ("greedy", 1), ("auto", 0.02), ("exact", 0):
        about = f"{selector} on {trial.keywords['criterion']} with {trial.features}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ps.PointsmithWarning)
            try:
                design = ps.select(trial.n, selector=selector, effort=effort, **trial.keywords)
            except ps.InputError as error:
                assert min(least.values(), default=math.inf) == math.inf, f"{about}: {error}"
                continue
        choice, sign = design.indices.tolist(), definition.sign
        assert trial.allows(choice), f"{about} broke a constraint"
        assert sign * design.value == pytest.approx(loss(choice), rel=1e-7), about
        if selector == "auto":
            for again in design, _reloaded(design):
                assert ps.evaluate(again) == pytest.approx(design.value, rel=1e-7), about
        best = min(least.values()) if definition.monotone else least[len(choice)]
        _judge_bound(design, selector, definition, best, trial, about)


def _reloaded(design):
    with tempfile.TemporaryDirectory() as folder:
        design.save(f"{folder}/design.json")
        return ps.load(f"{folder}/design.json")


def _judge_bound(design, selector, definition, best, trial, about):
    assert "withdrawn" not in design.status, about
    if not math.isfinite(best):
        return
    sign, slack = definition.sign, _PROVED * abs(best)
    if design.bound is not None:
        assert sign * design.bound <= best + 1e-3 * slack, f"{about} has a false bound"
        assert design.argument, about
    if selector == "exact":
        assert "proved optimal" in design.status, about
        assert best - slack <= sign * design.bound <= sign * design.value <= best + slack, about
    may_have_none = trial.may_take_fewer and not definition.monotone
    if selector == "auto" and definition.bounded and not may_have_none:
        assert design.bound is not None, f"{about} has no bound"

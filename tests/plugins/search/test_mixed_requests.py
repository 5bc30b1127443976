"""Requests that mix features, against brute force. The package `trials` makes them."""

import pytest

from trials.criteria import CRITERIA
from trials.features import FEATURES
from trials.verdict import drawn, judge

SEEDS = range(10 * len(CRITERIA))


@pytest.mark.parametrize("seed", SEEDS)
def test_values_constraints_bounds_and_refusals_are_those_of_brute_force(seed):
    judge(seed)


def test_the_seeds_try_every_feature_with_a_choice_to_make():
    trials = [drawn(seed)[0] for seed in SEEDS]
    tried = [name for trial in trials if len(trial.choices()) > 5 for name in trial.features]
    assert min(tried.count(feature.__name__) for feature in FEATURES) >= 8

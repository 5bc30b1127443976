"""The alias matrix, against least squares on columns that are written out by hand."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps


class Random(ps.Selector):
    honours = frozenset({"replicates"})

    def select(self, problem):
        rows = np.random.default_rng(1).choice(problem.blocks.size, problem.n, replace=False)
        return problem.selection(rows)


def largest(mains, omitted, others=()):
    fitted = np.column_stack([*mains, *others, np.ones(len(mains[0]))])
    return abs(np.linalg.lstsq(fitted, np.column_stack(omitted))[0][: len(mains)]).max()


@pytest.mark.parametrize("model", ["polynomial(1)", "formula('.')"])
def test_aliases_are_in_coded_units_whatever_the_model_uses(model):
    design = ps.select(
        7, domain="box([[100, 300], [0, 1], [-5, 5]])", model=model, selector=Random()
    )
    coded = list(((design.points - [200, 0.5, 0]) / [100, 0.5, 5]).T)
    expected = largest(coded, [a * b for a, b in combinations(coded, 2)])
    assert design.details["largest_alias"] == pytest.approx(expected)


def test_fitted_interactions_are_no_aliases_and_existing_runs_count():
    factors = {"a": [0, 2], "b": {"range": [1, 100], "log": True}, "oil": ["x", "y", "z"]}
    request = {"domain": factors, "model": "formula('a*b + oil')", "existing": [[0, 1, "x"]]}
    design = ps.select(12, selector=Random(), **request)
    a, b, oil = np.vstack([design.existing, design.points]).T
    a, b, oils = a - 1, np.log10(b) - 1, [1.0 * (oil == i) - (oil == 2) for i in (0, 1)]
    expected = largest([a, b, *oils], [x * y for x, y in product([a, b], oils)], [a * b])
    assert design.details["largest_alias"] == pytest.approx(expected)


def test_a_model_with_every_interaction_has_no_alias_and_a_mixture_no_figure():
    table = pd.DataFrame(product([0, 1, 2], repeat=2), columns=["a", "b"])
    full = ps.select(5, domain=table, model="formula('a*b')", selector="greedy")
    assert full.details["largest_alias"] == 0
    blend = {"domain": {name: [0, 1] for name in "abc"}, "where": "a + b + c == 1"}
    mixed = ps.select(4, model="formula('a + b + c - 1')", selector="greedy", **blend)
    assert "largest_alias" not in mixed.details

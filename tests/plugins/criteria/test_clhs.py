"""`clhs` against its definition, written with histograms, and against brute force."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from pointsmith.testing._tools import problem_of
from pointsmith_plugins.search import sample

COLUMNS = ["skewed", "tied", "plain", "soil", "wet"]


def table(count, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(3, count))
    numbers = {"skewed": np.exp(2 * z[0]), "tied": (z[0] + z[1]).round(), "plain": z[1] + z[2]}
    labels = {"soil": rng.choice(list("aaabbc"), count), "wet": rng.choice(["dry", "bog"], count)}
    return pd.DataFrame(numbers | labels)


def defined(frame, rows, correlation=1.0):
    design, numbers, total = frame.iloc[list(rows)], list(frame.select_dtypes("number")), 0.0
    for name in frame:
        if name in numbers:
            edges = np.quantile(frame[name], np.linspace(0, 1, len(design) + 1))
            total += abs(np.histogram(design[name], edges)[0] - 1).sum()
        else:
            own, whole = (one[name].value_counts(normalize=True) for one in (design, frame))
            total += own.sub(whole, fill_value=0).abs().sum()
    own, whole = (one[numbers].corr().fillna(0).to_numpy() for one in (design, frame))
    return total + correlation * abs(own - whole)[~np.eye(len(numbers), dtype=bool)].sum()


def request(frame, correlation=1.0):
    return {"domain": frame, "columns": list(frame), "criterion": f"clhs({correlation})"}


@pytest.mark.parametrize("columns", [COLUMNS, ["tied"], ["soil"], ["plain", "wet"]])
@pytest.mark.parametrize("n", [1, 2, 12])
def test_the_value_is_the_definition(columns, n):
    frame = table(61)[columns]
    found = ps.evaluate(frame[:n], **request(frame, 2.5))
    assert found == pytest.approx(defined(frame, range(n), 2.5))


def test_the_scorer_gives_true_changes_with_labels_ties_and_existing_points():
    frame = table(25)
    problem = problem_of(4, request(frame, 3) | {"existing": frame[:2]})
    scorer, chosen, options = problem.scorer(), np.arange(4), np.arange(4, 12)
    state, changes = scorer.state(chosen), np.zeros(len(options))
    for slot in range(3):
        scorer.score(state, chosen, slot, options, changes)
        designs = [np.where(np.arange(4) == slot, new, chosen) for new in [chosen[slot], *options]]
        values = np.array([defined(frame, [0, 1, *(own + 2)], 3) for own in designs])
        assert changes == pytest.approx(values[1:] - values[0])
        scorer.move(state, chosen, slot, 20 + slot)
        chosen[slot] = 20 + slot


@pytest.mark.parametrize("columns", [COLUMNS, ["tied", "soil"], ["plain", "soil"]])
@pytest.mark.parametrize("existing", [0, 2])
def test_the_bound_holds_and_is_reached_on_one_column(columns, existing):
    frame = table(11, seed=3)[columns]
    for own in (frame, frame[columns[:1]]):
        problem = problem_of(3, request(own) | ({"existing": own[:existing]} if existing else {}))
        sets = combinations(problem.candidates, 3)
        best = min(problem.criterion.value(problem, problem.with_existing(x)) for x in sets)
        bound = problem.criterion.bound(problem, 3)
        assert bound <= best + 1e-12
    assert bound == pytest.approx(best)


def test_auto_finds_a_hidden_latin_hypercube():
    rng = np.random.default_rng(0)
    cubes = [np.argsort(rng.random((30, 3)), axis=0) for _ in range(20)]
    rows = np.vstack(cubes) + rng.uniform(0.1, 0.9, (600, 3))
    design = ps.select(30, domain=rows, criterion="clhs(0)", effort=0.1)
    assert (design.value, design.bound, design.efficiency) == (0, 0, 1)


def test_it_keeps_constraints_and_its_value_after_loading(tmp_path):
    frame = table(300)
    asked = request(frame) | {"existing": frame[:3], "quotas": {"soil": {"c": [5, 6]}}}
    design = ps.select(9, effort=0.03, **asked)
    assert 5 <= (design.to_frame()["soil"] == "c").sum() <= 6
    assert design.value == pytest.approx(defined(frame, [0, 1, 2, *design.indices]))
    assert 0 < design.bound <= design.value < design.bound + 3
    assert "repeated values leave" in design.status and "no say" not in design.status
    design.save(tmp_path / "design.json")
    assert ps.evaluate(ps.load(tmp_path / "design.json")) == pytest.approx(design.value)


def test_shifts_units_and_repeated_rows_change_no_value():
    rows = table(50)[["skewed", "plain"]].to_numpy()
    moved = np.tile(rows * [1e-6, 1e5] + [0, 5e6], (2, 1))
    values = [ps.evaluate(own[:10], domain=own, criterion="clhs") for own in (rows, moved)]
    assert values[0] == pytest.approx(values[1])


def test_a_sample_of_a_large_table_is_searched_with_the_quantiles_of_all(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_SITES", 400)
    rows = table(3000)[["skewed", "plain"]].to_numpy()
    assert ps.select(30, domain=rows, criterion="clhs", effort=0.05).value < 0.1


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"domain": "ball"}, "only at the rows"),
        ({"scale": "mahalanobis"}, "mix the columns"),
        ({"geographic": True}, "mix the columns"),
        ({"criterion": "clhs(-1)"}, "correlation"),
    ],
)
def test_refusals_name_the_cause(asked, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(2, **{"domain": [[0, 1], [2, 5], [3, 3]], "criterion": "clhs"} | asked)

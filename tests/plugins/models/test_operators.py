"""Sparse, complex and matrix-free models, held against dense algebra and enumeration."""

import pickle
from itertools import combinations

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pointsmith as ps
from pointsmith import testing

NOISE = 0.1


def drawn(sites, unknowns, rank=None, rows_turn=0, prior_turn=0):
    rng = np.random.default_rng(0)

    def normal(turn, *shape):
        return rng.normal(size=shape) + turn * rng.normal(size=shape)

    root = normal(prior_turn, unknowns, rank or 2 * unknowns) / unknowns**0.5
    return normal(rows_turn, sites, unknowns), root @ root.conj().T, normal(rows_turn, unknowns)


def matrix(rows, prior, **more):
    return ps.create("model", "matrix", rows=rows, prior=prior, **{"noise": NOISE} | more)


def gain_and_posterior(rows, prior):
    among = rows @ prior @ rows.conj().T + NOISE * np.eye(len(rows))
    gain = prior @ rows.conj().T @ np.linalg.inv(among)
    return gain, prior - gain @ rows @ prior


def judged(letter, rows, prior, goal, chosen):
    seen = rows[list(chosen)]
    left = gain_and_posterior(seen, prior)[1]
    predictions = (rows @ left @ rows.conj().T).diagonal().real
    return {
        "a": left.trace().real,
        "c": (goal @ left @ goal.conj()).real,
        "d": np.linalg.slogdet(np.eye(len(seen)) + seen @ prior @ seen.conj().T / NOISE)[1],
        "e": np.linalg.eigvalsh(left)[-1],
        "g": predictions.max(),
        "i": predictions.mean(),
    }[letter]


CASES = {
    "wide": (7, 12),
    "tall": (7, 3),
    "semidefinite": (7, 12, 4),
    "complex rows": (7, 12, None, 1j),
    "complex and tall": (7, 3, None, 1j, 1j),
    "complex prior": (7, 12, 9, 0, 1j),
}


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator], ids=["dense", "operator"])
@pytest.mark.parametrize("case", CASES)
def test_values_bounds_and_posteriors_are_those_of_dense_algebra(case, form):
    rows, prior, goal = drawn(*CASES[case])
    model = matrix(form(rows), form(prior))
    for letter in "acdegi":
        criterion = ps.create(
            "criterion", f"{letter}-optimal", **{"c": goal} if letter == "c" else {}
        )
        request = {"model": model, "criterion": criterion, "existing": [[0]]}
        if letter in "eg":  # their relaxations are slow
            value = ps.evaluate([[2], [5]], **request)
            assert value == pytest.approx(judged(letter, rows, prior, goal, [0, 2, 5]))
            continue
        design = ps.select(2, selector="greedy", **request)
        is_whole = letter == "d" and "gain over the prior" not in design.status
        shift = -np.linalg.slogdet(prior)[1] if is_whole else 0
        value = judged(letter, rows, prior, goal, [0, *design.indices]) + shift
        assert design.value == pytest.approx(value) == ps.evaluate(design)
        pairs = combinations(range(1, 7), 2)
        values = shift + np.array([judged(letter, rows, prior, goal, [0, *two]) for two in pairs])
        slack = design.bound - values if letter == "d" else values - design.bound
        assert slack.min() > -1e-9
    gain, left = gain_and_posterior(rows[[1, 4]], prior)
    readings = rows[[1, 4]] @ goal
    found = ps.reconstruct([[1], [3], [4]], np.insert(readings, 1, np.nan), model=model)
    assert found.mean == pytest.approx(gain @ readings)
    assert found.std**2 == pytest.approx(left.diagonal().real)


def test_complex_rows_need_no_prior():
    rows = drawn(7, 3, None, 1j)[0]
    design = ps.select(3, model=matrix(rows, None), selector="exact")
    volumes = [np.linalg.slogdet(rows[list(three)])[1] for three in combinations(range(7), 3)]
    assert design.value == pytest.approx(2 * max(volumes) - 3 * np.log(NOISE))
    assert design.bound == pytest.approx(design.value, rel=1e-4)


@pytest.mark.parametrize("letter", "acd")
def test_proofs_hold_and_close_on_complex_operators(letter):
    rows, prior, goal = drawn(6, 10, 8, 1j, 1j)
    criterion = ps.create("criterion", f"{letter}-optimal", **{"c": goal} if letter == "c" else {})
    request = {"model": matrix(rows, aslinearoperator(prior)), "criterion": criterion}
    values = [judged(letter, rows, prior, goal, two) for two in combinations(range(6), 2)]
    best = max(values) if letter == "d" else min(values)
    design = ps.select(2, selector="exact", effort=0.01, **request)
    assert (design.value, design.bound) == pytest.approx((best, best), rel=1e-4)
    if letter == "d":
        assert best <= ps.select(2, selector="greedy", **request).bound < 1.05 * best


def functions(values, calls):
    def applied(of):
        return lambda vector: calls.append(1) or of @ vector

    return LinearOperator(
        values.shape, applied(values), applied(values.conj().T), dtype=values.dtype
    )


@pytest.mark.parametrize("turn", [0, 1j])
def test_each_reading_costs_one_product_in_all_jobs_together(turn):
    (rows, prior, _), calls = drawn(9, 100, None, turn, turn), []
    forms = functions(rows, calls), functions(prior, calls)
    model = matrix(*forms, prior_trace=prior.diagonal().real)
    ps.evaluate([[1], [2]], model=model)
    assert len(calls) == 1 + 2 + 2
    design = ps.select(3, model=model, selector="greedy")
    ps.reconstruct(design, np.ones(3))
    assert list(design.details.values()) == [1, 9, 9]
    assert len(calls) == 19
    assert ps.evaluate(design.points, model=pickle.loads(pickle.dumps(model))) == pytest.approx(
        design.value
    )


def test_an_unknown_trace_is_estimated_and_says_so():
    rows, prior, goal = drawn(9, 100)
    design = ps.select(3, model=matrix(rows, aslinearoperator(prior)), selector="greedy")
    assert "estimate" in design.status
    assert design.value == pytest.approx(judged("a", rows, prior, goal, design.indices), rel=0.05)
    assert ps.evaluate(design) == pytest.approx(design.value)


def test_large_sparse_files_stay_sparse(tmp_path):
    count = 20_000
    rows = sparse.random_array((20, count), density=0.002, rng=np.random.default_rng(0)).tocsr()
    prior = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(count, count)).tocsr()
    scipy.io.mmwrite(tmp_path / "rows.mtx", 1j * rows)
    scipy.io.mmwrite(tmp_path / "prior.mtx", prior, symmetry="symmetric")
    model = matrix(tmp_path / "rows.mtx", tmp_path / "prior.mtx")
    design = ps.select(3, model=model, selector="greedy")
    seen = rows[design.indices]
    among, across = (seen @ prior @ seen.T).toarray() + NOISE * np.eye(3), (seen @ prior).toarray()
    assert 2 * count - design.value == pytest.approx(
        (np.linalg.solve(among, across) * across).sum()
    )
    wanted = np.linalg.slogdet(among / NOISE)[1] - np.log(count + 1)
    assert ps.evaluate(design, criterion="d-optimal") == pytest.approx(wanted)
    with pytest.raises(ps.PointsmithError, match="dense matrix"):
        ps.evaluate(design, criterion="e-optimal")


def test_a_strangers_model_may_have_an_operator_for_its_prior():
    (rows, prior, goal), calls = drawn(6, 30), []

    class Wells(ps.Model):
        def rows(self, points):
            return rows[points[:, 0].astype(int)]

        def sites(self):
            return np.arange(6.0)[:, None]

        def noise(self, points):
            return NOISE

        def prior(self):
            return functions(prior, calls)

        def prior_trace(self):
            return prior.trace()

    design = ps.select(2, model=Wells(), selector="exchange")
    assert design.value == pytest.approx(judged("a", rows, prior, goal, design.indices))
    assert design.details == {"prior_applications": 6}
    assert len(calls) == 6
    testing.check("model", Wells())
    testing.check("model", matrix(aslinearoperator(rows), aslinearoperator(prior)))


def test_faulty_operators_are_refused():
    rows, prior, _ = drawn(6, 100)
    many = sparse.eye_array(9000, format="csr")
    for message, model in {
        "not the adjoint": matrix(LinearOperator(rows.shape, rows.dot, (2 * rows).T.dot), 1),
        "rmatvec is not defined": matrix(LinearOperator(rows.shape, rows.dot), 1),
        "finite": matrix(rows, aslinearoperator(prior * np.nan)),
        "symmetric": matrix(rows, aslinearoperator(np.tril(prior))),
        "negative variance": matrix(rows, aslinearoperator(-prior)),
        "Check prior_trace": matrix(rows, aslinearoperator(prior), prior_trace=1),
        "100×100": matrix(rows, aslinearoperator(np.eye(3))),
        "8,192 unknowns": matrix(many, aslinearoperator(many)),
        "8,192 readings": matrix(aslinearoperator(many[1:]), 1),
        "Give a prior": matrix(aslinearoperator(rows), None),
    }.items():
        with pytest.raises(ps.InputError, match=message):
            ps.select(2, model=model, selector="greedy")


def test_a_regression_says_that_a_variance_of_zero_is_not_flat():
    with pytest.warns(ps.PointsmithWarning, match="taken as known"):
        value = ps.evaluate([[2.0]], domain="interval(0, 2)", model="polynomial(1, prior=[0, 1])")
    assert value == pytest.approx(1 / (1 + 2**2))

"""Values and bounds with badly scaled models, against brute force in high precision."""

from itertools import combinations

import mpmath
import numpy as np
import pytest

import pointsmith as ps

CRITERIA = ("a-optimal", "d-optimal", "e-optimal")
MAP = "box(bounds=[[5e5,500100],[5e6,5000100]], grid=7)"
DIGITS = 200


def monomials(points, degree):
    powers = [(total - j, j) for total in range(degree + 1) for j in range(total + 1)]
    with mpmath.workdps(DIGITS):
        return [[mpmath.mpf(x) ** i * mpmath.mpf(y) ** j for i, j in powers] for x, y in points]


def information(rows, prior, noise):
    rows = mpmath.matrix(rows)
    if prior is None:
        return rows.T * rows / noise
    covariance = prior if np.ndim(prior) == 2 else np.diag(prior * np.ones(rows.cols))
    return rows.T * rows / noise + mpmath.matrix(covariance.tolist()) ** -1


def exact(rows, prior, noise=1.0):
    """The three criteria. The largest eigenvalue of an accurate matrix is safe in doubles."""
    with mpmath.workdps(DIGITS):
        matrix = information(rows, prior, noise)
        covariance = np.array((matrix**-1).tolist(), dtype=float)
        log_det = float(mpmath.log(mpmath.det(matrix)))
    values = covariance.trace(), log_det, np.linalg.eigvalsh(covariance)[-1]
    return dict(zip(CRITERIA, values, strict=True))


def assert_bound_holds(criterion, bound, values):
    assert bound >= max(values) if criterion == "d-optimal" else bound <= min(values)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(("degree", "n"), [(1, 2), (2, 8), (3, 12), (4, 18)])
def test_a_prior_on_raw_map_coordinates(criterion, degree, n):
    model = f"polynomial(degree={degree}, prior=1.0)"
    design = ps.select(n, domain=MAP, model=model, criterion=criterion, effort=0.02)
    value = exact(monomials(design.points.tolist(), degree), 1.0)[criterion]
    assert design.value == pytest.approx(value, rel=1e-8)
    assert_bound_holds(criterion, design.bound, [value])


def case(seed):
    """A request on six sites, and its rows, prior and noise."""
    rng = np.random.default_rng(seed)
    noise, scale = 10.0 ** rng.choice([-8, -8, -4, 0, 4, 8, 8], 2)
    kind = seed % 4
    unknowns = (3, 3, 4, 13)[kind]
    mixing = rng.normal(size=(unknowns, 2 * unknowns))
    graded = 10 ** rng.uniform(-8, 8, unknowns)
    full = mixing @ mixing.T
    prior = (scale, graded, scale * full, full * np.outer(graded, graded) ** 0.5)[rng.integers(4)]
    if kind == 0:
        sites = rng.random((6, 2)) * 10.0 ** rng.integers(-2, 4) + rng.choice([0, 5e6])
        model = ps.create("model", "polynomial", degree=1, prior=prior, noise=noise)
        return {"domain": sites, "model": model}, monomials(sites.tolist(), 1), prior, noise
    rows = rng.normal(size=(6, unknowns)) * 10 ** rng.uniform(-2, 2, unknowns)
    model = ps.create("model", "matrix", rows=rows, prior=prior, noise=noise)
    return {"model": model}, rows.tolist(), prior, noise


@pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
@pytest.mark.parametrize("seed", range(12))
def test_no_bound_is_beaten_by_brute_force(seed):
    request, rows, prior, noise = case(seed)
    # With all six sites the relaxation is tight, and only the margin keeps its bound true.
    n = 6 if seed % 3 == 0 else (1, 5)[seed % 2] if len(rows[0]) > 4 else 2 + seed // 4 % 3
    table = {
        chosen: exact([rows[i] for i in chosen], prior, noise)
        for chosen in combinations(range(6), n)
    }
    for criterion in CRITERIA:
        design = ps.select(n, criterion=criterion, effort=0.02, **request)
        values = [entry[criterion] for entry in table.values()]
        own = table[tuple(sorted(design.indices))][criterion]
        best = max(values) if criterion == "d-optimal" else min(values)
        assert design.value == pytest.approx(own, rel=1e-6, abs=1e-11 * (criterion == "d-optimal"))
        assert own == pytest.approx(best, rel=0.05, abs=0)
        assert_bound_holds(criterion, design.bound, values)
        relaxed = ps.relax(n, criterion=criterion, **request)
        assert_bound_holds(criterion, relaxed.bound, values)


def test_a_value_that_rounding_decides_is_refused():
    """The rows are raw monomials, so their last digits outweigh the prior."""
    sites = 5e6 + 100 * np.random.default_rng(0).random((14, 2))
    rows = np.array(monomials(sites.tolist(), 3), dtype=float)
    request = {"model": ps.create("model", "matrix", rows=rows, prior=1.0)}
    with pytest.raises(ps.InputError, match=r"ill-conditioned.*Centre and scale"):
        ps.select(12, selector="greedy", **request)
    with pytest.raises(ps.InputError, match="ill-conditioned"):
        ps.evaluate(np.arange(12.0)[:, None], **request)


def test_numbers_that_overflow_are_refused():
    with pytest.raises(ps.InputError, match="ill-conditioned"):
        ps.select(5, domain="interval(1e6, 2e6)", model="polynomial(60, prior=1)")


@pytest.mark.parametrize("criterion", CRITERIA)
def test_snapshots_with_almost_no_noise(criterion):
    field = np.random.default_rng(0).normal(size=(4, 7)) * 1e4
    model = ps.create("model", "snapshots", data=field, noise=1e-8)
    rows = model.rows(model.sites())
    values = [
        exact(rows[list(chosen)].tolist(), model.prior(), 1e-8)[criterion]
        for chosen in combinations(range(7), 3)
    ]
    design = ps.select(3, model=model, criterion=criterion, effort=0.02)
    best = max(values) if criterion == "d-optimal" else min(values)
    assert design.value == pytest.approx(best, rel=1e-8, abs=0)
    assert_bound_holds(criterion, design.bound, values)


def test_a_reconstruction_on_raw_map_coordinates():
    rng = np.random.default_rng(0)
    sites, readings = [5e5, 5e6] + 100 * rng.random((12, 2)), rng.normal(size=12)
    found = ps.reconstruct(sites, readings, domain=sites, model="polynomial(3, prior=1)")
    rows = monomials(sites.tolist(), 3)
    with mpmath.workdps(DIGITS):
        covariance = information(rows, 1.0, 1.0) ** -1
        mean = covariance * mpmath.matrix(rows).T * mpmath.matrix(readings.tolist())
    std = np.array([float(covariance[i, i]) ** 0.5 for i in range(10)])
    assert found.std == pytest.approx(std, rel=1e-6, abs=0)
    assert (abs(found.mean - [float(entry) for entry in mean]) < 1e-6 * std).all()


@pytest.mark.parametrize("kind", ["one variance", "variances", "covariance"])
def test_goals_keep_the_prior_variance_that_no_site_sees(kind):
    rng = np.random.default_rng(0)
    rows, goals, root = rng.normal(size=(12, 20)), rng.normal(size=(2, 20)), rng.random((20, 20))
    prior = {"one variance": 2.0, "variances": root[0], "covariance": root @ root.T}[kind]
    full = prior if np.ndim(prior) == 2 else np.eye(20) * prior
    design = ps.select(
        3,
        model=ps.create("model", "matrix", rows=rows, prior=prior),
        criterion=ps.create("criterion", "c-optimal", c=goals),
        selector="greedy",
    )
    seen = rows[design.indices]
    posterior = np.linalg.inv(np.linalg.inv(full) + seen.T @ seen)
    assert design.value == pytest.approx(np.trace(goals @ posterior @ goals.T))


def test_a_goal_on_a_fine_mesh_is_the_problem_in_the_unknowns_that_matter():
    """The covariance of 50,000 unknowns would take 20 GB."""
    cells, sites = np.linspace(0, 1, 50_000), np.linspace(0, 1, 20)[:, None]
    fine = np.exp(-np.square((np.vstack([sites, [0.4]]) - cells) / 0.08)) / len(cells) ** 0.5
    found = [
        ps.select(
            4,
            model=ps.create("model", "matrix", rows=matrix[:-1], prior=1, noise=1e-3),
            criterion=ps.create("criterion", "c-optimal", c=matrix[-1]),
            effort=0.02,
        )
        for matrix in (fine, np.linalg.qr(fine.T, mode="r").T)
    ]
    assert found[0].value == pytest.approx(found[1].value)
    assert found[0].bound == pytest.approx(found[1].bound, rel=1e-3)
    assert found[0].bound > 0.5 * found[0].value

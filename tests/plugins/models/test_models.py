import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith.testing._tools import differences, problem_of
from pointsmith_plugins.search.weights.rounding import hilbert_order, sum_up
from support import SQUARE, cloud, data

RNG = np.random.default_rng(0)
BLOCKS, ROOT = RNG.normal(size=(9, 2, 5)), RNG.normal(size=(5, 5))
LIDAR = {
    "lidar": 898.785299,
    "lidar(diffusivity=0.1)": 891.592584,
    "lidar(wind=[1,1], diffusivity=0.1)": 891.015718,
}


def scores(covariance):
    values = np.linalg.eigvalsh(covariance)
    return {"a-optimal": values.sum(), "d-optimal": -np.log(values).sum(), "e-optimal": values[-1]}


@pytest.mark.parametrize(
    "prior",
    [None, 2.0, np.arange(1.0, 6), ROOT @ ROOT.T],
    ids=["none", "scalar", "diagonal", "full"],
)
def test_criteria_and_reconstruction_against_the_dense_posterior(prior):
    variances, chosen = np.linspace(0.1, 1, 9), [1, 4, 8]
    model = ps.create("model", "matrix", rows=BLOCKS, noise=variances, correlation=0.6, prior=prior)
    forward = BLOCKS[chosen].reshape(-1, 5)
    precision = np.linalg.inv(
        block_diag(*(variances[i] * np.array([[1, 0.6], [0.6, 1]]) for i in chosen))
    )
    known = (
        0 if prior is None else np.linalg.inv(prior if np.ndim(prior) == 2 else np.eye(5) * prior)
    )
    covariance = np.linalg.inv(forward.T @ precision @ forward + known)
    for criterion, expected in scores(covariance).items():
        assert ps.evaluate(np.c_[chosen], model=model, criterion=criterion) == pytest.approx(
            expected
        )
    readings = np.arange(6.0)
    found = ps.reconstruct(np.c_[chosen], readings.reshape(3, 2), model=model)
    assert found.mean == pytest.approx(covariance @ forward.T @ precision @ readings)
    assert found.std == pytest.approx(covariance.diagonal() ** 0.5)


def test_more_unknowns_than_readings():
    rows, prior = cloud(6, 40), np.linspace(1, 2, 40)
    model = ps.create("model", "matrix", rows=rows, prior=prior)
    covariance = np.linalg.inv(rows[:3].T @ rows[:3] + np.diag(1 / prior))
    for criterion, expected in scores(covariance).items():
        assert ps.evaluate([0, 1, 2], model=model, criterion=criterion) == pytest.approx(expected)
    assert ps.reconstruct([0, 1, 2], [1, 2, 3], model=model).std == pytest.approx(
        covariance.diagonal() ** 0.5
    )


@pytest.mark.parametrize(
    "request_",
    [
        *(
            {"model": ps.create("model", "matrix", rows=rows, prior=1.0), "criterion": c}
            for c in ("a-optimal", "d-optimal")
            for rows in (BLOCKS, BLOCKS[:, 0])
        ),
        *(
            {"domain": cloud(9), "criterion": c}
            for c in (
                "dispersion(3, nodes=50)",
                "simplex-volume(2, 2)",
                "simplex-volume(1, 1)",
                "energy(0)",
            )
        ),
    ],
)
def test_gradients_and_hessians_against_finite_differences(request_):
    problem = problem_of(3, request_)
    objective, weights = problem.objective, np.linspace(0.5, 1.5, 9) / 3
    atoms, centre = objective.atoms(problem.candidates), np.eye(9) - 1 / 9
    state = objective.at(atoms, weights)
    slopes = differences(
        lambda t: objective.at(atoms, weights + centre @ t).value, np.zeros(9), 1e-6
    )
    assert centre @ state.gradient(atoms) == pytest.approx(slopes, abs=1e-6 * abs(slopes).max())
    way = centre @ np.sin(np.arange(9))
    ahead, behind = (objective.at(atoms, weights + s * way).gradient(atoms) for s in (1e-6, -1e-6))
    bent = centre @ (ahead - behind) / 2e-6
    assert centre @ state.curvature(atoms).times(way) == pytest.approx(
        bent, abs=1e-5 * abs(bent).max()
    )


def test_the_low_rank_hessian_and_woodbury_agree_with_dense_ones():
    problem = problem_of(100, {"model": 'integral("exp(-(x-y)**2)", mesh=2000)'})
    atoms, vector = problem.objective.atoms(problem.candidates), np.cos(np.arange(2000))
    state = problem.objective.at(atoms, np.full(2000, 0.05))
    factor, dense = state.curvature(atoms), state.curvature(atoms[::10]).matrix
    assert factor.factored
    assert factor.matrix[::10] @ factor.matrix[::10].T == pytest.approx(
        dense, abs=1e-9 * dense.max()
    )
    diagonal = np.linspace(1, 2, 2000) * dense.max()
    solution = factor.solver(diagonal)(vector)
    assert factor.times(solution) + diagonal * solution == pytest.approx(vector)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_chebyshev_form_agrees_with_the_dense_matrix(dim):
    mesh = {1: 60, 2: 8, 3: 4}[dim]

    def f(x, y, t):
        return np.exp(-t * (np.square(x - y) if dim == 1 else np.square(x - y).sum(-1)))

    model = ps.create(
        "model", "integral", f=f, bounds=[[0, 1]] * dim, mesh=mesh, times=[0.2, 0.5], tolerance=1e-6
    )
    x = model.sites()
    dense = np.stack([np.exp(-t * cdist(x, x, "sqeuclidean")) for t in (0.2, 0.5)], 1) / len(x)
    error = abs(model.rows(x) @ model.basis().T - dense).max() / dense.max()
    assert error < 1e-6
    assert model.details()["approximation_error"] == pytest.approx(error, rel=0.1)
    exact = ps.create("model", "matrix", rows=dense, noise=0.01, prior=1.0)
    assert ps.evaluate(x[:5], model=model) == pytest.approx(
        ps.evaluate(range(5), model=exact), abs=1e-5
    )


def test_more_nodes_give_a_smaller_error():
    errors = [
        ps.create("model", f"lidar(c={c})").details()["approximation_error"] for c in (2, 8, 32)
    ]
    assert errors[0] > 10 * errors[1] > 1e4 * errors[2]
    assert ps.create("model", 'integral("x*y", mesh=1000, c=2)').details()["chebyshev_nodes"] == 14


@pytest.mark.parametrize("solver", ["newton", "clarabel", "picos", "pyomo"])
@pytest.mark.parametrize("model", LIDAR)
def test_lidar_traces(model, solver):
    assert ps.relax(6, model=model, solver=solver).value == pytest.approx(LIDAR[model], abs=1e-5)


def test_sqp_points_the_beams_downwind():
    design = ps.select(6, model=(model := list(LIDAR)[2]), selector="sqp")
    assert ((design.points > 0) & (design.points <= 90)).all()
    assert design.details["relaxed_value"] == pytest.approx(LIDAR[model], abs=1e-5)
    assert design.details["integrality_gap"] == pytest.approx(design.value - LIDAR[model], abs=1e-5)
    assert design.status == "done"


def test_sqp_with_many_unknowns_reaches_the_relaxed_optimum():
    rows = np.random.default_rng(0).normal(size=(2000, 45)) * 0.9 ** np.arange(45)
    model = ps.create("model", "matrix", rows=rows, prior=1)
    measure = ps.select(20, model=model, selector="sqp(repair=False)").measure
    posterior = np.linalg.inv(np.eye(45) + rows.T @ (measure.weights[:, None] * rows))
    gains = np.square(rows @ posterior).sum(1)
    assert measure.value == pytest.approx(np.trace(posterior))
    assert gains @ measure.weights == pytest.approx(np.sort(gains)[-20:].sum(), rel=1e-5)


def test_the_integrality_gap_shrinks_as_the_mesh_is_refined():
    models = [f"lidar(diffusivity=0.1, sectors={k})" for k in (20, 80, 320)]
    designs = [
        ps.select(k // 5, model=m, selector="sqp(repair=False)")
        for k, m in zip((20, 80, 320), models, strict=True)
    ]
    gaps = [design.details["integrality_gap"] for design in designs]
    assert gaps[0] > 4 * gaps[1] > 16 * gaps[2] >= 0


@pytest.mark.parametrize("dim", [2, 3])
def test_sum_up_rounding_follows_a_curve_without_jumps(dim):
    grid = np.random.default_rng(0).permutation(np.indices((8,) * dim).reshape(dim, -1).T)
    order = hilbert_order(grid.astype(float))
    assert (abs(np.diff(grid[order], axis=0)).sum(1) == 1).all()
    weights = cloud(len(grid), 1)[:, 0]
    weights *= 20 / weights.sum()
    taken = np.isin(order, sum_up(weights, order))
    assert taken.sum() == 20
    assert abs((weights[order] - taken).cumsum()).max() <= 0.5


def test_snapshots_leave_out_land_and_reconstruct_the_field():
    field = np.random.default_rng(1).normal(size=(12, 20)) + 5
    land, sea = [0, 7], np.delete(np.arange(20), [0, 7])
    field[:, land] = np.nan
    design = ps.select(18, model=ps.create("model", "snapshots", data=field[:10], noise=0.1))
    assert sorted(design.indices) == sea.tolist()
    prior, mean = np.cov(field[:10, sea].T), field[:10, sea].mean(0)
    gain = prior @ np.linalg.inv(prior + 0.1 * np.eye(18))
    found = ps.reconstruct(design, field[10:, design.indices])
    assert found.mean[:, sea] == pytest.approx(mean + (field[10:, sea] - mean) @ gain.T)
    assert found.std[sea] ** 2 == pytest.approx((prior - gain @ prior).diagonal())
    assert design.value == pytest.approx(np.trace(prior - gain @ prior))
    assert np.isnan(found.std[land]).all()


@pytest.mark.parametrize(
    ("n", "pysensors", "exchange"), [(5, 40.11, 37.05), (10, 24.68, 20.94), (20, 9.54, 8.40)]
)
def test_sea_surface_temperature(n, pysensors, exchange):
    winters = np.loadtxt(data("pacific-sst-snapshots.csv"), delimiter=",")[:35]
    model = ps.create("model", "snapshots", data=winters, noise=0.01)
    repaired = ps.select(n, model=model, selector="sqp")
    assert repaired.value < pysensors
    assert "exchange" in repaired.status
    assert ps.select(n, model=model).value <= exchange


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("matrix([[1,2],[3,4],[5,7]], prior=[1,2,3])", "prior: expected"),
        ("matrix([[1,2],[3,4],[5,7]], noise=[1,2])", "noise: expected"),
        ("matrix([[1,2],[3,4],[5,7]], prior=[[1,2],[2,1]])", "not positive definite"),
        ("matrix([[1,0,0],[0,1,0],[0,0,1]])", "Too few sensors"),
        ("matrix([[1,2],[3,nan]])", "missing value"),
        ("matrix([[1,2],[3]])", "equal length"),
        ("snapshots([[1,nan],[nan,3]])", "no site has two readings"),
        ("integral(\"__import__('os')\")", "not allowed"),
        ('integral("log(x-y)")', "finite"),
    ],
)
def test_bad_models_name_the_cause(model, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(2, model=model)


def test_a_domain_must_match_the_models_sites():
    with pytest.raises(ps.InputError, match="30 rows"):
        ps.select(2, model="lidar", domain=SQUARE)

from dataclasses import dataclass

import numpy as np
import pytest

import pointsmith as ps
from support import EXAMPLES, cloud

BACKENDS = ["clarabel", "picos", "pyomo"]
SMALL = {"domain": "interval(0, 1, grid=15)", "kernel": "brownian"}


@pytest.mark.parametrize("solver", ["newton", *BACKENDS])
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_six_relaxed_determinants(example, solver, capfd):
    domain, kernel, n, expected = EXAMPLES[example]
    measure = ps.relax(n, domain=domain, kernel=kernel, solver=solver)
    assert measure.value == pytest.approx(expected, abs=1e-5)
    assert measure.status == "converged"
    assert measure.weights.sum() == pytest.approx(n)
    assert 0 <= measure.weights.min() <= measure.weights.max() <= 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6])
def test_the_direct_formulation_agrees_for_even_and_odd_n(backend, n):
    direct = ps.relax(n, solver=f'{backend}(formulation="direct")', **SMALL)
    assert direct.value == pytest.approx(ps.relax(n, **SMALL).value, abs=1e-5)


@pytest.mark.parametrize(
    "solver",
    [
        *BACKENDS,
        *(f'{b}(formulation="direct")' for b in BACKENDS),
        "multiplicative",
        "vertex-exchange",
    ],
)
@pytest.mark.parametrize("criterion", ["a-optimal", "d-optimal"])
def test_blocks_priors_and_existing_points_on_every_solver(solver, criterion):
    blocks, prior = np.random.default_rng(0).normal(size=(12, 2, 4)), np.arange(1.0, 5)
    model = ps.create("model", "matrix", rows=blocks, prior=prior)
    measure = ps.relax(3, model=model, criterion=criterion, existing=[[3]], solver=solver)
    each = blocks.transpose(0, 2, 1) @ blocks
    free = each[measure.points[:, 0].astype(int)]
    posterior = np.linalg.inv(np.diag(1 / prior) + each[3] + np.tensordot(measure.weights, free, 1))
    if criterion == "a-optimal":
        value, slope = np.trace(posterior), posterior @ posterior
    else:
        value, slope = -np.linalg.slogdet(posterior)[1], posterior
    assert measure.value == pytest.approx(value)
    # The equivalence theorem: no three sites gain more than the weights do.
    gains = (free * slope).sum((1, 2))
    best = np.sort((np.delete(each, 3, 0) * slope).sum((1, 2)))[-3:].sum()
    assert gains @ measure.weights == pytest.approx(best, abs=2e-4 * value)


@pytest.mark.parametrize("solver", ["newton", "clarabel", "picos"])
def test_e_optimal_weights(solver):
    measure = ps.relax(
        1,
        domain="interval(-1, 1, grid=21)",
        model="polynomial(2)",
        criterion="e-optimal",
        solver=solver,
    )
    assert measure.weights[[0, 10, 20]] == pytest.approx([0.2, 0.6, 0.2], abs=1e-4)
    assert measure.bound == pytest.approx(5, abs=1e-5)


def test_working_set_against_the_equivalence_theorem():
    sites = 2 * cloud(30_000) - 1
    measure = ps.relax(1, domain=sites, model="polynomial(4)")
    rows = ps.create("model", "polynomial(4)").rows(sites)
    information = rows.T * measure.weights @ rows
    assert measure.value == pytest.approx(np.linalg.slogdet(information)[1])
    variances = (rows @ np.linalg.inv(information) * rows).sum(1)
    assert variances.max() - 15 == pytest.approx(measure.gap, abs=1e-7)
    assert measure.potential == pytest.approx(variances)
    assert measure.relative_gap < 1e-6


@dataclass(frozen=True)
class Fixed(ps.Solver):
    level: float

    def solve(self, relaxation):
        return ps.Solution(np.full(relaxation.size, self.level))


def test_the_gap_comes_from_the_weights_and_not_from_the_solver():
    with pytest.warns(ps.PointsmithWarning, match="relative gap"):
        lazy = ps.relax(3, solver=Fixed(0.2), **SMALL)
    assert lazy.status.startswith("not converged")
    assert lazy.value < ps.relax(3, **SMALL).value <= lazy.value + lazy.gap


class Failing(ps.ConicSolver):
    def solve_cones(self, program):
        return ps.ConeResult("failed", detail="no licence")


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"solver": Fixed(0.5)}, ps.SolverError, "infeasible weights"),
        ({"solver": Fixed(np.nan)}, ps.SolverError, "finite weight"),
        ({"solver": Failing()}, ps.SolverError, "no licence"),
        ({"solver": 'picos(engine="nosuch")'}, ps.InputError, "nosuch"),
        ({"solver": 'pyomo(engine="nosuch")'}, ps.InputError, "nosuch"),
        (
            {"solver": 'picos(formulation="direct")', "domain": "interval"},
            ps.LimitError,
            "sequential",
        ),
        (
            {"solver": "pyomo", "criterion": "e-optimal"},
            ps.CapabilityError,
            "clarabel, newton, picos",
        ),
        ({"criterion": "power"}, ps.CapabilityError, "relaxation.*d-optimal"),
        ({"domain": "interval(grid=2)"}, ps.InfeasibleError, "only 2"),
        (
            {"domain": "sphere(2)", "kernel": None, "model": "polynomial(2)"},
            ps.InfeasibleError,
            "rank-deficient",
        ),
    ],
)
def test_failures_name_their_cause(changes, error, words, capfd):
    with pytest.raises(error, match=words):
        ps.relax(3, **SMALL | changes)
    assert capfd.readouterr() == ("", "")

"""A backend's options reach its engine, and a wrong one is refused."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import pointsmith as ps

LINE = {"domain": "interval(-1, 1, grid=9)", "model": "polynomial(2)"}
#: The least x with x ≥ ‖(3, 4)‖.
CONE = ps.ConeProgram(
    np.ones(1), sparse.csr_array([[1.0], [0], [0]]), np.array([0.0, 3, 4]), second_order=(3,)
)


def market_split():
    """Two sums that only some choices hit. It takes an engine several nodes to find one."""
    rng = np.random.default_rng(0)
    shares, ones = rng.integers(0, 100, (2, 14)).astype(float), np.ones(14)
    wanted = shares @ rng.integers(0, 2, 14)
    return ps.IntegerProgram(ones, sparse.csr_array(shares), wanted, wanted, ones, ones > 0)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("clarabel", "max_iter"), ("picos", "max_iterations"), ("pyomo", "max_iter")],
)
def test_a_limit_on_iterations_stops_the_engine(name, limit):
    assert ps.create("solver", name).solve_cones(CONE).status == "optimal"
    limited = ps.create("solver", f"{name}(options={{{limit}: 1}})")
    assert limited.solve_cones(CONE).status == "inaccurate"
    timed = ps.ConeProgram(CONE.cost, CONE.matrix, CONE.offset, second_order=(3,))
    timed.meter.allow(60)
    assert limited.solve_cones(timed).status == "inaccurate"


@pytest.mark.parametrize("name", ["highs", "pyomo"])
@pytest.mark.filterwarnings("error:Unrecognized")
def test_a_limit_on_nodes_stops_the_engine(name):
    ps.create("solver", name).solve_integers(market_split())  # imports may add filters
    before = list(warnings.filters)
    for nodes, is_solved in ((0, False), (10**6, True)):
        solver = ps.create("solver", name, options={"mip_max_nodes": nodes})
        assert (solver.solve_integers(market_split()).status == "optimal") == is_solved
    assert warnings.filters == before


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("clarabel(options={max_itr: 3})", 'max_itr=3 .*there is "max_iter"'),
        ("clarabel(options={max_iter: -1})", "Clarabel refuses max_iter=-1"),
        ("clarabel(options={time_limit: 3})", "Use the keyword time_limit"),
        ("clarabel(options=[3])", "expected names with values"),
        ("highs(options={presolv: False})", "presolv=False .no such option"),
        ("highs(options={random_seed: -4})", "HiGHS refuses random_seed=-4"),
        ("highs(options={random_seed: four})", "wrong type"),
        ("highs(options={mip_rel_gap: 0.5})", "A proof rests on it"),
        ("picos(options={max_iteration: 3})", 'there is "max_iterations"'),
        ("picos(options={max_iterations: many})", "PICOS refuses max_iterations"),
        ("picos(options={treememory: 9})", "CVXOPT does not support the 'treememory'"),
        ("picos(options={gurobi_params: {Seed: 1}})", "the engine is cvxopt"),
        ("pyomo(options={max_itr: 3})", "pounce refuses max_itr=3 .*not a valid option"),
    ],
)
def test_a_wrong_option_is_refused(spec, words):
    with pytest.raises(ps.InputError, match=words):
        ps.relax(3, **LINE, solver=spec)


def test_an_option_that_pyomo_would_drop_is_refused():
    with pytest.raises(ps.InputError, match="HiGHS refuses presolv"):
        market_split().solve(ps.create("solver", "pyomo(options={presolv: 'off'})"))


def test_a_saved_design_keeps_the_options_as_they_were_given(tmp_path):
    options = {"max_iter": 300}
    solver = ps.create("solver", "clarabel", options=options)
    options["max_iter"] = 1
    ps.select(3, **LINE, selector="socp", solver=solver).save(file := tmp_path / "design.json")
    assert "options={'max_iter': 300}" in file.read_text("utf-8")
    assert solver in {ps.create("solver", "clarabel(options={max_iter: 300})")}

"""Kernels that are given by their matrix, or with few digits."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import testing
from pointsmith_plugins.search.annealing.parts import Patches

PLACES = np.random.default_rng(0).random((30, 2))
GRAM = np.exp(-cdist(PLACES, PLACES) / 0.4)
NAMES = [f"s{number}" for number in range(30)]
FRAME = pd.DataFrame(GRAM, NAMES, NAMES)
TABLE = pd.DataFrame({"name": NAMES, "cost": 1 + np.arange(30) % 3, "kind": ["a", "b"] * 15})
SHUFFLE = np.random.default_rng(1).permutation(30)


def variances(rows, noise=0.0, matrix=GRAM):
    rows = list(rows)
    gain = np.linalg.solve(matrix[np.ix_(rows, rows)] + noise * np.eye(len(rows)), matrix[rows])
    return matrix.diagonal() - (matrix[rows] * gain).sum(0)


def greedy(n=4, **request):
    return ps.select(n, **{"criterion": "ivar", "selector": "greedy"} | request)


def rows_of(design):
    return [NAMES.index(name) for name in design.to_frame()["name"]]


@pytest.mark.parametrize("criterion", ["power", "ivar", "fekete", "d-optimal"])
def test_a_matrix_gives_the_design_of_its_kernel(criterion):
    found = greedy(kernel=GRAM, criterion=criterion)
    wanted = greedy(domain=PLACES, kernel="matern(0.5, 0.4)", criterion=criterion)
    assert found.indices.tolist() == wanted.indices.tolist()
    assert found.value == pytest.approx(wanted.value)


@pytest.mark.parametrize("form", ["both", "header", "bare", "numbers", "npy"])
def test_a_file_is_read_with_or_without_names(form, tmp_path):
    path = tmp_path / ("k.npy" if form == "npy" else "k.csv")
    if form == "npy":
        np.save(path, GRAM)
    else:
        frame = pd.DataFrame(GRAM) if form == "numbers" else FRAME
        frame.to_csv(path, index=form in ("both", "numbers"), header=form != "bare")
    design = greedy(kernel=str(path))
    assert design.value == pytest.approx(variances(design.indices).mean())
    assert ("name" in design.to_frame()) == (form in ("both", "header"))


@pytest.mark.parametrize("has_map", [False, True])
def test_rows_are_matched_by_name_with_every_other_keyword(has_map, tmp_path):
    table = TABLE.assign(x=PLACES[:, 0].round(), y=0.0) if has_map else TABLE  # places repeat
    kernel = ps.create("kernel", "gram", matrix=FRAME.iloc[:, SHUFFLE[::-1]])
    design = greedy(
        domain=table.iloc[SHUFFLE],
        kernel=kernel + ps.create("kernel", "noise(0.1)"),
        existing=["s7"],
        targets=["s1", "s2", "s20"],
        importance={"s20": 2, "s1": 1, "s2": 1},
        cost="cost",
        budget=7,
        quotas={"kind": {"a": [0, 1]}},
    )
    left = variances([7, *rows_of(design)], 0.1)[[1, 2, 20]]
    assert design.value == pytest.approx(left @ [0.25, 0.25, 0.5])
    assert SHUFFLE[design.indices].tolist() == rows_of(design)
    design.save(tmp_path / "design.json")
    assert ps.evaluate(tmp_path / "design.json") == pytest.approx(design.value)


def test_a_table_may_list_some_sites_by_name_or_all_by_position():
    some = greedy(domain=TABLE.iloc[5:20], kernel=FRAME)
    assert some.value == pytest.approx(variances(rows_of(some))[5:20].mean())
    costs = TABLE[["cost"]]  # which are no coordinates
    for existing in ([2, 3], costs.iloc[[2, 3]]):
        design = greedy(domain=costs, kernel=GRAM, existing=existing)
        assert design.value == pytest.approx(variances([2, 3, *design.indices]).mean())
    with pytest.raises(ps.InputError, match="which sites"):
        greedy(domain=costs, kernel=GRAM, existing=costs.iloc[[2, 3]].reset_index(drop=True))


@pytest.mark.parametrize("ids", [10 + SHUFFLE, 1 + np.arange(30)])
def test_whole_numbers_as_labels_stay_the_names_of_the_sites(ids, tmp_path):
    frame, path = pd.DataFrame(GRAM, ids, ids), tmp_path / "k.csv"
    frame.to_csv(path)
    table = pd.DataFrame({"cost": 1.0}, np.sort(ids))
    for domain, kernel in ((None, frame), (table, frame), (None, path)):
        value = ps.evaluate(ids[:3], domain=domain, kernel=kernel, criterion="ivar")
        assert value == pytest.approx(variances(range(3)).mean())


def test_two_matrices_and_a_kernel_of_the_coordinates_each_find_their_rows():
    first = ps.create("kernel", "gram", matrix=FRAME)
    second = ps.create("kernel", "gram", matrix=FRAME.iloc[SHUFFLE, SHUFFLE] ** 2)
    table = TABLE.assign(x=PLACES[:, 0], y=PLACES[:, 1])
    design = greedy(domain=table, kernel=first * ps.create("kernel", "matern(0.5, 0.4)") + second)
    assert design.value == pytest.approx(2 * variances(design.indices, matrix=GRAM**2).mean())


def test_a_patch_holds_sites_that_the_kernel_finds_near():
    places = np.random.default_rng(0).random((600, 2))

    class Patch(ps.Selector):
        def select(self, problem):
            patches = Patches(problem.scorer(), 200, np.random.default_rng(0))
            _, pool, _ = patches.next(np.arange(0, 600, 3), worst_first=False)
            assert places[pool].var(0).sum() < places.var(0).sum() / 3
            return problem.selection([0])

    ps.select(1, kernel=np.exp(-cdist(places, places) / 0.4), selector=Patch())


def test_interpolation_reaches_the_other_sites():
    values = pd.Series({"s9": 3.0, "s2": 1.0, "s4": -1.0})
    wanted = GRAM[[0, 5]][:, [9, 2, 4]] @ np.linalg.solve(
        GRAM[np.ix_([9, 2, 4], [9, 2, 4])], values
    )
    found = ps.interpolate(["s2", "s4", "s9"], values, kernel=FRAME)
    assert found(["s0", "s5"]) == pytest.approx(wanted)
    design = greedy(domain=PLACES, kernel=GRAM)
    found = ps.interpolate(design, np.ones(4), kernel=GRAM)
    assert found.power(PLACES) ** 2 == pytest.approx(variances(design.indices), abs=1e-12)


def test_the_plot_shows_the_kernel_and_not_row_numbers():
    axes = greedy(kernel=PLACES @ PLACES.T, n=1).plot().axes[0]
    shown = np.asarray(axes.collections[1].get_offsets())
    assert cdist(shown, shown) == pytest.approx(cdist(PLACES, PLACES), abs=1e-8)


def changed(row, column, value, both=True):
    matrix = GRAM.copy()
    matrix[row, column] = value
    matrix[column, row] = value if both else matrix[column, row]
    return matrix


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"kernel": GRAM[:5]}, "square"),
        ({"kernel": changed(3, 8, 0.99, both=False)}, r"not symmetric, as K\(3, 8\)"),
        ({"kernel": changed(3, 8, np.nan)}, "NaN"),
        ({"kernel": changed(3, 8, 2.0)}, "diagonal is too small"),
        ({"kernel": changed(3, 8, -0.99)}, "eigenvalue"),
        ({"kernel": cdist(PLACES, PLACES)}, "diagonal is 0"),
        ({"kernel": "absent.csv"}, "absent.csv"),
        ({"kernel": pd.DataFrame(np.eye(2), ["a", "a"])}, "own name"),
        ({"domain": "interval"}, "must list them"),
        ({"domain": PLACES[:9]}, "9 rows"),
        ({"domain": TABLE.replace("s3", "t3"), "kernel": FRAME}, "t3"),
        ({"existing": [0.5]}, "not one of the kernel's sites"),
        ({"domain": PLACES, "targets": [[9, 9]]}, "not one of the kernel's sites"),
        ({"min_distance": 2}, "min_distance needs coordinates"),
        ({"criterion": "minimax"}, "needs coordinates"),
        ({"kernel": "gram([[1]]) + matern"}, "needs their coordinates"),
    ],
)
def test_what_makes_no_sense_is_refused(request_, message):
    with pytest.raises(ps.InputError, match=message):
        greedy(**{"kernel": GRAM} | request_)


def test_names_that_repeat_fail_the_conformance_checks():
    class Doubled(type(ps.create("kernel", "gram([[1]])"))):
        def site_names(self):
            return ["a", "a"]

    with pytest.raises(AssertionError, match="different texts"):
        testing.check("kernel", Doubled(np.eye(2)))


def smooth(x, y):
    return np.exp(-cdist(x, y, "sqeuclidean"))


def single(x, y):
    x, y = x.astype("f4"), y.astype("f4")
    return np.exp(-np.maximum((x * x).sum(1)[:, None] - 2 * x @ y.T + (y * y).sum(1), 0))


MANY = np.random.default_rng(0).random((200, 2))


@pytest.mark.parametrize("kernel", [single, single(MANY, MANY), smooth(MANY, MANY).round(8)])
def test_few_digits_serve_until_they_run_out(kernel):
    design = greedy(domain=MANY, kernel=kernel)
    left = variances(design.indices, matrix=smooth(MANY, MANY))
    assert design.value == pytest.approx(left.mean(), rel=0.01)
    assert "added to its diagonal" in design.summary()
    with pytest.warns(ps.PointsmithWarning, match="too few digits"):
        assert greedy(60, domain=MANY, kernel=kernel, criterion="power").bound is None


def test_counts_are_not_taken_for_single_precision():
    assert (
        "diagonal" not in greedy(2, kernel=np.float32([[3, 1, 0], [1, 3, 1], [0, 1, 3]])).summary()
    )


def test_a_function_is_never_called_between_the_sites():
    known = {row.tobytes() for row in PLACES * [1, 100]}

    def kernel(x, y):
        assert {row.tobytes() for row in np.vstack([x, y])} <= known
        return smooth(x / [1, 100], y / [1, 100])

    for selector in ("auto", "exchange"):
        design = ps.select(
            4, domain=PLACES * [1, 100], kernel=kernel, selector=selector, effort=0.1
        )
    design.plot()

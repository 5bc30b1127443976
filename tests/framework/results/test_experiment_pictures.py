"""The picture of an experiment: regions, triangles, groups, correlations and variances."""

import itertools

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.path import Path

import pointsmith as ps

SQUARE = {"x": [0, 1], "y": [0, 1]}
BLEND = {"a": [0, 1], "b": [0, 1], "c": [0, 1]}
CORNERS = np.array([[0.5, 0.75**0.5], [0, 0], [1, 0]])


class Given(ps.Selector):
    """Returns the runs that it was given, as a search might have found them."""

    honours = frozenset({"replicates", "groups"})

    def __init__(self, runs):
        self.runs = np.array(runs, dtype=float)

    def select(self, problem):
        return ps.Selection(problem.domain.metric.embed(self.runs))


def given(runs, **request):
    return ps.select(len(runs), selector=Given(runs), **request)


def panels(domain, where=None, **request):
    found = ps.select(
        3, domain=domain, where=where, criterion="maximin", selector="greedy", **request
    )
    return found.plot().axes


def labelled(panel, label):
    return [artist for artist in panel.get_children() if artist.get_label() == label]


def outlines(panel):
    (patch,) = (own for own in panel.patches if own.get_label() == "allowed")
    return patch.get_path().to_polygons()


def area(panel):
    loops = (loop.T for loop in outlines(panel))
    return sum(x[:-1] @ y[1:] - y[:-1] @ x[1:] for x, y in loops) / 2


def is_filled(panel, places):
    return sum(Path(loop).contains_points(places).astype(int) for loop in outlines(panel)) % 2 == 1


def segments(panel):
    (lines,) = (own for own in labelled(panel, "allowed") if isinstance(own, LineCollection))
    return np.array(lines.get_segments())


def chosen(panel):
    return np.asarray(labelled(panel, "chosen")[0].get_offsets())


def correlations(figure):
    (panel,) = (own for own in figure.axes if "correlation" in own.get_title())
    names = [label.get_text() for label in panel.get_xticklabels()]
    return names, panel.images[0].get_array().filled(np.nan)


def curve(figure):
    (panel,) = (own for own in figure.axes if own.get_xlabel() == "fraction of the design space")
    return panel.lines


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (None, 1),
        ("x + y <= 1.5", 7 / 8),
        ("0.04 <= (x - 0.5)**2 + (y - 0.5)**2 <= 0.25", 0.21 * np.pi),
        ("x <= 0.3 or y <= 0.4", 1 - 0.7 * 0.6),
        ("x + y <= 0.5 or x + y >= 1.5", 1 / 4),
    ],
)
def test_the_allowed_region_is_filled(where, expected):
    (panel,) = panels(SQUARE, where)
    assert area(panel) == pytest.approx(expected, abs=0.005)
    places = np.random.default_rng(0).random((2000, 2))
    allowed = ps.kit.Expression(where or "x >= 0")(dict(zip("xy", places.T, strict=True))) == 1
    assert (is_filled(panel, places) == allowed).mean() > 0.99


def test_a_panel_fills_what_any_setting_of_the_other_factors_allows():
    xy, xz, _ = panels(SQUARE | {"z": [0, 1]}, "x + y + z >= 2.5 or x + y + 2*z <= 0.5")
    assert area(xy) == pytest.approx(1 / 8 + 1 / 8, abs=0.005)
    assert area(xz) == pytest.approx(1 / 8 + 1 / 16, abs=0.005)


def test_a_limit_on_a_log_scale_is_drawn_as_a_curve():
    (panel,) = panels({"x": [0, 1], "dose": {"range": [0.01, 1], "log": True}}, "x + dose <= 1")
    assert area(panel) == pytest.approx(0.99**2 / 2, abs=0.005)


def test_an_equality_is_a_line_and_a_label_has_a_bar_of_its_own_length():
    (panel,) = panels(SQUARE, "x + y == 1")
    ends = segments(panel)
    assert np.allclose(ends.sum(2), 1)
    assert abs(np.diff(ends[:, :, 0])).sum() == pytest.approx(1)
    (panel,) = panels({"x": [0, 1], "oil": ["p", "q", "r"]}, "oil != 'q' or x <= 0.4")
    ends = segments(panel)
    assert (ends[:, 0, 1] == ends[:, 1, 1]).all()
    lengths = np.bincount(ends[:, 0, 1].astype(int), abs(np.diff(ends[:, :, 0]))[:, 0])
    assert lengths == pytest.approx([1, 0.4, 1], abs=0.005)


def test_few_levels_are_dots_and_many_are_a_region():
    (panel,) = panels({"x": {"levels": [1, 2, 3]}, "y": {"levels": [1, 2, 4]}}, "x + y <= 4")
    dots = labelled(panel, "allowed")[0].get_offsets().tolist()
    assert sorted(dots) == [[1, 1], [1, 2], [2, 1], [2, 2], [3, 1]]
    many = {"levels": list(range(51))}
    (panel,) = panels({"x": many, "y": many}, "x + y <= 50")
    assert area(panel) == pytest.approx(50**2 / 2, rel=0.02)
    assert len(outlines(panel)) == 1


def test_few_steps_are_bars_and_fine_ones_a_region():
    fine = {"range": [0, 1], "step": 0.001}
    (panel,) = panels({"x": fine, "y": fine}, "x + y <= 1.5")
    assert area(panel) == pytest.approx(7 / 8, abs=0.003)
    (panel,) = panels({"x": fine, "k": {"range": [1, 4], "step": 1, "log": True}}, "k*x <= 1")
    ends = segments(panel)
    lengths = np.bincount(ends[:, 0, 1].astype(int), abs(np.diff(ends[:, :, 0]))[:, 0])
    assert lengths[1:] == pytest.approx([1, 1 / 2, 1 / 3, 1 / 4], abs=0.005)


def test_one_factor_shows_its_allowed_stretches():
    (panel,) = panels({"x": [0, 10]}, "x <= 2 or x >= 7")
    paths = labelled(panel, "allowed")[0].get_paths()
    stretches = [path.get_extents().intervalx for path in paths]
    assert np.allclose(stretches, [[0, 2], [7, 10]], atol=0.02)


def test_a_bounded_mixture_is_drawn_in_its_pseudocomponents():
    runs = np.array([[60, 20, 20], [20, 50, 30], [30, 10, 60]])
    domain = {"a": [20, 60], "b": [10, 100], "c": [20, 100]}
    found = given(runs, domain=domain, where="a + b + c == 100", criterion="maximin")
    (panel,) = found.plot().axes
    assert np.allclose(chosen(panel), (found.points - [20, 10, 20]) / 50 @ CORNERS)
    assert area(panel) == pytest.approx(3**0.5 / 4 * (1 - 0.2**2), abs=0.003)
    # The scale of a, on the right, is level with the runs that have so much of it.
    heights = [own.get_position()[1] for own in panel.texts if own.get_text() == "60"]
    assert heights[0] == pytest.approx(0.8 * CORNERS[0, 1])


def test_a_simplex_of_unit_vectors_is_a_mixture_and_a_solid_is_not():
    (panel,) = panels("simplex([[1, 0, 0], [0, 1, 0], [0, 0, 1]])")
    assert area(panel) == pytest.approx(3**0.5 / 4, abs=0.003)
    assert len(panels(BLEND, "a + b + c <= 1")) == 3
    assert len(panels(BLEND, "a + b + 2*c == 1")) == 3


def test_four_ingredients_are_shown_in_pairs_against_the_rest():
    blends = np.array([own for own in itertools.product(range(4), repeat=4) if sum(own) == 3]) / 3
    found = ps.select(6, domain=blends, criterion="maximin", selector="greedy")
    for panel, pair in zip(found.plot().axes, itertools.combinations(range(4), 2), strict=True):
        two = found.points[:, pair]
        assert np.allclose(chosen(panel), np.column_stack([two, 1 - two.sum(1)]) @ CORNERS)


def test_each_setting_of_a_process_factor_has_its_triangle():
    runs = [[1, 0, 0, 0], [0, 1, 0, 1], [0, 0, 1, 1]]
    request = {"domain": BLEND | {"oven": ["gas", "wood"]}, "where": "a + b + c == 1"}
    gas, wood = given(runs, criterion="maximin", **request).plot().axes
    assert (gas.get_title(), wood.get_title()) == ("oven = gas", "oven = wood")
    assert np.allclose(chosen(gas), CORNERS[:1])
    assert np.allclose(sorted(chosen(wood).tolist()), CORNERS[1:])


def test_an_existing_run_with_another_sum_is_shown_by_its_proportions():
    (panel,) = panels(BLEND, "a + b + c == 1", existing=[[0.3, 0.3, 0.3]])
    assert np.allclose(labelled(panel, "existing")[0].get_offsets(), CORNERS.mean(0))


def test_a_trace_ingredient_gets_pairs_beside_its_sliver():
    assert len(panels(BLEND | {"c": [0, 0.01]}, "a + b + c == 1")) == 1 + 3


def test_correlations_cover_the_model_and_the_interactions_that_it_leaves_out():
    runs = np.random.default_rng(1).uniform(-1, 1, (9, 3)).round(1)
    found = given(runs, domain={name: [-1, 1] for name in "abc"}, model="formula('a*b + c')")
    names, matrix = correlations(found.plot())
    assert names == ["a", "b", "c", "a:b", "a:c", "b:c"]
    a, b, c = found.points.T
    assert np.allclose(matrix, abs(np.corrcoef([a, b, c, a * b, a * c, b * c])))


def test_potential_terms_are_left_out_and_appear_once():
    model = "formula('a + b + c', potential='c:a + I(b**2)')"
    runs = [[0, 0, 0], [1, 0, 1], [0, 1, 1], [1, 1, 0], [0.5, 0.5, 1]]
    figure = given(runs, domain=BLEND, model=model).plot()
    names, _ = correlations(figure)
    assert names[:3] + names[5:] == ["a", "b", "c", "a:b", "b:c"]
    assert figure.axes[-1].lines[0].get_xdata()[0] == 2.5


def test_a_category_is_one_term_whatever_its_coding():
    runs = [[0, 0], [0.2, 0], [0.5, 1], [1, 1], [0.1, 2], [0.9, 2], [1, 2]]
    found = given(runs, domain={"x": [0, 1], "oil": ["p", "q", "r"]}, model="polynomial")
    names, matrix = correlations(found.plot())
    x, oil = found.points.T
    means = np.array([x[oil == own].mean() for own in oil])
    assert names == ["x", "oil", "x:oil"]
    assert matrix[0, 1] == pytest.approx(means.std() / x.std())


def test_an_interaction_that_never_varies_has_no_correlation():
    model = "formula('x + y', prior=1)"
    _, matrix = correlations(given([[0, 0], [1, 1]], domain=SQUARE, model=model).plot())
    assert np.allclose(matrix[:2, :2], 1)
    assert np.isnan(matrix[2]).all()


def test_of_many_terms_only_the_models_have_rows():
    runs = np.random.default_rng(0).choice([0, 1], (30, 12))
    found = given(runs, domain={f"x{i}": [0, 1] for i in range(12)}, model="polynomial")
    assert correlations(found.plot())[1].shape == (12, 12 + 66)


def test_the_variance_curve_is_over_the_allowed_region_alone():
    runs = [[0, 0], [1, 0], [0, 1]]
    found = given(runs, domain=SQUARE, where="x + y <= 1", model="polynomial")
    quantiles, largest, mean = curve(found.plot())
    # v is 3 times the sum of the squared barycentric coordinates. Its contours are ellipses, and
    # the one for 3/2 touches the sides.
    assert np.interp(np.pi / 27**0.5, *quantiles.get_data()) == pytest.approx(1.5, rel=0.01)
    assert largest.get_ydata()[0] == pytest.approx(3)
    assert mean.get_ydata()[0] == pytest.approx(1.5, rel=0.01)


def test_a_split_plot_shows_its_groups_and_allows_for_them():
    domain = {"x": [-1, 1], "heat": [-1, 1], "day": {"groups": 4, "ratio": 2, "holds": ["heat"]}}
    runs = [[x, (-1) ** day, day] for day in range(1, 5) for x in (-1, 1)]
    found = given(runs, domain=domain, model="polynomial")
    figure = found.plot()
    _, sheet, *_ = figure.axes
    assert [label.get_text() for label in sheet.get_yticklabels()] == ["heat\n(held)", "x"]
    written = [float(cell.get_text()) for cell in sheet.texts]
    assert written == found.points[:, [1, 0]].T.ravel().tolist()
    changes = np.flatnonzero(np.diff(found.points[:, 2])) + 1.5
    assert [line[0, 0] for line in sheet.collections[1].get_segments()] == changes.tolist()
    names, matrix = correlations(figure)
    assert names[:3] == ["x", "heat", "day"]
    assert matrix[2, :2] == pytest.approx([0, 1])
    # Between groups of two, a variance is 1 + 2·2 times as large, so v = 5 + 5·heat² + x².
    _, largest, mean = curve(figure)
    assert largest.get_ydata()[0] == pytest.approx(11)
    assert mean.get_ydata()[0] == pytest.approx(7, rel=0.01)


def test_names_and_labels_stay_text(tmp_path):
    hostile = r"$\frac$ <b>"
    domain = {hostile: [0, 1], "b": [0, 1], "c": [0, 1], "$_$": [r"$\x$", "</svg>" * 9]}
    runs = [[*corner, label] for corner in np.eye(3) for label in (0, 1)]
    where = f"`{hostile}` + b + c == 1"
    given(runs, domain=domain, where=where, model="polynomial").plot(tmp_path / "runs.svg")
    picture = (tmp_path / "runs.svg").read_text()
    assert r"$\frac$ &lt;b&gt;" in picture
    assert picture.count("</svg>") == 1

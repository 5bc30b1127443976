"""The keyword `distances`, with a plain criterion, so that only the framework is on trial."""

import json
import pickle
import tracemalloc
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith._registry.registry import registry

RNG = np.random.default_rng(0)
VALUES = RNG.integers(1, 99, (7, 5)).astype(float)
TRACTS, STORES = [f"tract (no. {i})" for i in range(7)], list("abcde")
WIDE = pd.DataFrame(VALUES, TRACTS, STORES)
LONG = WIDE.stack().rename_axis(["target", "site"]).rename("distance").reset_index()
#: Both are in another order than the table.
SITES = pd.DataFrame(
    {"store": STORES, "x": RNG.random(5), "y": RNG.random(5), "rent": [1, 2, 3, 4, 5]}
).iloc[[4, 2, 0, 3, 1]]
SITES = SITES.assign(kind=list("vvuvu")).reset_index(drop=True)
PEOPLE = pd.DataFrame({"tract": TRACTS, "people": np.arange(1.0, 8) ** 2, "x": RNG.random(7)})
PEOPLE = PEOPLE.assign(y=RNG.random(7)).iloc[[3, 0, 6, 1, 5, 2, 4]].reset_index(drop=True)
WEIGHTS = np.arange(1.0, 8) ** 2
#: One-way streets between towns.
TOWNS = list("ABCDEFGH")
STREETS = pd.DataFrame(RNG.uniform(1, 9, (8, 8)) * (1 - np.eye(8)), TOWNS, TOWNS)
#: A leak is found by few sensors, or by none.
LEAKS = pd.DataFrame(
    [
        ("north", "a", 1),
        ("north", None, 9),
        ("south", "a", 7),
        ("south", "b", 2),
        ("south", None, 5),
        ("east", "c", 0),
        ("west", None, 4),
    ],
    columns=["target", "site", "distance"],
)


class Mean(ps.Criterion):
    takes_targets = takes_distances = monotone = covers = True

    def value(self, problem, points):
        targets = problem.targets
        table = problem.distances.between(targets.sites.points, points)
        return np.average(table.min(axis=1, initial=np.inf), weights=targets.shares)


class Every(ps.Selector):
    """Brute force."""

    takes_distances = True
    honours = frozenset({"min_distance", "quotas", "budget"})

    def select(self, problem):
        sets = map(problem.selection, combinations(range(problem.blocks.size), problem.n))
        return min(
            filter(problem.admits, sets),
            key=lambda one: problem.criterion.loss(problem, problem.with_existing(one.points)),
        )


@pytest.fixture(autouse=True)
def _plain(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    ps.register("plain-mean", Mean)
    ps.register("every", Every)
    yield
    registry.cache_clear()


def best(n=2, **keywords):
    return ps.select(n, criterion="plain-mean", selector="every", **keywords)


def least(n=2, values=VALUES, weights=None, among=range(5), beside=(), allows=lambda _: True):
    return min(
        np.average(values[:, [*beside, *chosen]].min(axis=1), weights=weights)
        for chosen in combinations(among, n)
        if allows(list(chosen))
    )


def written(name, write):
    write(name)
    return name


def renamed():
    LONG.set_axis(["tract", "store", "metres"], axis=1).to_csv("roads.csv", sep=";")
    return "table('roads.csv', target='tract', site='store', distance='metres')"


FORMS = {
    "array": lambda: VALUES,
    "list": VALUES.tolist,
    "sparse": lambda: sparse.csr_array(VALUES),
    "bare frame": lambda: pd.DataFrame(VALUES),
    "wide frame": lambda: WIDE,
    "names in a column": lambda: WIDE.rename_axis("tract").reset_index(),
    "long frame": lambda: LONG,
    "xarray": lambda: xr.DataArray(WIDE),
    "wide file": lambda: written("wide.csv", WIDE.to_csv),
    "long file": lambda: Path(written("long.csv", LONG.to_csv)),
    "parquet": lambda: written("long.parquet", LONG.to_parquet),
    "npy": lambda: written("table.npy", lambda path: np.save(path, VALUES)),
    "bare text": lambda: written("table.txt", lambda path: np.savetxt(path, VALUES)),
    "other names": renamed,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_best_sites(form):
    design = best(distances=FORMS[form]())
    assert design.value == least() == VALUES[:, design.indices].min(axis=1).mean()
    assert design.status == "done"


def numbered(table):
    return table.assign(site=table.site.map(dict(zip(STORES, [50, 40, 30, 20, 10], strict=True))))


WEIGHED = {"weights": WEIGHTS}
REQUESTS = {
    "an array": ({"distances": VALUES, "existing": [2]}, {"among": [0, 1, 3, 4], "beside": [2]}),
    "inf": ({"distances": np.where(VALUES > 90, np.inf, VALUES)}, {}),
    "domain and targets": ({"domain": SITES, "targets": PEOPLE, "importance": "people"}, WEIGHED),
    "importance by name": ({"importance": PEOPLE.set_index("tract").people}, WEIGHED),
    "importance in a long table": (
        {"distances": LONG.assign(people=WEIGHTS.repeat(5)), "importance": "people"},
        WEIGHED,
    ),
    "importance in a wide table": (
        {"distances": WIDE.assign(people=WEIGHTS), "importance": "people"},
        WEIGHED,
    ),
    "some targets": ({"targets": TRACTS[:3:-1]}, {"values": VALUES[4:]}),
    "targets by number": ({"distances": VALUES, "targets": [5, 1]}, {"values": VALUES[[5, 1]]}),
    "some sites": ({"domain": ["e", "b", "a"]}, {"among": [0, 1, 4]}),
    "sites with no places": ({"domain": SITES[["rent", "store"]]}, {}),
    "covariates": ({"domain": SITES, "columns": "rent"}, {}),
    "existing outside the domain": (
        {"domain": SITES[SITES.store != "c"], "existing": SITES[SITES.store == "c"]},
        {"among": [0, 1, 3, 4], "beside": [2]},
    ),
    "existing by place": (
        {"domain": SITES, "existing": SITES.loc[[1], ["x", "y"]]},
        {"among": [0, 1, 3, 4], "beside": [2]},
    ),
    "existing that fails where": (
        {"domain": SITES, "where": "rent != 3", "existing": ["c"]},
        {"among": [0, 1, 3, 4], "beside": [2]},
    ),
    "the same, by position": (
        {
            "distances": WIDE[SITES.store].to_numpy(),
            "domain": SITES,
            "where": "rent != 3",
            "existing": SITES.loc[[1], ["x", "y"]],
        },
        {"among": [0, 1, 3, 4], "beside": [2]},
    ),
    "ids": (
        {"distances": numbered(LONG), "domain": [10, 50, 40], "existing": [30]},
        {"among": [0, 1, 4], "beside": [2]},
    ),
    "exclude": ({"exclude": ["c"]}, {"among": [0, 1, 3, 4]}),
    "exclude one of two at a place": (
        {"domain": SITES.assign(x=0.0, y=[0, 1, 1, 2, 2]), "exclude": SITES.loc[[2, 4], ["store"]]},
        {"among": [2, 3, 4]},
    ),
    "exclude a site outside the domain": (
        {"domain": ["a", "b", "d"], "exclude": pd.DataFrame({"name": ["a", "e"]})},
        {"among": [1, 3]},
    ),
    "cost": (
        {"domain": SITES, "cost": "rent", "budget": 5},
        {"allows": lambda chosen: sum(chosen) + 2 <= 5},
    ),
    "cost in a long table": (
        {"distances": LONG.assign(rent=[1, 2, 3, 4, 5] * 7), "cost": "rent", "budget": 5},
        {"allows": lambda chosen: sum(chosen) + 2 <= 5},
    ),
    "quotas": (
        {"domain": SITES, "quotas": {"kind": {"u": 1}}},
        {"allows": lambda chosen: chosen[0] < 2 <= chosen[1]},
    ),
    "square": (
        {"distances": STREETS.iloc[::-1], "importance": dict(zip(TOWNS, range(8), strict=True))},
        {"values": STREETS.to_numpy(), "among": range(8), "weights": range(8)},
    ),
    "square, with where": (
        {"distances": STREETS, "domain": pd.DataFrame({"town": TOWNS}), "where": "town != 'H'"},
        {"values": STREETS.to_numpy()[:7], "among": range(7)},
    ),
    "square, with some sites": (
        {"distances": STREETS, "domain": TOWNS[:4]},
        {"values": STREETS.to_numpy(), "among": range(4)},
    ),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_rows_are_matched_and_stay_so_in_a_saved_design(name):
    keywords, meaning = REQUESTS[name]
    keywords = {"distances": LONG} | keywords
    design = best(**keywords)
    assert design.value == pytest.approx(least(**meaning))
    design.save("design.json")
    for again in design, ps.load("design.json"), pickle.loads(pickle.dumps(design)):
        assert ps.evaluate(again) == pytest.approx(design.value)
    design.save("design.csv")
    scoring = keywords.keys() - {"exclude", "cost", "budget", "quotas"}
    found = ps.evaluate("design.csv", criterion="plain-mean", **{k: keywords[k] for k in scoring})
    assert found == pytest.approx(design.value)


def test_a_design_is_scored_on_another_table_and_extended_by_name():
    best(1, distances=LONG, existing=["a"]).save("first.json")
    first = [0, *ps.load("first.json").indices]
    assert ps.evaluate("first.json", distances=2 * WIDE.iloc[:, ::-1]) == pytest.approx(
        2 * least(0, beside=first)
    )
    more = best(1, distances=LONG[::-1], domain=SITES, existing="first.json")
    assert more.value == least(1, beside=first) == ps.evaluate(more)


def test_a_site_may_be_listed_twice_among_the_points_to_score():
    assert ps.evaluate(["a", "a"], distances=LONG, criterion="plain-mean") == VALUES[:, 0].mean()


def test_a_table_that_is_too_large_or_damaged_is_asked_for_again():
    best(1, distances=np.ones((100_001, 2))).save("large.json")
    with pytest.raises(ps.InputError, match="design's distances was a Python object"):
        ps.evaluate("large.json")
    best(distances=LONG).save("design.json")
    saved = json.loads(Path("design.json").read_text())
    saved["request"]["distances"]["pairs"][0][0] = 99
    Path("design.json").write_text(json.dumps(saved))
    with pytest.raises(ps.InputError, match="distances are damaged"):
        ps.evaluate("design.json")


def test_min_distance_takes_the_shorter_direction():
    streets = STREETS.to_numpy()
    gaps = np.minimum(streets, streets.T) + 99 * np.eye(8)

    def is_spaced(chosen):
        return gaps[np.ix_([0, *chosen], [0, *chosen])].min() >= 3

    meaning = {"values": streets, "among": range(1, 8), "beside": [0]}
    design = best(distances=STREETS, existing=["A"], min_distance=3)
    assert design.value == least(**meaning, allows=is_spaced) > least(**meaning)


@pytest.mark.parametrize("spacing", [0.65, {"map": 0.65}])
def test_min_distance_is_on_the_map_if_the_table_has_none_between_sites(spacing):
    places = SITES.set_index("store").loc[STORES, ["x", "y"]]
    gaps = cdist(places, places)
    design = best(distances=LONG, domain=SITES, min_distance=spacing)
    assert design.value == least(allows=lambda chosen: gaps[*chosen] >= 0.65) > least()
    assert ("straight line" in design.status) == (spacing == 0.65)


def test_capped_targets_are_counted():
    design = best(distances=LEAKS)
    assert design.to_frame()["name"].tolist() == ["a", "c"]
    assert design.value == (1 + 5 + 0 + 4) / 4
    assert design.details == {"targets_capped": 2, "targets_out_of_reach": 0}
    assert "targets capped 2" in " ".join(design.summary().split())


def test_no_site_may_be_written_as_r_writes_it():
    LEAKS.to_csv("leaks.csv", na_rep="NA")
    with pytest.warns(ps.PointsmithWarning, match='"NA" was read as no site'):
        assert best(distances="leaks.csv").details["targets_capped"] == 2
    countries = STREETS.rename(index={"A": "NA"}, columns={"A": "NA"}).stack()
    pairs = countries.rename_axis(["target", "site"]).rename("distance").reset_index()
    assert best(1, distances=pairs, domain=["NA"]).value == pytest.approx(STREETS.A.mean())


def test_names_that_were_hardly_meant_are_pointed_out():
    with pytest.warns(ps.PointsmithWarning, match='"Total" was read as a target'):
        best(distances=pd.concat([WIDE, WIDE.sum().to_frame("Total").T]))
    with pytest.warns(ps.PointsmithWarning, match='"A" and "a" look alike'):
        best(distances=LONG.assign(site=["A", *LONG.site[1:]]))


def test_pairs_that_are_listed_one_way_only_are_pointed_out():
    pairs = pd.DataFrame(combinations(TOWNS, 2), columns=["target", "site"]).assign(distance=1)
    with pytest.warns(ps.PointsmithWarning, match="one way only"):
        best(1, distances=pairs)


def test_targets_out_of_reach_are_counted_and_named():
    pairs = LEAKS.dropna()
    with pytest.warns(ps.PointsmithWarning, match='1 of 3 .* "east".* infinite. Choose more'):
        design = best(1, distances=pairs)
    assert design.details == {"targets_capped": 0, "targets_out_of_reach": 1}
    assert "singular" not in design.status
    with pytest.warns(ps.PointsmithWarning, match="No open site reaches 1 of them"):
        best(distances=pairs, exclude=["c"])
    with pytest.warns(ps.PointsmithWarning, match="2 of 3 targets are out of reach"):
        assert ps.evaluate(["b"], distances=pairs, criterion="plain-mean") == np.inf


def test_a_stored_zero_is_a_distance_and_a_gap_is_none():
    pairs = sparse.coo_array(([0.0, 5, 1], ([0, 1, 1], [0, 0, 1])))
    scipy.io.mmwrite("pairs.mtx", pairs, symmetry="general")
    masked = np.ma.masked_equal([[0, -1], [5, 1]], -1)
    for form in pairs, "pairs.mtx", masked:
        assert best(1, distances=form).value == 2.5
    with pytest.warns(ps.PointsmithWarning, match="1 empty cells .* never reached"):
        assert (
            best(1, distances=pd.DataFrame({"a": [0, 5], "b": [None, 1]}, ["u", "v"])).value == 2.5
        )


def test_a_long_table_stays_sparse():
    size, sites = 10_000, 5000
    rows = np.arange(size).repeat(2)
    site = np.where(np.arange(2 * size) % 2, np.nan, rows % sites)
    pairs = pd.DataFrame({"target": rows, "site": site, "distance": np.tile([1.0, 3.0], size)})
    tracemalloc.start()
    try:
        value = ps.evaluate([0, 1], distances=pairs, criterion="plain-mean")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert value == pytest.approx(3 - 2 * 2 / sites)
    assert peak < size * sites / 4  # a thirty-second of the dense table


class OnTheLine(ps.Selector):
    def select(self, problem):
        return problem.selection(range(problem.n))


REFUSALS = {
    "negative": ({"distances": [[1, -2]]}, "row 0, column 1: expected a distance"),
    "NaN": ({"distances": [[1, np.nan]]}, "Write inf"),
    "flat": ({"distances": [1, 2]}, "a row for each target"),
    "twice": ({"distances": pd.concat([LONG, LONG[:1]])}, "listed twice"),
    "no distance": ({"distances": LONG.assign(distance=np.nan)}, 'column "distance"'),
    "other names": ({"distances": LONG.set_axis(list("uvw"), axis=1)}, r"table\(path, target="),
    "a triangle": ({"distances": STREETS.where(np.tri(8, dtype=bool))}, "one half"),
    "an option": ({"distances": "table('a.csv', sites='b')"}, "cannot take sites"),
    "unknown site": ({"domain": ["a", "bb"]}, 'no site "bb"'),
    "unknown target": ({"targets": PEOPLE.replace(TRACTS[0], "moor")}, 'no target "moor"'),
    "unknown existing": ({"existing": ["a", "z"]}, 'no site "z"'),
    "existing between sites": ({"domain": SITES, "existing": [[0.5, 0.5]]}, "is no site"),
    "other sites": ({"domain": SITES.assign(store=list("vwxyz"))}, "no column has the sites"),
    "too few rows": ({"distances": VALUES, "domain": np.eye(2)}, "5 sites, and domain has 2"),
    "a region": ({"domain": "interval(0, 1)"}, "must list them"),
    "a region of targets": ({"targets": "interval(0, 1)"}, "knows no region"),
    "an excluded region": ({"exclude": "interval(0, 1)"}, "needs coordinates"),
    "a function": ({"importance": lambda x: x[:, 0]}, "no function of points"),
    "spacing": ({"min_distance": 1}, "distances between sites"),
    "no map": ({"distances": STREETS, "min_distance": {"map": 1}}, "has no map"),
    "a kernel": ({"kernel": "gaussian"}, "do not go together"),
    "a criterion": ({"criterion": "maxpro"}, '"maxpro" cannot use .*plain-mean'),
    "a selector": ({"selector": OnTheLine()}, "cannot use a table .*greedy"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_what_cannot_be_meant_is_refused(name):
    keywords, words = REFUSALS[name]
    with pytest.raises(ps.PointsmithError, match=words):
        ps.select(2, **{"distances": LONG, "criterion": "plain-mean"} | keywords)


@pytest.mark.parametrize(
    "table", [STREETS.to_numpy(), STREETS, LONG], ids=["array", "wide", "long"]
)
def test_a_table_given_as_the_domain_is_pointed_out(table):
    with pytest.warns(ps.PointsmithWarning) as heard:
        ps.select(2, domain=table, selector="greedy")
    assert any("give it as distances" in str(one.message) for one in heard)


def test_row_numbers_that_look_like_the_sites_own_are_pointed_out():
    table = pd.DataFrame(VALUES, TRACTS, range(1, 6))
    with pytest.warns(ps.PointsmithWarning, match=r"zero-based rows.*\[\[3\]\]"):
        best(distances=table, exclude=[3])
    assert best(distances=table, exclude=[[3]]).value == least(among=[0, 1, 3, 4])


def test_until_and_compare():
    assert len(best(5, distances=LONG, until=least(2)).points) == 2
    found = ps.compare([1, 2], distances=LONG, criterion="plain-mean", selectors="every")
    assert [trial.value for trial in found.trials] == [least(1), least(2)]


def test_a_job_file_finds_its_table_and_reports_on_it(cli):
    Path("job").mkdir()
    LEAKS.to_csv("job/<leaks>.csv", index=False)
    Path("job/job.toml").write_text(
        'n = 2\ndistances = "<leaks>.csv"\ncriterion = "plain-mean"\nselector = "every"\n'
    )
    status, output, errors = cli(
        "run", "job/job.toml", "--json", "-o", "d.json", "--report", "r.html"
    )
    assert status == 0, errors
    assert json.loads(output)["targets_capped"] == 2
    page = Path("r.html").read_text("utf-8")
    assert "The distances of 4 targets from 3 sites" in page
    assert "--distances" in page
    assert "<leaks>" not in page
    status, output, errors = cli("evaluate", "d.json")
    assert (status, float(output)) == (0, 2.5)
    assert "2 targets are capped" in errors


def test_the_command_line_takes_a_spec_and_does_not_replace_its_file(cli):
    request = ["select", "-n", 2, "--criterion", "plain-mean", "--selector", "every"]
    request += ["--distances", renamed()]
    assert json.loads(cli(*request, "--json")[1])["value"] == least()
    before = Path("roads.csv").read_bytes()
    assert cli(*request, "-o", "roads.csv")[0] != 0
    assert Path("roads.csv").read_bytes() == before


def test_with_no_map_the_plot_shows_what_each_site_serves():
    best(1, distances=LEAKS, existing=["c"]).save("design.json")
    bars, curve = ps.load("design.json").plot().axes
    assert [label.get_text() for label in bars.get_yticklabels()] == ["c", "a", "capped"]
    assert sorted(bar.get_width() for bar in bars.patches) == [0.25, 0.25, 0.5]
    assert curve.lines[0].get_xydata()[1:].tolist() == [[0, 0.25], [1, 0.5], [4, 0.75], [5, 1]]


@pytest.mark.parametrize("columns", ["x,y", "rent"])
def test_on_a_map_the_plot_joins_each_target_to_its_site(columns):
    design = best(distances=LONG, domain=SITES, columns=columns, targets=PEOPLE)
    chosen = design.to_frame().set_index("store")
    serving = WIDE.loc[PEOPLE.tract, chosen.index].idxmin(axis=1)
    links = np.stack([PEOPLE[["x", "y"]], chosen.loc[serving, ["x", "y"]]], axis=1)
    assert np.allclose(design.plot().axes[0].collections[0].get_segments(), links)

"""The probabilities of `pivotal` are those of its draws, and nothing may falsify them."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import KDTree

import pointsmith as ps
from pointsmith_plugins.search.sampling import pivots
from pointsmith_plugins.search.sampling.inclusion import allocation, probabilities
from support import cloud

SITES = pd.DataFrame(cloud(30), columns=["x", "y"]).assign(
    area=np.arange(1.0, 31), kind=list("abc") * 10
)


def sample(n, selector="pivotal", domain=SITES, **more):
    return ps.select(n, domain=domain, selector=selector, **more)


def test_shares_above_one_are_cut_and_shared_again():
    # 100 is sure at once, and 10 only when the excess has been shared.
    found = probabilities(np.array([100.0, 10, 1, 1, 2]), np.zeros(5, int), np.array([3.0]))
    assert found == pytest.approx([1, 1, 0.25, 0.25, 0.5])


def test_strata_share_by_size_as_far_as_their_limits_allow():
    strata = np.repeat(np.arange(4), [10, 40, 20, 30])
    counts = allocation(np.ones(100), strata, np.array([3, 0, 0, 0]), np.array([9, 1, 9, 9]), 10)
    assert counts == pytest.approx([3, 1, 2.4, 3.6])


def test_frequencies_agree_with_the_probabilities_and_strata_are_rounded():
    rng, draws = np.random.default_rng(0), 600
    places, strata = np.repeat(cloud(12), 2, axis=0), np.arange(24) % 3
    counts = np.array([3, 1.4, 2.6])
    shares = probabilities(np.append(50, rng.lognormal(size=23)), strata, counts)
    samples = np.array([pivots.draw(places, shares, strata, rng) for _ in range(draws)])
    frequencies, is_open = np.bincount(samples.ravel(), minlength=24) / draws, shares < 1
    assert not is_open.all() and (frequencies[~is_open] == 1).all()
    squares = (frequencies - shares)[is_open] ** 2 / (shares * (1 - shares) / draws)[is_open]
    assert 0.3 < squares.mean() < 2
    assert all((abs(np.bincount(own) - counts) < 1).all() for own in strata[samples])


def test_each_cluster_gets_exactly_its_share():
    clusters = np.repeat(np.arange(3), [20, 40, 140])
    places = 1e6 * clusters[:, None] + cloud(200)
    for seed in range(3):
        found = sample(10, domain=places, seed=seed).indices
        assert np.bincount(clusters[found]).tolist() == [1, 2, 7]


@pytest.mark.parametrize("dim", [2, 6])
def test_it_is_more_even_than_a_simple_random_sample(dim):
    places, rng = cloud(5000, dim), np.random.default_rng(0)
    ours = pivots.draw(places, np.full(5000, 0.06), np.zeros(5000, int), rng)
    own, rival = (
        np.bincount(KDTree(places[rows]).query(places)[1]).var()
        for rows in (ours, rng.choice(5000, 300, replace=False))
    )
    assert len(ours) == 300 and own < 0.75 * rival


def test_widening_gaps_do_not_leave_one_pair_a_round():
    pairs = pivots._pairs(np.arange(1000.0)[:, None] ** 2, np.random.default_rng(0))
    assert len(np.unique(pairs)) == pairs.size > 500


def test_the_weights_give_the_total_size_with_existing_units_and_after_loading(tmp_path):
    existing = np.vstack([SITES.iloc[:2, :2], [[0.5, 0.5]]])
    design = sample(8, "pivotal(size='area')", existing=existing, where="area < 29")
    design.save(tmp_path / "sample.json")
    for copy in (design, ps.load(tmp_path / "sample.json")):
        frame = copy.to_frame()
        assert frame["probability"].tolist() == pytest.approx(8 * frame["area"] / (406 - 3))
        assert frame["weight"] @ frame["area"] == pytest.approx(406 - 3)
        assert copy.existing_columns["weight"].tolist() == [1, 1, 0]
    assert "1 existing points are no units" in design.status
    assert "could not be drawn" not in design.status


def test_quotas_are_strata():
    frame = sample(8, quotas={"kind": {"a": 4}}).to_frame()
    assert (frame["kind"] == "a").sum() == 4
    assert frame["probability"].tolist() == pytest.approx(np.where(frame["kind"] == "a", 0.4, 0.2))


def test_rows_at_one_place_are_units_each():
    design = sample(6, domain=np.repeat(cloud(3), 4, axis=0))
    assert design.point_columns["probability"].tolist() == [0.5] * 6
    assert np.bincount(design.indices // 4).tolist() == [2, 2, 2]


def test_units_that_cannot_be_drawn_are_counted():
    design = sample(5, ps.create("selector", "pivotal", size=[0] * 4 + [1] * 26), exclude=[9])
    assert design.indices.min() >= 4 and "5 of the 30 units could not be drawn" in design.status
    assert design.point_columns["weight"] == pytest.approx(5)


def test_a_region_is_sampled_evenly_and_off_its_exclusions():
    square, hole = shapely.box(0, 0, 10, 10), shapely.box(0, 0, 5, 10)
    design = sample(40, domain=square, exclude=hole, geographic=False, criterion="maximin")
    x, y = design.points.T
    assert (x > 5.0001).all() and abs((y < 5).sum() - 20) <= 2
    assert design.point_columns["weight"].sum() == pytest.approx(design.details["frame_units"])


def test_a_time_limit_leaves_the_draw_whole():
    late = sample(5, time_limit=0)
    assert late.indices.tolist() == sample(5).indices.tolist() and "ran past" in late.status


@pytest.mark.parametrize(
    ("stop", "error"), [(lambda meter: meter.check(), ps.LimitError), (None, KeyboardInterrupt)]
)
def test_a_stopped_draw_is_not_completed_with_other_points(stop, error):
    class Stopped(ps.Selector):
        draws_sample = True

        def select(self, problem):
            if stop:
                stop(problem.meter)
            raise KeyboardInterrupt

    with pytest.raises(error):
        sample(5, Stopped(), time_limit=0)


@pytest.mark.parametrize(
    "more",
    [
        {"min_distance": 0.01},
        {"cost": "area", "budget": 100},
        {"replicates": True},
        {"until": 0.5},
        {"selector": "exchange(start='pivotal')"},
        {"selector": "polish(start='pivotal')"},
    ],
)
def test_what_would_falsify_the_probabilities_is_refused(more):
    with pytest.raises(ps.CapabilityError, match="falsif"):
        sample(5, **more)


@pytest.mark.parametrize(
    ("size", "more", "words"),
    [
        ([-1] + [1] * 29, {}, "at least 0"),
        ([1, 2], {}, "expected 30 numbers"),
        ([np.nan] + [1] * 29, {}, "size"),
        ([1] + [0] * 29, {}, "only 1 such units"),
        ([0, 1, 1] * 10, {"quotas": {"kind": [1, 3]}}, "with kind = "),
        ("area", {"domain": "ball"}, "a region has no rows"),
    ],
)
def test_bad_sizes_are_refused(size, more, words):
    with pytest.raises(ps.InputError, match=words):
        sample(5, ps.create("selector", "pivotal", size=size), **more)

"""Each rule, and its tally, against trying every set."""

import itertools

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.features import FeatureQuotas, Features
from pointsmith._constraints.latin import Latin, LatinAxis
from pointsmith._constraints.ledger import Ledger
from pointsmith._constraints.quotas import Quotas
from pointsmith._constraints.rule import Placed
from pointsmith._constraints.spacing import MapSpacing, Spacing
from pointsmith._space.space import Space
from support import cloud

SIZE, N = 7, 3
POINTS, NONE = cloud(SIZE), np.zeros((0, 2))
GROUPS = np.arange(SIZE) % 3


def drawn(seed):
    """Quotas and a budget, and every set of up to N that keeps them."""
    rng = np.random.default_rng(seed)
    recurs, has_quotas = seed % 2 == 1, seed % 3 > 0
    least = rng.integers(2, size=3) * has_quotas
    most = least + rng.integers(3, size=3) + N * (not has_quotas)
    costs, limit = rng.integers(6, size=SIZE).astype(float), float(rng.integers(2, 11))
    quotas = Quotas("kind", list("abc"), GROUPS, least, most, recurs) if has_quotas else None
    rules = (None if recurs else Distinct(), quotas, Budget(costs, limit, quotas, recurs))

    def is_kept(chosen):
        counts = np.bincount(GROUPS[list(chosen)], minlength=3)
        is_distinct = recurs or len(set(chosen)) == len(chosen)
        is_paid = costs[list(chosen)].sum() <= limit
        return is_distinct and is_paid and (least <= counts).all() and (counts <= most).all()

    sets = [
        chosen
        for count in range(1, N + 1)
        for chosen in itertools.combinations_with_replacement(range(SIZE), count)
    ]
    return Constraints(tuple(filter(None, rules))), {one: is_kept(one) for one in sets}


@pytest.mark.parametrize("seed", range(24))
def test_the_check_and_the_linear_form_accept_the_same_sets(seed):
    rules, sets = drawn(seed)
    for chosen, is_kept in sets.items():
        rows = np.array(chosen)
        assert (rules.breach(Placed(POINTS[rows], NONE, rows)) is None) == is_kept
        sums = [
            (loads, np.bincount(loads.accounts[rows], loads.amounts[rows], len(loads.most)))
            for loads in rules.loads(SIZE)
        ]
        assert all(((own.least <= s) & (s <= own.most)).all() for own, s in sums) == is_kept
        if len(set(chosen)) == len(chosen):
            assert rules.met_by(chosen) == is_kept


@pytest.mark.parametrize("seed", range(60))
def test_a_candidate_is_allowed_if_some_complete_set_has_it(seed):
    rules, sets = drawn(seed)
    good = [chosen for chosen, is_kept in sets.items() if is_kept]
    if not good:
        with pytest.raises(ps.InfeasibleError):
            rules.attainable(N)
        return
    most = max(map(len, good))
    assert rules.attainable(N) == most
    assert rules.fewest <= min(map(len, good))
    ledger, rng = Ledger(POINTS, rules, most), np.random.default_rng(seed)
    for step in range(most + 2):
        if step > most - 1:
            ledger.remove(ledger.chosen[rng.integers(most)])
        rest = itertools.combinations_with_replacement(range(SIZE), most - len(ledger.chosen))
        able = {
            one for more in rest if sets[tuple(sorted([*ledger.chosen, *more]))] for one in more
        }
        assert set(np.flatnonzero(ledger.allowed())) == able
        ledger.add(int(rng.choice(sorted(able))))


@pytest.mark.parametrize("recurs", [False, True])
def test_quotas_alone_close_full_groups_and_keep_places_for_those_that_lack(recurs):
    quotas = Quotas("kind", list("abc"), GROUPS, np.array([0, 0, 1]), np.array([1, 9, 9]), recurs)
    assert quotas.attainable(5 + 4 * recurs, exactly=True) == 5 + 4 * recurs
    ledger = Ledger(POINTS, Constraints((quotas,)), N)
    for index, groups in (0, {1, 2}), (1, {2}):
        ledger.add(index)
        assert set(GROUPS[ledger.allowed()]) == groups


def test_a_budget_allows_for_rounding_and_no_more():
    budget = Budget(np.array([0.1, 0.2, 0.2 + 1e-9]), 0.3)
    rules = Constraints((Distinct(), budget))
    assert rules.met_by([0, 1])
    assert not rules.met_by([0, 2])
    assert rules.attainable(3) == 2
    assert Ledger(cloud(3), rules, 2).allowed().tolist() == [True, True, False]
    assert 0.1 + 0.2 <= budget.loads(3).most[0] < 0.3 + 1e-9


@pytest.mark.parametrize("limit", [0.0, 50.0])
def test_a_price_is_the_cost_but_never_zero(limit):
    prices = Budget(np.array([0.0, 2.0]), limit).prices
    assert prices.min() > 0
    assert prices == pytest.approx([0, 2], abs=1e-6)


@pytest.mark.parametrize(
    ("least", "most", "limit", "words"),
    [
        ([4, 0, 0], [9, 9, 9], 99, 'at least 4 points with kind = "a", but only 3'),
        ([2, 2, 0], [9, 9, 9], 99, "at least 4 points, but n is 3"),
        ([1, 1, 0], [9, 9, 9], 2, "cheapest way to meet the quotas costs 3,"),
        ([0, 0, 0], [9, 9, 9], 0.5, "cheapest open site costs 1,"),
    ],
)
def test_a_refusal_gives_the_figures(least, most, limit, words):
    quotas = Quotas("kind", list("abc"), GROUPS, np.array(least), np.array(most))
    with pytest.raises(ps.InfeasibleError, match=words):
        Constraints((quotas, Budget(np.arange(1.0, 8), limit, quotas))).attainable(N)


@pytest.mark.parametrize(("most", "has_advice"), [([1, 1, 0], False), ([0, 9, 0], True)])
def test_too_little_room_blames_closed_sites_only_if_more_would_help(most, has_advice):
    limits = np.zeros(3, int), np.array(most)
    quotas = Quotas("kind", list("abc"), GROUPS, *limits, closed_by=("exclude",))
    with pytest.raises(ps.InfeasibleError, match="at most 2 points") as refusal:
        Constraints((quotas,)).attainable(N)
    assert ("loosen exclude" in str(refusal.value)) == has_advice


@pytest.mark.parametrize("on_map", [False, True])
def test_a_spacing_is_measured_between_its_own_places(on_map):
    places, old = cloud(SIZE, seed=5) if on_map else POINTS, cloud(1, seed=9)
    rule = MapSpacing(0.4, 0.4, places, old) if on_map else Spacing(0.4, 0.4)
    rules = Constraints((rule,))
    assert rules.separation == (0 if on_map else 0.4)
    for pair in map(np.array, itertools.combinations(range(SIZE), 2)):
        is_kept = pdist(np.vstack([old, places[pair]])).min() >= 0.4
        assert rule.kept_by(Placed(POINTS[pair], old + on_map, pair)) == is_kept
    ledger = Ledger(POINTS, rules, 2)
    ledger.add(0)
    assert (ledger.allowed() == (cdist(places, places[:1])[:, 0] >= 0.4)).all()
    assert ledger.allowed(spaced=False).all()


def test_a_spacing_allows_for_rounding_and_no_more():
    line, rule = np.array([[0.1], [0.3], [0.3 - 1e-9]]), Spacing(0.2, 0.2)
    assert rule.kept_by(Placed(line[:2], line[:0]))
    assert not rule.kept_by(Placed(line[::2], line[:0]))
    ledger = Ledger(line, Constraints((rule,)), 2)
    ledger.add(0)
    assert ledger.allowed().tolist() == [False, True, False]


def test_what_each_rule_asks_of_the_others_holds_for_all():
    quotas = Quotas("kind", list("abc"), GROUPS, np.array([1, 1, 0]), np.full(3, 9))
    plain = Constraints((Spacing(1, 1), Distinct()))
    both = Constraints((*plain.rules, quotas, Budget(np.ones(SIZE), 9, quotas)))
    assert (plain.allow_fewer, plain.need_candidates, plain.fewest) == (False, False, 1)
    assert (both.allow_fewer, both.need_candidates, both.fewest) == (True, True, 2)
    assert (plain.replicates, Constraints(()).replicates) == (False, True)
    assert not Distinct().kept_by(Placed(POINTS[:2], POINTS[1:2]))
    assert Distinct().kept_by(Placed(POINTS[:2], POINTS[2:]))


def test_a_latin_axis_takes_each_value_as_often_as_it_should():
    values = np.array([[-100.0], [0.0], [100.0], [200.0]])
    axis = LatinAxis(slice(0, 1), values, np.array([1, 1, 1, 1]), np.array([2, 1, 2, 2]))
    for counts in itertools.product(range(4), repeat=4):
        if any(counts):
            is_kept = min(counts) >= 1 and max(counts) <= 2 and counts[1] == 1
            assert axis.kept_by(values.repeat(counts, axis=0)) == is_kept
    assert axis.kept_by(values + 1e-13)
    assert not axis.kept_by(values + np.array([[0], [0], [1e-9], [0]]))
    assert axis.column(6).ravel().tolist() == [-100, -100, 0, 100, 200, 200]
    other = LatinAxis(slice(1, 2), values, axis.least, axis.most)
    assert not Latin((axis, other), None, False).kept_by(
        Placed(np.hstack([values, 0 * values]), NONE)
    )


#: Two fields side by side, a plot inside the first, and a third field far to the east.
FIELDS = shapely.box([0, 100, 40, 900], [0, 0, 40, 0], [100, 200, 50, 1000], [100, 100, 50, 100])


def features(shapes=FIELDS, groups=(0, 1, 2, 3)):
    return Features(np.array(shapes), np.array(groups), Space())


def test_a_point_belongs_to_the_smallest_shape_that_holds_it_or_else_the_nearest():
    points = np.array([[10.0, 10], [45, 45], [100, 50], [150, 50], [201, 50]])
    assert features().group_of(points).tolist() == [0, 2, 0, 1, 1]
    roads = shapely.linestrings([[[0, 0], [900, 0]], [[400, 0], [400, 1]]])
    on_roads = np.array([[400, -1e-8], [400.001, 0], [400, 0.5]])
    assert features(roads, (0, 1)).group_of(on_roads).tolist() == [1, 0, 1]
    with_a_road = features([*FIELDS[:2], shapely.LineString([(0, 9), (200, 9)])], (0, 1, 2))
    assert with_a_road.group_of(np.array([[150.0, 9]])).tolist() == [1]


def test_a_cell_is_what_is_safely_the_groups_own():
    areas = [features().cell(group).area for group in range(4)]
    assert areas == pytest.approx([9900, 10_000, 100, 10_000], rel=1e-4)
    assert features(groups=(0, 1, 0, 1)).cell(0).area == pytest.approx(10_000, rel=1e-4)
    sent = features().nearest_in(1, np.array([[45.0, 45]]))
    assert sent == pytest.approx(np.array([[100, 45]]), abs=1e-3)
    assert features().group_of(sent).tolist() == [1]
    far = features(shapely.box([5e8, 5e8 + 1], 0, [5e8 + 1, 5e8 + 2], 1), (0, 1))
    assert far.cell(1).area == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("least", "most", "open_", "groups"),
    [
        ([0, 0, 0, 0], [9, 9, 9, 9], [0, 1, 2, 3], [0, 0, 1]),
        ([0, 2, 0, 0], [9, 9, 9, 9], [0, 1, 2, 3], [0, 1, 1]),
        ([2, 0, 1, 0], [9, 9, 9, 9], [0, 1, 2, 3], [0, 0, 2]),
        ([0, 0, 0, 0], [1, 9, 0, 9], [0, 1, 2, 3], [0, 1, 1]),
        ([0, 0, 0, 0], [1, 1, 9, 9], [0, 1, 3], [0, 3, 1]),
        ([0, 0, 0, 1], [1, 9, 9, 9], [0, 1, 2, 3], [0, 3, 1]),
        ([0, 0, 0, 0], [1, 1, 0, 0], [0, 1, 2, 3], [0, 0, 1]),
    ],
)
def test_a_fence_moves_the_fewest_points_the_least_way(least, most, open_, groups):
    shapes, start = features(), np.array([[10.0, 10], [90, 90], [190, 50]])
    limits = np.array(open_), np.array(least), np.array(most)
    rule = FeatureQuotas("name", list("abcd"), *limits, group_of=shapes.group_of, features=shapes)
    fence = rule.fenced(lambda points: points, start)
    moved = fence(start)
    assert shapes.group_of(moved).tolist() == groups
    stays = np.array(groups) == [0, 0, 1]
    assert (moved[stays] == start[stays]).all()
    assert (fence(moved[::-1]) == moved[::-1]).all() or most[2:] == [0, 0]
    assert (fence(start[:2]) == start[:2]).all()

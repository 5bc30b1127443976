"""Each check of a domain or of its space catches a plugin that is wrong on purpose."""

from dataclasses import replace

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit, testing
from support import ROOT

CUBE = "box([[0, 1], [0, 1], [0, 1]])"
FACTORS = "factors(heat=[0, 5], oil=['a', 'b', 'c'])"
LAKE = f"polygon(path={str(ROOT / 'docs' / 'examples' / 'lake.geojson')!r})"
RNG = np.random.default_rng(0)


def with_changes(good, changes):
    """A copy with some members replaced. A function gets the original's result first."""

    def wrapped(name, change):
        def method(self, *arguments):
            return change(getattr(good, name)(*arguments), *arguments)

        return method

    members = {name: wrapped(name, new) if callable(new) else new for name, new in changes.items()}
    bad = object.__new__(type("Broken", (type(good),), members))
    vars(bad).update({key: own for key, own in vars(good).items() if key not in changes})
    return bad


def broken(spec, **changes):
    return with_changes(ps.create("domain", spec), changes)


class Clock(kit.MetricSpace):
    def embed(self, points):
        return np.hstack([np.cos(points), np.sin(points)])

    def restore(self, points):
        return np.arctan2(points[:, 1:], points[:, :1]) % (2 * np.pi)

    def length(self, chord):
        return 2 * np.arcsin(np.minimum(chord / 2, 1))


class Stretched(kit.MetricSpace):
    mixes_axes = False

    def embed(self, points):
        return points * [1, 3] + 2

    def restore(self, points):
        return (points - 2) / [1, 3]


def circle(**changes):
    turn = ps.create("domain", "interval", high=2 * np.pi)
    return kit.EmbeddedDomain(turn, with_changes(Clock(), changes))


def moved(field, change):
    return lambda outline: replace(outline, **{field: change(getattr(outline, field))})


#: A check, a plugin that it must catch, and what it must say. Any other failure would hide a check
#: that does nothing.
CULPRITS = [
    (
        "candidates_are_repeatable_points",
        broken("ball", candidates=lambda found, _: RNG.permutation(found)),
        "different candidates",
    ),
    ("contains_its_own_points", broken("ball", candidates=lambda c, _: 2 * c), "refuses some"),
    ("is_bounded", broken("ball", contains=lambda inside, _: inside | True), "far-away"),
    ("stated_bounds_hold", broken("ball", bounds=np.array([[-1, 0.98]] * 2)), "outside bounds"),
    (
        "finite_domain_lists_all_its_points",
        broken("ball", finite=True, candidates=lambda found, _: found),
        "depend on count",
    ),
    (
        "geographic_domain_is_in_degrees",
        broken("box([[0, 10], [0, 100]])", geographic=True),
        "latitude from",
    ),
    (
        "sample_is_repeatable",
        broken("ball", sample=lambda s, *_: RNG.permutation(s)),
        "two samples",
    ),
    ("sample_is_repeatable", broken("ball", sample=lambda s, *_: np.vstack([s, s])), "at most 100"),
    (
        "sample_is_even",
        broken("ball", sample=lambda s, *_: s * np.linalg.norm(s, axis=1, keepdims=True)),
        "not even",
    ),
    ("projection_is_nearest", broken("ball", project=lambda p, _: -p), "is nearer"),
    ("nearest_boundary", broken("ball", nearest_boundary=lambda p, _: -p), "is nearer"),
    ("nearest_boundary", broken("ball", nearest_boundary=lambda p, x: (p + x) / 2), "goes on"),
    (
        "restricted_keeps_what_meets_the_condition",
        broken(FACTORS, restricted=lambda *_: ps.create("domain", FACTORS)),
        "not the part",
    ),
    (
        "restricted_keeps_what_meets_the_condition",
        broken(FACTORS, restricted=lambda part, _: broken(part, narrowed_factors=lambda _: set())),
        "lacks a limited factor",
    ),
    (
        "vertices_enclose_it",
        broken("simplex([[0, 0], [1, 0], [0, 1]])", enclosing_vertices=lambda own: own / 2),
        "beyond its vertices",
    ),
    (
        "other_factors_are_free",
        broken(FACTORS, contains=lambda inside, x: inside & (x[:, 0] < 0.9)),
        "lacks a limited factor",
    ),
    ("features_are_shapes", broken(LAKE, features=lambda table: table.geometry), "read_shapes"),
    (
        "continuum_holds_the_grid",
        broken("ball(grid=5)", continuum=lambda whole: replace(whole, radius=0.9)),
        "does not lie in",
    ),
    ("neighbours_are_rows", broken("ball(grid=5)", neighbours=lambda p: p + 99), "pairs of rows"),
    (
        "outline_lies_in_the_domain",
        broken("interval", outline=moved("edges", lambda edges: edges + 1)),
        "lies outside",
    ),
    (
        "outline_surrounds_the_domain",
        broken("interval", outline=moved("edges", lambda edges: edges / 2)),
        "beyond the outline's edges",
    ),
    (
        "outline_surrounds_the_domain",
        broken("ball", outline=moved("sphere", lambda sphere: (sphere[0], 0.8))),
        "beyond the outline's sphere",
    ),
    (
        "outline_surrounds_the_domain",
        broken("ball", outline=moved("solid", lambda _: False)),
        "must lie on its sphere",
    ),
    (
        "outline_faces_touch_the_domain",
        broken(CUBE, outline=moved("faces", lambda faces: faces + 0.5)),
        "misses the domain",
    ),
    (
        "outline_area_is_no_more_than_covered",
        broken("sphere", outline=moved("area", lambda _: 5 * np.pi)),
        "more than the domain covers",
    ),
    ("volume", broken("ball", volume=lambda volume: 2 * volume), "volume disagrees"),
    ("volume", broken(circle(), volume=lambda _: 2 * np.pi), "form a surface"),
    ("restore_undoes_embed", circle(restore=lambda angle, _: angle / 2), "not the inverse"),
    (
        "restore_undoes_embed",
        circle(restore=lambda angle, z: np.where(abs(z[:, :1]) <= 1, angle, np.nan)),
        "for any point",
    ),
    ("unmixed_axes_are_only_rescaled", circle(mixes_axes=False), "does more than shift"),
    ("length_rises_from_zero", circle(length=lambda arc, _: arc + 1), "is not 0"),
    ("length_rises_from_zero", circle(length=lambda arc, _: np.sin(arc)), "does not rise"),
    ("length_rises_from_zero", circle(length=lambda _, c: 2 * np.arcsin(c / 2)), "Clip the chord"),
    ("chord_undoes_length", circle(chord=lambda _, length: length), "not the inverse"),
    ("slope_is_that_of_length", circle(slope=lambda *_: 1.0), "not the derivative"),
]


@pytest.mark.parametrize(("name", "plugin", "words"), CULPRITS, ids=[case[0] for case in CULPRITS])
def test_the_check_catches_a_wrong_plugin(name, plugin, words):
    (check,) = [check for check in testing.checks("domain", plugin) if check.name == name]
    with pytest.raises(AssertionError, match=f"{name}: .*{words}"):
        check()


def test_every_check_has_a_wrong_plugin():
    assert {check.name for check in testing.checks("domain", None)} == {c[0] for c in CULPRITS}


def test_every_check_is_tried_and_passed_by_some_right_plugin():
    stretched = kit.EmbeddedDomain(ps.create("domain", "ball"), Stretched())
    with_area = broken("sphere", outline=moved("area", lambda _: 4 * np.pi))
    on_earth = broken("ball(grid=5)", geographic=True)
    untried = {check.name for check in testing.checks("domain", None)}
    triangle = "simplex([[0, 0], [1, 0], [0, 1]])"
    for plugin in (circle(), stretched, with_area, CUBE, FACTORS, LAKE, on_earth, triangle):
        skipped = []
        testing.check("domain", plugin, on_skip=skipped.append)
        untried &= {line.partition(":")[0] for line in skipped}
    assert not untried

"""Outlines that break the rules for polygons, and yet leave no doubt of what is inside."""

import geopandas as gpd
import pytest
import shapely
from shapely import Polygon, box

import pointsmith as ps

SQUARE = [(0, 0), (8, 0), (8, 8), (0, 8)]
POND = Polygon([(0, 4), (6, 1), (6, 7)])
CASES = {
    "a hole at the shore": (Polygon([*SQUARE, (0, 4), (6, 7), (6, 1), (0, 4)]), POND),
    "a hole along the shore": (Polygon(SQUARE, [box(0, 2, 5, 6).exterior]), box(0, 2, 5, 6)),
    "a cut to a hole": (
        Polygon([*SQUARE, (0, 0), (2, 2), (2, 6), (6, 6), (6, 2), (2, 2)]),
        box(2, 2, 6, 6),
    ),
    "a spike": (Polygon([(0, 0), (8, 0), (30, 0), (8, 0), (8, 8), (0, 8)]), Polygon()),
}


@pytest.mark.parametrize("name", CASES)
def test_an_outline_that_touches_itself_is_its_inside(name):
    drawn, hole = CASES[name]
    meant = Polygon(SQUARE) - hole
    assert not drawn.is_valid
    assert ps.create("domain", "polygon", path=drawn).volume() == pytest.approx(meant.area)
    design = ps.select(12, domain=drawn, selector="greedy")
    assert shapely.distance(meant, shapely.points(design.points)).max() < 1e-9
    assert design.value == pytest.approx(ps.evaluate(design.points, domain=meant))


def test_such_an_outline_may_exclude_and_have_a_quota():
    drawn = CASES["a hole at the shore"][0]
    design = ps.select(1, domain=[[1, 1], [4, 4], [7, 7]], exclude=drawn, selector="greedy")
    assert design.points.tolist() == [[4, 4]]
    zones = gpd.GeoDataFrame({"zone": ["a", "b"]}, geometry=[drawn, box(20, 0, 28, 8)])
    design = ps.select(5, domain=zones, quotas={"zone": {"a": 4, "b": 1}}, selector="greedy")
    assert (design.points[:, 0] < 10).sum() == 4


@pytest.mark.parametrize(
    "drawn",
    [Polygon([(0, 0), (4, 4), (4, 0), (0, 1)]), Polygon(SQUARE, [box(6, 2, 12, 4).exterior])],
)
def test_an_outline_that_crosses_itself_or_its_hole_is_refused(drawn):
    with pytest.raises(ps.InputError, match="not a valid polygon"):
        ps.create("domain", "polygon", path=drawn)

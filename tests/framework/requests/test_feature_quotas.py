"""Quotas over the polygons or the lines of a domain."""

import json

import pytest
import shapely

import pointsmith as ps

FIELDS = {
    "west": shapely.box(0, 0, 1, 1),
    "east": shapely.box(1, 0, 2, 1),
    "plot": shapely.box(0.3, 0.3, 0.3005, 0.3005),
}
ROADS = {
    "long": shapely.LineString([(0, 0), (9, 0)]),
    "spur": shapely.LineString([(4, 0), (4, 1e-4)]),
}


def map_of(shapes, folder):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
    ]
    path = folder / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize(
    ("shapes", "wanted"),
    [(FIELDS, {"west": 1, "east": 3, "plot": 2}), (ROADS, {"long": 3, "spur": 3})],
)
def test_each_feature_gets_its_points_and_is_named(shapes, wanted, geographic, tmp_path):
    request = {"domain": map_of(shapes, tmp_path), "geographic": geographic, "effort": 0.01}
    design = ps.select(6, **request, quotas={"name": wanted})
    design.save(tmp_path / "design.json")
    names = ps.load(tmp_path / "design.json").to_frame()["name"]
    assert names.value_counts().to_dict() == wanted
    for name, point in zip(names, shapely.points(design.points), strict=True):
        assert shapes[name].distance(point) < 1e-9


def test_points_leave_the_candidates_and_stop_at_their_border(tmp_path):
    domain = map_of({"west": shapely.box(0, 0, 3, 1), "east": shapely.box(3, 0, 4, 1)}, tmp_path)
    quotas = {"name": {"east": 1}}
    design = ps.select(1, domain=domain, geographic=False, quotas=quotas, effort=0.05)
    assert design.points[0] == pytest.approx([3, 0.5], abs=1e-4)


def test_a_closed_feature_is_named_in_the_refusal(tmp_path):
    request = {"domain": map_of(FIELDS, tmp_path), "exclude": shapely.box(0.2, 0.2, 0.4, 0.4)}
    with pytest.raises(ps.InfeasibleError, match="plot"):
        ps.select(3, **request, quotas={"name": {"plot": 1}})

"""Files that a user might bring, each with one trap. They are extras, and skip in a clone."""

import pytest
from engine.inputs.drawn import read, warned
from engine.planning.sites import best
from engine.planning.test_obstacles_and_sight import scene_of

import anchor_placement

SOUTH, NORTH, NORTH_EAST, ALL = (0, 1), (2, 3), (3,), (0, 1, 2, 3)
EMPTY_BOXES = {
    "standing/power_lines.osm": ALL,
    "standing/trees.osm": ALL,
    "standing/tree_row_and_wood.osm": ALL,
    "standing/masts.osm": ALL,
    "standing/silos.osm": ALL,
    "standing/export.geojson": ALL,
    "standing/own_obstacles.geojson": ALL,
    "standing/tram.osm": SOUTH,
    "standing/viaduct.osm": SOUTH,
    "standing/gondola.osm": NORTH,
    "standing/net.osm": NORTH,
    "standing/chimney.osm": NORTH_EAST,
    "halls/church.osm": ALL,
    "halls/steeple_part.osm": NORTH,
    "halls/steeple_node.osm": NORTH,
    "halls/pitched.osm": SOUTH,
    "raised/skyway.osm": NORTH,
    "raised/own_height.osm": NORTH,
    "raised/min_floor.geojson": NORTH,
    "site/nothing_stands.osm": (),
}


@pytest.fixture
def folder(shared):
    return shared / "inputs"


@pytest.mark.parametrize("name", EMPTY_BOXES)
def test_the_boxes_that_something_reaches_are_empty(folder, name, caplog):
    """Four small boxes of airspace lie off a house's corners."""
    source, values, empty = folder / name, {"id": "way/1"}, EMPTY_BOXES[name]
    if name.endswith(".geojson") and "A" in source.read_text().split('"'):
        values = {"id": "A"}
    if "own_obstacles" in name:
        source, values = folder / "site/one.geojson", {"obstacles": source}
    values |= {"airspace": folder / "site/corners.geojson", "scope": "building"}
    scene = scene_of(source, **values)
    offsets = scene.candidate_xyz[:, :2] - scene.building.footprint.centroid.coords[0]
    assert set((offsets > 0) @ (1, 2)) == set(ALL) - set(empty)
    layers = anchor_placement.plan(source, target_spacing=4, **values)
    assert (best(layers).status == "infeasible") == bool(empty)
    taken = "The last places" if empty == ALL else "Some places"
    if name.startswith("standing"):
        assert f"{taken} were taken by obstacles" in best(layers).message
    elif name in ("halls/church.osm", "halls/steeple_part.osm", "raised/skyway.osm"):
        assert f"{taken} were taken by a building of unknown height" in best(layers).message
    if name in ("standing/trees.osm", "standing/own_obstacles.geojson"):
        assert len(layers["obstacles"]) == 4
    if name in ("standing/chimney.osm", "site/nothing_stands.osm"):
        assert warned(caplog) == []


def tops_m(path):
    return [round(prism.height_m, 1) for each in read(path).buildings for prism in each.prisms]


@pytest.mark.parametrize(
    ("name", "top_m"),
    [
        ("raised/own_height.osm", 17),
        ("raised/min_floor.geojson", 16),
        ("unused_heights/est_height.osm", 21),
    ],
)
def test_the_neighbours_top(folder, name, top_m):
    assert top_m in tops_m(folder / name)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("unused_heights/relative_max.geojson", "height_relativemax_m"),
        ("unused_heights/gesamthoehe.geojson", "GESAMTHOEHE"),
        ("unused_heights/roof_above_sea.geojson", "b3_h_dak_max"),
        ("cut/arcgis.geojson", "arcgis.geojson"),
        ("cut/esri.json", "esri.json"),
        ("cut/ogc_api.geojson", "ogc_api.geojson"),
        ("cut/wfs.gml", "wfs.gml"),
        ("cut/overpass.osm", "overpass.osm"),
        ("cut/no_fly.geojson", "no_fly.geojson"),
    ],
)
def test_a_warning_names_an_unused_field_or_an_incomplete_file(folder, name, words, caplog):
    if "no_fly" in name:
        read(folder / "site/one.geojson", no_fly=(folder / name,))
    else:
        read(folder / name)
    assert any(words in warning for warning in warned(caplog))


@pytest.mark.parametrize(
    ("name", "area_m2"),
    [
        ("underground/part.osm", 384),
        ("underground/garage.osm", 384),
        ("underground/no_levels.osm", 384),
        ("parts/no_outline.osm", 384),
        ("parts/stacked.osm", 544),
        ("site/one.geojson", 384),
    ],
)
def test_one_house_of_six_floors_is_planned(folder, name, area_m2, caplog):
    (planned,) = (each for each in read(folder / name).buildings if not each.skip_reason)
    assert (planned.floors, planned.footprint.area) == (6, pytest.approx(area_m2, abs=2))
    assert warned(caplog) == []


def test_the_default_windows_are_fitted_to_low_storeys(folder):
    options = {"mode": "field", "spacing": 8, "target_spacing": 6, "time_limit": 1}
    layers = anchor_placement.plan(folder / "storeys/low.geojson", **options)
    assert len(layers["anchors"]) == 4
    assert "--head" in best(layers).message

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from engine.inputs.drawn import (
    EARTH,
    HOUSE,
    by_id,
    fault,
    faults,
    house,
    in_site,
    layer,
    read,
    same_place,
)
from shapely import MultiPolygon, Point, Polygon, affinity, box

from anchor_placement_plugin.engine.inputs.notes import summarise

EXAMPLE = Path(__file__).parents[3] / "resources" / "example"
NEXT_DOOR = affinity.translate(HOUSE, 50)


def only(buildings, **values):
    (building,) = read(buildings, **values).buildings
    return building


@pytest.mark.parametrize(
    ("place", "code"),
    [
        *(((10.75, 60.0), code) for code in (4326, 3857, 32632, 3035)),
        ((-73.98, 40.75), 2263),
        ((151.2, -33.87), 7856),
        ((179.9998, -16.8), 4326),
        ((179.9998, -16.8), 3460),
        ((15.6, 78.2), 3857),
    ],
)
def test_metres_are_true_in_any_crs(place, code):
    site = read(house(place).to_crs(code))
    footprint = site.buildings[0].footprint
    sides_m = np.hypot(*np.diff(footprint.exterior.coords, axis=0).T)
    assert sorted(sides_m) == pytest.approx([20, 20, 30, 30], abs=0.001)
    assert same_place(footprint, in_site(site, HOUSE, place))


def test_an_outline_cut_at_the_antimeridian_is_whole_again():
    halves = MultiPolygon(
        [box(179.9998, -16.8, 180, -16.7998), box(-180, -16.8, -179.9998, -16.7998)]
    )
    footprint = only(house().set_geometry([halves], crs=4326)).footprint
    assert footprint.geom_type == "Polygon"
    assert footprint.area == pytest.approx(EARTH.geometry_area_perimeter(halves)[0], rel=1e-4)


@pytest.mark.parametrize(
    "shape",
    [MultiPolygon([HOUSE]), HOUSE.reverse(), shapely.GeometryCollection([HOUSE, Point(5, 5)])],
)
def test_other_ways_to_write_an_outline_give_the_plain_one(shape):
    assert only(layer(shape)).footprint.equals_exact(only(house()).footprint, 1e-9)


def test_z_is_ignored():
    lifted = house().set_geometry(house().force_3d(-1000))
    assert only(lifted) == only(house())


def test_a_bow_tie_keeps_both_halves_and_says_so():
    building = only(layer(Polygon([(0, 0), (20, 10), (20, 0), (0, 10)])))
    assert building.footprint.area == pytest.approx(100, abs=0.01)
    assert "Outline repaired: self-intersection." in building.notes


@pytest.mark.parametrize(
    ("fields", "floors", "height_m", "source", "note"),
    [
        ({"FLOORS": 5, "Height": 17.5}, 5, 17.5, "field", None),
        ({"floors": "1;3"}, 3, 9, "field", "Floor count taken upwards"),
        ({"floors": "2,5", "height": "21 m"}, 7, 21, "height", "Floor count not usable"),
        ({"floors": "many"}, 3, 9, "default", "Height unknown"),
        ({"floors": 0, "height": 0}, 3, 9, "default", "Height unknown"),
        ({"floors": 63, "height": 10}, 63, 189, "field", "Height too low"),
        ({"floors": 100_000, "height": 12}, 4, 12, "height", "Floor count not usable"),
        ({"HEIGHTROOF": 100}, 10, 30.48, "height", "Floor count guessed"),
        ({"building:levels": "4", "roof:levels": "2"}, 4, 18, "field", "Height guessed"),
        ({"NB_ETAGES": 2, "HAUTEUR": 6, "Z_MIN_SOL": 0, "Z_MAX_TOIT": 9}, 2, 9, "field", None),
        ({"other_tags": '"building"=>"yes","height"=>"11\'4\\""'}, 1, 3.4544, "height", "guessed"),
    ],
)
def test_floors_and_heights(fields, floors, height_m, source, note):
    building = only(house(**fields))
    assert (building.floors, building.floors_source) == (floors, source)
    assert building.height_m == pytest.approx(height_m)
    assert building.prisms[0].height_known == (source != "default")
    assert note in " ".join(building.notes) if note else not building.notes


def test_named_fields_and_units_win():
    building = only(house(floors=2, top=100), height_field="TOP", height_unit="ft", floor_height=4)
    assert building.height_m == pytest.approx(30.48)
    assert only(house(floors=2, n=9), floors_field="n").floors == 9


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"floors": 63, "height": 10}, "too low"), ({"floors": 5, "height": 52}, "--height-unit ft")],
)
def test_heights_that_contradict_the_floors_get_a_warning(caplog, fields, words):
    read(house(**fields))
    assert words in caplog.text


@pytest.mark.parametrize(
    ("shape", "fields", "reason", "obstacle"),
    [
        (NEXT_DOOR, {"floors": 100_000}, "Too many floors", True),
        (NEXT_DOOR, {"height": 1e9}, "Too high", True),
        (box(-25_000, -100, 25_000, 100), {}, "Too wide", False),
        (box(-2000, -2000, 2000, 2000), {}, "Too large", False),
        (Point(100, 0).buffer(40, 5000), {}, "Too many vertices", True),
        (affinity.translate(HOUSE, 400_000), {}, "Too far", False),
        (affinity.translate(HOUSE, 0, -6_000_000), {}, "Too far", False),
        (Polygon(np.random.default_rng(1).uniform(50, 90, (9000, 2))), {}, "Too tangled", True),
        (Point(60, 0), {}, "No outline", False),
        (None, {}, "No outline", False),
        (Polygon([(50, 0), (60, 0), (50, 0), (50, 0)]), {}, "No outline", False),
    ],
)
def test_an_absurd_building_gets_a_reason_and_leaves_the_others_alone(
    caplog, shape, fields, reason, obstacle
):
    sound = [(HOUSE, {"floors": 4}), (affinity.translate(HOUSE, -50), {"floors": 2})]
    *others, absurd = read(layer(*sound, (shape, fields))).buildings
    assert absurd.skip_reason.startswith(reason)
    assert absurd.footprint.is_empty != obstacle
    assert bool(re.search("not kept clear|as an obstacle too", caplog.text)) != obstacle
    assert not (obstacle and absurd.prisms[0].height_known)
    assert tuple(others) == read(layer(*sound)).buildings


def test_ids_are_unique_and_choose_what_is_planned():
    names = ["a", "b", "a", None, "c"]
    rows = [
        (affinity.translate(HOUSE, 40 * at), {"n": n, "floors": at + 1})
        for at, n in enumerate(names)
    ]
    site = read(layer(*rows), id_field="n", id=("a", "b", "a#2"), min_floors=2)
    assert {name: b.requested for name, b in by_id(site).items()} == {
        "a": False, "b": True, "a#2": True, "feature-3": False, "c": False,
    }  # fmt: skip


def test_every_fault_comes_in_one_error(tmp_path):
    found = faults(
        layer(Point(0, 0)),
        floors_field="levels",
        id_field="name",
        crs="EPSG:1",
        airspace=tmp_path / "absent.gpkg",
        targets=layer(Point(1, 1)),
        dem=tmp_path / "absent.tif",
    )
    causes = (
        "points, but",
        "--floors-field",
        "--id-field",
        "--crs",
        "absent.gpkg",
        "height_m",
        ".tif",
    )
    assert [sum(cause in text for text in found) for cause in causes] == [1] * len(found)


def test_a_missing_or_wrong_crs_names_the_remedy(tmp_path):
    utm = house().to_crs(32632)
    utm.to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    utm.set_crs(4326, allow_override=True).to_file(tmp_path / "wrong.geojson")
    for name in ("bare.shp", "wrong.geojson"):
        assert "--crs" in fault(tmp_path / name)
        assert same_place(only(tmp_path / name, crs="EPSG:32632").footprint, only(utm).footprint)
    assert "--crs" in fault(house().set_crs(32632, allow_override=True))


def test_requests_that_nothing_meets_are_faults():
    assert "Did you mean School" in fault(house(name="School"), id=("Schol",))
    assert "has 4 floors" in fault(min_floors=5)
    assert "no features" in fault(house().iloc[:0])


def test_random_outlines_are_valid_or_have_a_reason():
    random = np.random.default_rng(7)
    for place in [(10.75, 60), (179.9999, -16.8), (-70.6, -33.4), (0, 0)] * 10:
        shapes = []
        for _ in range(6):
            ring = random.uniform(-20, 20, (random.integers(3, 9), 2))
            ring *= random.choice([1, 1, 1e-3, 5], 2)
            ring = np.repeat(ring, 2, axis=0) + random.normal(0, 1e-5, (2 * len(ring), 2))
            shapes.append(Polygon(ring, [ring[::-1] * 0.3] if random.random() < 0.3 else None))
        fields = [
            {"floors": random.choice([None, 2, 9]), "building:part": random.choice([None, "yes"])}
            for _ in shapes
        ]
        site = read(layer(*zip(shapes, fields, strict=True), place=place))
        planned = [building for building in site.buildings if not building.skip_reason]
        assert planned
        for building in planned:
            areas = [building.footprint, *(prism.footprint for prism in building.prisms)]
            assert all(
                area.is_valid and area.area > 0 and "Polygon" in area.geom_type for area in areas
            )
            assert any(prism.floors for prism in building.prisms)
            assert math.isfinite(building.height_m)
            for other in planned:
                shared = building.footprint.buffer(-0.11) & other.footprint.buffer(-0.11)
                assert other is building or shared.area < 1e-6


def test_the_summary_counts_each_kind():
    rows = [("a", "2.5"), ("b", None), ("c", None), ("d", "9999")]
    shapes = [
        (affinity.translate(HOUSE, 40 * at), {"id": n, "floors": f})
        for at, (n, f) in enumerate(rows)
    ]
    lines = summarise(read(layer(*shapes))).splitlines()
    assert lines[0] == "Read 4 buildings: 3 to plan, 1 skipped."
    assert "- Height unknown: 3 buildings (b, c, d)" in lines
    assert "- Floor count taken upwards: 1 building (a)" in lines
    assert lines[-2:] == ["Skipped:", "- Too many floors: 1 building (d)"]


def test_the_example_lies_inside_its_airspace():
    site = read(EXAMPLE / "buildings.geojson", airspace=EXAMPLE / "airspace.geojson")
    allowed = shapely.union_all([volume.area for volume in site.airspace])
    assert all(allowed.contains(b.footprint) and not b.skip_reason for b in site.buildings)


def test_a_stored_site_takes_new_layers_in_its_own_crs():
    pair = layer((HOUSE, {"id": "a"}), (NEXT_DOOR, {"id": "b"}), (box(0, 40, 9, 49), {"id": "c"}))
    first = read(pair, id=("a", "b"), airspace=layer(box(-50, -50, 99, 99)), no_fly=(layer(HOUSE),))
    anchors = layer((Point(5, -10), {"height_m": 7})).to_crs(3857)
    second = read(first, id=("b",), anchors=anchors, no_fly=(layer(NEXT_DOOR),))
    assert second.buildings == tuple(
        replace(b, requested=b.building_id == "b") for b in first.buildings
    )
    assert (second.crs, second.airspace, len(second.no_fly)) == (first.crs, first.airspace, 2)
    assert Point(second.anchors.xy[0]).distance(in_site(first, Point(5, -10))) < 0.001
    assert "no such building" in fault(first, id=("c",))


def test_a_name_serves_as_an_id_where_one_building_has_it():
    names = {"a": "Odeon", "b": "Barn", "c": "Barn", "d": "a"}
    town = layer(
        *(
            (shapely.box(40 * n, 0, 40 * n + 20, 20), {"id": key, "name": name, "floors": 2})
            for n, (key, name) in enumerate(names.items())
        )
    )
    for asked in ("Odeon", "a"):
        assert [b.building_id for b in read(town, id=(asked,)).buildings if b.requested] == ["a"]
    assert "Several have that name: b, c" in fault(town, id=("Barn",))

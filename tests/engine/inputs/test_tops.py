"""Where a floor count is not the whole truth: halls, roofs, skyways, parts and what lies below."""

import math

import pytest
from engine.inputs.drawn import HOUSE, by_id, fault, house, layer, read, statures, warned, write_dem
from engine.inputs.mapped import FLATS, osm_file
from shapely import box

NEXT_DOOR, CORNER = box(50, 0, 90, 24), box(50, 0, 56, 6)
ONE_FLOOR = {"building:levels": 1}


def tops(building):
    return sorted(round(p.height_m, 1) if p.height_known else math.inf for p in building.prisms)


def neighbour(tmp_path, tags, *more):
    return by_id(read(osm_file(tmp_path, FLATS, (NEXT_DOOR, tags), *more)))["way/2"]


@pytest.mark.parametrize(
    "tags",
    [
        *({"building": use} for use in ("church", "warehouse", "hangar", "barn", "sports_hall")),
        {"building": "yes", "amenity": "place_of_worship"},
        {"building": "yes", "man_made": "water_tower"},
        {"building": "bridge", "layer": 3},
    ],
)
def test_floors_do_not_give_the_top_of_a_hall_tower_or_skyway(tmp_path, caplog, tags):
    hall = neighbour(tmp_path, tags | ONE_FLOOR)
    assert (hall.floors, hall.floors_source, tops(hall)) == (1, "field", [math.inf])
    assert tops(neighbour(tmp_path, tags | ONE_FLOOR | {"height": 14})) == [14]
    assert warned(caplog) == []


def test_a_hall_is_known_by_its_class_too():
    assert tops(read(house(num_floors=1, **{"class": "Warehouse"})).buildings[0]) == [math.inf]


@pytest.mark.parametrize(
    ("part", "top_m"),
    [
        ({"building:part": "tower"}, math.inf),
        ({"building:part": "yes", "man_made": "tower", "building:levels": 2}, math.inf),
        ({"building:part": "tower", "height": 40}, 40),
        ({"building:part": "yes"}, 8),
    ],
)
def test_a_steeple_does_not_take_its_church_s_height(tmp_path, part, top_m):
    church = neighbour(tmp_path, {"building": "church", "height": 8}, (CORNER, part))
    assert tops(church) == [8, top_m]


@pytest.mark.parametrize(
    ("roof", "top_m"),
    [
        ({"roof:shape": "gabled", "roof:angle": 45}, 3 + 12),
        ({"roof:shape": "gabled", "roof:angle": 45, "roof:orientation": "across"}, 3 + 20),
        ({"roof:shape": "skillion", "roof:angle": 10}, 3 + 24 * math.tan(math.radians(10))),
        ({"roof:shape": "hipped"}, 3 + 8),
        ({"roof:shape": "flat"}, 3),
        ({"roof:shape": "gabled", "roof:height": 2}, 5),
        ({"roof:shape": "gabled", "height": 6}, 6),
    ],
)
def test_a_pitched_roof_adds_to_a_guessed_height(tmp_path, caplog, roof, top_m):
    cottage = neighbour(tmp_path, {"building": "house"} | ONE_FLOOR | roof)
    assert (cottage.floors, tops(cottage)) == (1, [pytest.approx(top_m, abs=0.15)])
    assert warned(caplog) == []


@pytest.mark.parametrize(
    "field",
    ["height_relativemax_m", "GESAMTHOEHE", "b3_h_dak_max", "HAUTEUR_FA", "nokhoogte", "AlturaMax"],
)
@pytest.mark.parametrize("value", [21.0, "21,0"])
def test_an_unused_field_of_heights_is_named(caplog, field, value):
    read(house(floors=2, height=21, **{field: value}), height_unit="ft")
    assert warned(caplog) == []
    read(house(floors=2, **{field: value}))
    (warning,) = warned(caplog)
    assert field in warning and "--height-field" in warning


def test_unused_tags_are_read_or_named_but_not_if_they_hold_no_height(tmp_path, caplog):
    two = {"building": "yes", "building:levels": 2}
    assert tops(neighbour(tmp_path, two | {"est_height": 21})) == [21]
    neighbour(tmp_path, two | {"roof:direction": 90, "roof:colour": "red", "maxheight": 3})
    read(house(floors=2, roof_type=1000, bridge_no=4, height_source="survey", DACHFORM=3100))
    assert warned(caplog) == []
    neighbour(tmp_path, two | {"building:ridge_height": 21})
    assert "building:ridge_height" in warned(caplog)[0]


@pytest.mark.parametrize(
    ("fields", "top_m"),
    [
        ({"min_height": 13, "height": 4}, 17),
        ({"min_height": 13, "height": 13}, 26),
        ({"min_height": 13, "height": 17}, 17),
        ({"min_floor": 4, "height": 4}, 16),
        ({"min_height": 13, "floors": 1}, 16),
    ],
)
def test_a_raised_building_ends_above_its_underside(fields, top_m):
    assert tops(read(house(type="bridge", **fields)).buildings[0]) == [top_m]


@pytest.mark.parametrize(
    ("upper", "area_m2"),
    [((box(30, 0, 40, 20), {}), 800), ((box(20, 0, 40, 10), {"building:min_level": 2}), 700)],
)
def test_parts_that_touch_are_one_building(tmp_path, upper, area_m2):
    low = HOUSE, {"building:part": "yes", "building:levels": 2}
    high = upper[0], {"building:part": "yes", "building:levels": 6} | upper[1]
    site = read(osm_file(tmp_path, low, high, (NEXT_DOOR, low[1])), id=("way/2",))
    joined, apart = site.buildings
    assert (joined.floors, tops(joined), joined.requested, apart.floors) == (6, [6, 18], True, 2)
    assert joined.footprint.area == pytest.approx(area_m2, abs=1)


def test_buildings_that_touch_stay_apart(tmp_path):
    assert len(read(osm_file(tmp_path, FLATS, (box(30, 0, 40, 20), FLATS[1]))).buildings) == 2


@pytest.mark.parametrize(
    "tags",
    [
        {"building:part": "yes", "location": "underground", "building:levels": 2},
        {"building": "parking", "parking": "underground", "layer": -1},
        {"building": "parking", "parking": "underground", "building:levels": 2},
        {"building": "train_station", "building:levels": 0, "building:levels:underground": 2},
        {"building": "yes", "building:levels": 0, "layer": -2},
    ],
)
def test_what_lies_underground_is_not_planned_and_changes_nothing(tmp_path, tags):
    part = box(0, 0, 9, 9), {"building:part": "yes"}
    site = read(osm_file(tmp_path, FLATS, (box(-5, -5, 35, 22), tags), part))
    (planned,) = (each for each in site.buildings if not each.skip_reason)
    assert (planned.building_id, planned.floors) == ("way/1", 6)
    assert planned.footprint.area == pytest.approx(600, abs=1)


@pytest.mark.parametrize(
    "tags", [{"building": "yes", "layer": -1}, {"building": "apartments", "parking": "underground"}]
)
def test_a_low_layer_or_a_garage_below_does_not_bury_a_building(tmp_path, tags):
    assert neighbour(tmp_path, tags).skip_reason is None


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("fields", "floors", "height_m"),
    [({}, 8, 24), ({"floors": 5}, 2, 6), ({"height": 21}, 6, 21), ({"height": 21}, 2, 21)],
)
def test_a_set_floor_count_gives_a_known_height(stored, fields, floors, height_m):
    source = layer((HOUSE, {"id": "A", "floors": 4}), (NEXT_DOOR, {"id": "x=y"} | fields))
    site = read(
        read(source) if stored else source, id=("A",), set_floors=(f"x=y = {floors}", "A=7")
    )
    assert statures(site) == [(7, 21), (floors, height_m)]
    changed = site.buildings[1]
    assert (changed.floors_source, tops(changed), changed.requested) == ("field", [height_m], False)
    assert not any("Height unknown" in note for note in changed.notes)


def test_more_floors_in_a_measured_height_draw_a_warning(caplog):
    site = read(layer((HOUSE, {"id": "A", "floors": 12, "height": 38.4})), set_floors=("A=14",))
    assert statures(site) == [(14, 38.4)]
    assert "keeps its measured height of 38.4 m with 14 floors" in caplog.text


def test_a_set_floor_count_keeps_the_podium_the_steeple_and_the_slope(tmp_path):
    podium = NEXT_DOOR, {"building": "yes", "building:levels": 2}
    tower = CORNER, {"building:part": "yes", "building:levels": 9}
    site = read(osm_file(tmp_path, podium, tower), set_floors=("2=12",))
    assert tops(site.buildings[0]) == [6, 36]
    site = read(
        osm_file(tmp_path, podium, (CORNER, {"building:part": "tower"})), set_floors=("1=4",)
    )
    assert tops(site.buildings[0]) == [12, math.inf]
    sloping = read(house(id="A"), dem=write_dem(tmp_path / "dem.tif"))
    assert tops(read(sloping, set_floors=("A=5",)).buildings[0]) == [pytest.approx(23, abs=0.2)]


@pytest.mark.parametrize("text", ["A", "A=", "=3", "A=0", "A=2.5", "A=251", "A=many"])
def test_a_bad_floor_count_is_refused(text):
    assert "from 1 to 250, such as" in fault(house(id="A"), set_floors=(text,))


def test_a_floor_count_for_no_building_is_refused():
    assert "--set-floors is B, but" in fault(house(id="A"), set_floors=("B=3",))

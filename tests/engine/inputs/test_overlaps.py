import pytest
import shapely
from engine.inputs.drawn import by_id, in_site, layer, read, same_place
from shapely import Point, box

PODIUM, TOWER = box(0, 0, 60, 40), box(10, 10, 30, 30)
WEST, EAST = box(0, 0, 30, 40), box(30, 0, 60, 40)


def outline(name, shape, floors, **more):
    return shape, {"id": name, "building": "yes", "building:levels": floors, **more}


def part(name, shape, floors, **more):
    return shape, {"id": name, "building:part": "yes", "building:levels": floors, **more}


def planned(site):
    return [building for building in site.buildings if not building.skip_reason]


def assert_floors(site, building, expected):
    for floor, shape in expected.items():
        found = shapely.union_all([p.footprint for p in building.prisms if floor in p.floors])
        assert found.is_empty if shape is None else same_place(found, in_site(site, shape)), floor


def roof_m(site, x, y):
    """The top of what stands there; infinite if that is unknown."""
    spot = in_site(site, Point(x, y))
    prisms = [p for b in site.buildings for p in b.prisms if p.footprint.intersects(spot)]
    return max(p.height_m if p.height_known else float("inf") for p in prisms)


@pytest.mark.parametrize(
    "features",
    [
        [outline("all", PODIUM, 20), part("p", PODIUM, 3), part("t", TOWER, 20)],
        [outline("all", PODIUM, 20), part("p", PODIUM - TOWER, 3), part("t", TOWER, 20)],
        [outline("all", PODIUM, 3), part("t", TOWER, 20, **{"building:min_level": 3})],
        [outline("t", TOWER, 20), outline("all", PODIUM, 3)],
        [outline("all", PODIUM, None), outline("p", PODIUM - TOWER, 3), outline("t", TOWER, 20)],
        [outline("all", PODIUM, 20), outline("p", PODIUM - TOWER, 3), outline("t", TOWER, 20)],
    ],
    ids=["stacked", "side by side", "tower only", "untagged", "cadastre", "tags lost"],
)
def test_a_tower_on_a_podium_however_it_is_drawn(features):
    site = read(layer(*features), id=("t",))
    (building,) = planned(site)
    assert (building.building_id, building.requested) == ("all", True)
    assert (building.floors, building.floors_source, building.height_m) == (20, "field", 60)
    assert_floors(site, building, {0: PODIUM, 2: PODIUM, 3: TOWER, 19: TOWER, 20: None})
    assert (roof_m(site, 50, 20), roof_m(site, 20, 20)) == (9, 60)


def test_a_strip_that_parts_leave_open_is_no_tall_wall():
    low = box(30, 0, 59.8, 40)
    site = read(layer(outline("all", PODIUM, 9), part("w", WEST, 9), part("e", low, 2)))
    assert_floors(site, site.buildings[0], {0: PODIUM, 2: WEST})


def test_parts_never_lower_the_outlines_measured_height():
    whole = outline("all", PODIUM, 10, height=40)
    site = read(layer(whole, part("w", WEST, 10), part("e", EAST, 2)))
    assert (roof_m(site, 10, 20), site.buildings[0].storey_m) == (40, 4)


def test_a_passage_has_no_ground_floor_and_a_roof_no_floors():
    raised = part("e", EAST, 5, **{"building:min_level": 1})
    canopy = part("r", TOWER, 7, **{"building:part": "roof"})
    site = read(layer(outline("all", PODIUM, 5), part("w", WEST, 5), raised, canopy))
    assert_floors(site, site.buildings[0], {0: WEST, 1: PODIUM, 5: None})
    assert roof_m(site, 20, 20) == 21


@pytest.mark.parametrize("floors", [(5, 8), (8, 5), (8, None), (None, 8)])
def test_a_duplicate_is_planned_once_at_the_greater_height(floors):
    site = read(layer(outline("a", PODIUM, floors[0]), outline("b", PODIUM, floors[1])))
    assert [building.floors for building in planned(site)] == [8]
    assert roof_m(site, 20, 20) == 24
    assert "planned with a" in by_id(site)["b"].skip_reason


def test_something_of_unknown_height_on_a_podium_may_be_a_tower():
    site = read(layer(outline("all", PODIUM, 3), outline("t", TOWER, None)))
    assert (roof_m(site, 50, 20), roof_m(site, 20, 20)) == (9, float("inf"))


@pytest.mark.parametrize(("floors", "over_both_m"), [(2, 18), (None, float("inf"))])
def test_a_partial_overlap_goes_to_the_higher_building(floors, over_both_m):
    site = read(layer(outline("low", box(0, 0, 35, 40), floors), outline("high", EAST, 6)))
    low, high = site.buildings
    assert_floors(site, low, {0: WEST})
    assert_floors(site, high, {0: EAST, 5: EAST})
    assert roof_m(site, 32, 20) == over_both_m
    assert "Overlap removed: 200.0 m² are planned with high." in low.notes


def test_neighbours_and_houses_in_a_courtyard_stay_apart():
    ring, next_door = PODIUM - TOWER, box(59.95, 0, 80, 40)
    site = read(layer(outline("a", ring, 5), outline("b", TOWER, 1), outline("c", next_door, 2)))
    assert [(b.parts, b.skip_reason) for b in site.buildings] == [((), None)] * 3


def test_a_roof_over_a_kiosk_does_not_swallow_it():
    site = read(layer(outline("roof", PODIUM, 2, building="roof"), outline("kiosk", TOWER, 1)))
    assert [building.building_id for building in planned(site)] == ["kiosk"]
    assert roof_m(site, 50, 20) == 6


def test_a_part_without_an_outline_is_a_building():
    site = read(layer(outline("a", WEST, 2), part("b", box(40, 0, 60, 40), 5)))
    assert [building.floors for building in planned(site)] == [2, 5]


def test_too_many_parts_leave_one_obstacle():
    cells = [
        part(f"{x},{y}", box(x, y, x + 1, y + 1), 1 + x % 7) for x in range(30) for y in range(40)
    ]
    site = read(layer(outline("all", WEST, None), *cells))
    assert site.buildings[0].skip_reason.startswith("Too many parts")
    assert roof_m(site, 0.5, 0.5) == 21

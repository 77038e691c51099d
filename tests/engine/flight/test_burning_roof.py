"""No way leads over a burning building, even far from the fire and where that is the shortest."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from engine.flight.towns import CORNERS, fleet, fly, lone, space
from engine.output.flying import sampled
from engine.output.invented import house, site_of
from shapely import box

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.options import ExportOptions
from anchor_placement_plugin.engine.flight.launch import plan_launch
from anchor_placement_plugin.engine.flight.moves import way_between
from anchor_placement_plugin.engine.flight.staging import Ground
from anchor_placement_plugin.engine.site.model import Volume

HALL = house("Hall", -60, 0, 60, 40)  # 9 m high
FIRE = Volume(shapely.Point(-50, 20).buffer(15), kind="fire")


def burning(*buildings, **more):
    return site_of(*buildings or [HALL], *CORNERS, no_fly=(FIRE,), **more)


def over(outline, way):
    """The heights at which a way passes over an outline."""
    points = sampled(way)
    return points[shapely.contains_xy(outline, *points[:, :2].T), 2]


def test_a_route_goes_round_a_burning_neighbour_that_it_would_otherwise_cross():
    site = burning(house("A", 0, -40, 20, -28), replace(HALL, requested=False))
    anchors = lone(site, 10, -15)
    (calm,) = fly(replace(site, no_fly=()), [(10, 60)], anchors)
    (route,) = fly(site, [(10, 60)], anchors)
    assert len(over(HALL.footprint, calm))
    assert not len(over(HALL.footprint, route))


def test_with_no_way_round_there_is_no_route():
    site = burning(airspace=(Volume(box(0, -30, 20, 70)),))
    assert fly(replace(site, no_fly=()), [(10, 60)], lone(site))
    with pytest.raises(InputError, match="would be over the burning building"):
        fly(site, [(10, 60)], lone(site))


@pytest.mark.parametrize("height_m", [7.5, 13], ids=["in the courtyard", "over the roof"])
def test_a_place_inside_its_outline_is_reached_from_high_above(height_m):
    yard = box(0, 10, 30, 30) if height_m < 9 else shapely.Polygon()
    site = burning(replace(HALL, footprint=HALL.footprint - yard))
    anchors = lone(site, 15, 20, height_m)
    (route,) = fly(site, [(15, -40)], anchors)
    crossed = site.buildings[0].footprint - shapely.Point(15, 20).buffer(1)
    assert over(crossed, route).min() >= 9 + 15
    with pytest.raises(InputError, match="less than 15 m above the burning building"):
        fly(site, [(15, -40)], anchors, max_altitude=22)


def test_no_straight_return_over_it_is_called_safe():
    def safe_m(site):
        found = fleet(site, [(10, 60)], lone(site))
        return plan_launch(found, found.routes(), ExportOptions("wpl")).safe_returns_m

    assert safe_m(replace(burning(), no_fly=()))
    assert not safe_m(burning())


def test_a_drone_that_is_moved_goes_round_it():
    way = way_between(space(burning()), (10, -10, 14), (10, 50, 14), {})
    assert not len(over(HALL.footprint, way))


def test_take_off_points_keep_away_from_its_walls():
    site = burning()
    places = np.array([(x, -45.0) for x in (0, 10, 20, 30)])
    points = next(Ground(space(site), places, np.empty((0, 2))).layouts([np.array([15.0, -6])]))
    assert shapely.distance(HALL.footprint, shapely.points(points)).min() >= 10

"""Free air, the straight return and the fence, against distances worked out by hand."""

import numpy as np
import pytest
import shapely
from engine.flight.towns import judge, space, town
from engine.output.invented import neighbour
from shapely import Point, box

from anchor_placement_plugin.engine.flight.direct import direct_return, headroom_m
from anchor_placement_plugin.engine.flight.fence import MOST_POINTS, fence_for
from anchor_placement_plugin.engine.flight.keep_out import KeepOut
from anchor_placement_plugin.engine.flight.search import Route
from anchor_placement_plugin.engine.site.model import Volume

BLOCK = neighbour("block", 0, -45, 20, -30, floors=12)  # 36 m high
NORTH = Route(np.array([(10.0, -70), (10, -10)]), np.full(2, 44.0), 0, 7.5, 0)


@pytest.mark.parametrize(
    ("xy", "ends_z", "breach"),
    [
        ((10, -48.1), (4, 120), None),
        ((10, -47.9), (38.9, 60), "within 3 m of building block"),
        ((10, -40), (39, 60), None),
        ((10, -60), (3.9, 20), "below the least altitude, 4 m"),
        ((10, -60), (20, 120.1), "above the greatest altitude, 120 m"),
        ((55, -55), (4, 49), None),
        ((55, -55), (4, 51), "inside the no-fly zone Lane"),
        ((500, 0), (20, 30), "outside the area whose buildings are known"),
    ],
)
def test_a_column_names_the_limit_that_it_breaks(xy, ends_z, breach):
    site = town(BLOCK, no_fly=(Volume(box(50, -60, 60, -50), 50, 70, name="Lane"),))
    assert space(site).column_breach(np.array(xy, float), ends_z) == breach


def test_the_return_heights_are_those_that_the_independent_check_passes():
    site = town(BLOCK, no_fly=(Volume(box(-99, -55, 99, -50), 60.5, 70.5),))
    direct = direct_return(space(site), NORTH, [])
    assert direct.safe_m() == range(39, 61)
    for height_m in range(8, 122):
        way = np.array([(10, -70, 0), (10, -70, height_m), (10, -10, height_m), (10, -10, 7.5)])
        assert bool(direct.breach(height_m)) == bool(judge(site, way))
    assert headroom_m(space(site), NORTH) == 60.5


def test_a_straight_return_passes_over_another_drone():
    other = KeepOut(Point(10, -30), 4, 4, 14, "within 4 m of D2")
    direct = direct_return(space(town()), NORTH, [other])
    assert (direct.safe_m()[0], direct.level_breach) == (14, "within 4 m of D2")


def test_the_fence_is_the_airspace_less_the_zones_that_the_route_does_not_cross():
    beside, under = box(30, -50, 40, -40), box(0, -50, 20, -40)
    halves = (Volume(box(-30, -90, 50, -45)), Volume(box(-30, -45, 50, 0)))
    site = town(airspace=halves, no_fly=(Volume(beside), Volume(under, 0, 20)))
    fence = fence_for(space(site), NORTH)
    assert shapely.hausdorff_distance(fence.inside, box(-30, -90, 50, 0)) < 0.01
    assert [shapely.equals(each, beside) for each in fence.keep_out] == [True]
    assert fence.room_m(NORTH.line) == pytest.approx(10, abs=0.01)


def test_a_fence_with_too_many_points_is_simplified_only_inwards():
    circle = Point(10, -40).buffer(50, quad_segs=64)
    fence = fence_for(space(town(airspace=(Volume(circle),))), NORTH)
    assert fence.points <= MOST_POINTS
    assert circle.buffer(0.01).contains(fence.inside)
    assert fence.inside.area > 0.95 * circle.area

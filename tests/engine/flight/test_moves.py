"""The way between two points in the air, judged by the independent check."""

import numpy as np
import pytest
from engine.flight.towns import judge, space, town
from engine.output.flying import sampled
from engine.output.invented import neighbour
from shapely import box

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.flight.moves import way_between
from anchor_placement_plugin.engine.site.model import Volume


def length_m(way):
    return np.linalg.norm(np.diff(way, axis=0), axis=1).sum()


def test_a_short_move_is_straight_and_level():
    way = way_between(space(town()), (0, -10, 7.5), (7, -10, 7.5), {})
    assert way.tolist() == [[0, -10, 7.5], [7, -10, 7.5]]


def test_a_move_keeps_clear_of_the_building_and_the_other_drones():
    site = town(neighbour("guess", 24, -30, 40, 30, source="default"))
    other = np.array([-6.0, 6, 8])
    way = way_between(space(site), (10, -10, 7.5), (10, 22, 6), {"D2": other})
    assert (way[0].tolist(), way[-1].tolist()) == ([10, -10, 7.5], [10, 22, 6])
    assert judge(site, way) == set()
    offsets = sampled(way) - other
    assert ((np.hypot(*offsets[:, :2].T) >= 4) | (np.abs(offsets[:, 2]) >= 5)).all()


def test_a_drone_in_a_new_zone_leaves_it_by_the_nearest_side():
    site = town(no_fly=(Volume(box(-40, -14, 40, -1)),))
    way = way_between(space(site), (10, -10, 7.5), (50, -10, 7.5), {})
    assert way[1, 1] < -14
    assert length_m(way[:2]) < 7
    assert judge(site, way[1:]) == set()
    assert judge(town(), way) == set()


def test_no_way_is_refused_with_what_bars_it():
    site = town(no_fly=(Volume(box(-500, -40, 500, -30), name="Ladder"),))
    with pytest.raises(InputError, match="inside the no-fly zone Ladder"):
        way_between(space(site), (10, -10, 7.5), (10, -60, 7.5), {})
    with pytest.raises(InputError, match="new place it would be within 4 m of D2"):
        way_between(space(site), (10, -10, 7.5), (20, -10, 7.5), {"D2": np.array([21, -10, 9])})

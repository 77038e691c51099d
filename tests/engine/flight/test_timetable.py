"""Legs and timetables, against times worked out by hand and flights played tick by tick."""

import re

import numpy as np
import pytest
from engine.output.flying import BRISK, SLUGGISH, TICK_S, Mission, conflicts, flight

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.options import ExportOptions
from anchor_placement_plugin.engine.flight.legs import passages, way_out
from anchor_placement_plugin.engine.flight.search import Route
from anchor_placement_plugin.engine.flight.timetable import make_timetable


def route(*track, level=26.0, hover=8.0):
    return Route(np.array(track, float), np.full(len(track), level), 0.0, hover, 0.0)


def timetable(queues, **options):
    return make_timetable(queues, ExportOptions("wpl", **options), 4, 5)


def mission(way, wait_s, speed, suffix):
    """The route as the independent flight check takes it."""
    out = [(*way.track[0], 0), *((*xy, z) for xy, z in zip(way.track, way.levels_z, strict=True))]
    corners = np.array([*out, (*way.track[-1], way.hover_z), *out[::-1]])
    stops_s = [0, *[2] * len(way.track)]
    waits_s = np.array([*stops_s, wait_s, *stops_s[::-1]])
    return Mission(corners, waits_s, np.full(len(corners), speed), 0, suffix)


FAN = [route((0, 0), (x, 30)) for x in (-30, -10, 10, 30)]


def test_the_way_out_climbs_crosses_and_descends():
    assert [(*point.xyz, point.role) for point in way_out(route((0, 0), (30, 40)))] == [
        (0, 0, 0, "ground"),
        (0, 0, 10, "gate"),
        (0, 0, 26, "stop"),
        (30, 40, 26, "stop"),
        (30, 40, 8, "hover"),
    ]
    level = way_out(route((0, 0), (30, 40), level=8.0))
    assert [point.role for point in level] == ["ground", "stop", "hover"]


def test_a_short_leg_is_not_charged_for_a_speed_that_it_never_reaches():
    def latest_s(length_m, speed):
        return passages(route((0, 0), (length_m, 0)), speed)[0].left_s[-1]

    # At 1 m/s², 16 m take 2 x 4 s and 36 m take 2 x 6 s, whatever speed is asked for.
    assert latest_s(16, 15) == pytest.approx(latest_s(16, 8), abs=0.15)
    assert latest_s(36, 15) - latest_s(16, 15) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("seed", range(6))
def test_drones_from_one_point_keep_their_times_and_their_distance(seed):
    random = np.random.default_rng(seed)
    speed, suffix = random.uniform(1, 15), random.choice([".plan", ".waypoints"])
    routes = [
        route((0, 0), random.uniform(-8, 8, 2) + np.array([x, 20]), (x, 45), level=level)
        for x, level in zip((-25, 0, 25), random.uniform(12, 40, 3), strict=True)
    ]
    table = timetable([routes], speed=speed, endurance=60, hold=1)
    (slots,) = table.queues
    missions = [mission(r, s.wait_s, speed, suffix) for r, s in zip(routes, slots, strict=True)]
    assert conflicts(missions, [slot.start_s for slot in slots]) == []
    for each, slot in zip(missions, slots, strict=True):
        for manner, late_s in ((BRISK, 0), (SLUGGISH, 30)):
            path = flight(each, manner)
            times_s = slot.start_s + late_s + TICK_S * np.arange(len(path))
            there_s = times_s[np.abs(path - each.out[-1]).max(axis=1) < 0.02]
            assert slot.arrives_s[0] <= there_s[0] <= slot.arrives_s[1] <= table.together_s
            assert there_s[-1] >= table.together_s + 60
            assert slot.lands_s[0] <= times_s[path[:, 2] > 0][-1] <= slot.lands_s[1]


def test_a_speed_that_shortens_the_hold_names_one_that_holds_longer():
    tables = {speed: timetable([FAN], speed=speed) for speed in (1, 3, 8, 15)}
    assert tables[15].hold_s < tables[3].hold_s
    for speed, table in tables.items():
        longest_s = max(other.hold_s for slower, other in tables.items() if slower <= speed)
        better, hold_s = table.better_speed or (speed, table.hold_s)
        assert timetable([FAN], speed=better).hold_s == hold_s >= longest_s


@pytest.mark.parametrize("queues", [[FAN], [[each] for each in FAN]], ids=["in turn", "at once"])
def test_a_hold_that_does_not_fit_is_refused_with_the_longest_that_does(queues):
    with pytest.raises(InputError, match="A --hold of 30 min does not fit") as refusal:
        timetable(queues, hold=30, endurance=40)
    longest = float(re.search(r"longest that fits is ([\d.]+) min", str(refusal.value))[1])
    with pytest.raises(InputError, match="does not fit"):
        timetable(queues, hold=longest + 0.1, endurance=40)
    table = timetable(queues, endurance=40)
    assert table.queues == timetable(queues, hold=longest, endurance=40).queues
    assert 30 * 60 - 6 <= max(slot.aloft_s for queue in table.queues for slot in queue) <= 30 * 60


def test_an_endurance_that_leaves_no_hold_is_refused_with_one_that_does():
    with pytest.raises(InputError, match=r"No hold fits.* a take-off point of its own") as refusal:
        timetable([FAN], endurance=8)
    needed = float(re.search(r"fly for ([\d.]+) min", str(refusal.value))[1])
    assert timetable([FAN], endurance=needed).hold_s > 0
    assert timetable([[each] for each in FAN], endurance=8).hold_s > 0

"""Fly exported missions in time, and judge them, with no code of the planner's.

The files are read with other projects' readers, and the start times from the launch sheet.
"""

import json
import re
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np
import shapely
from engine.output.kmz import read_kmz
from pymavlink import mavwp
from pyproj import Transformer

TOLERANCE_M = 0.02  # a mission's positions are rounded to about a centimetre
GROUND_TOLERANCE_M = 0.05  # the planner resamples a terrain model, and the check does not
TICK_S = 0.1
LATE_S = 30
ON_THE_GROUND_S = 15  # after it has landed


class Pace(NamedTuple):
    """Metres a second. The last two hold within 10 m of the take-off point's level."""

    up: float
    down: float
    lift_off: float
    landing: float


# The makers' defaults. DJI's vertical speeds are the mission's, but for its first and last leg.
PACES = {
    ".plan": Pace(3.0, 1.5, 1.5, 0.7),
    ".waypoints": Pace(2.5, 1.5, 2.5, 0.5),
    ".kmz": Pace(np.nan, np.nan, 6.0, 3.0),
}
# A share of the speeds, an acceleration in m/s², and seconds to lift off and to turn.
BRISK, SLUGGISH = (1.0, 5.0, 0, 0), (0.9, 1.0, 4, 6)


class Mission(NamedTuple):
    corners: np.ndarray  # x, y, z from the ground to the ground
    waits_s: np.ndarray  # at each corner
    speeds: np.ndarray  # as commanded, from each corner to the next
    heading: float
    suffix: str

    @property
    def out(self):
        """The corners up to the longest wait."""
        return self.corners[: self.waits_s.argmax() + 1]


def read_wpl(path):
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return [loader.wp(index) for index in range(loader.count())]


def hold_of(path):
    (hold,) = [item for item in read_wpl(path) if item.command == 19]
    return hold


def read_mission(path, crs, home_z=None):
    """z counts from the home's elevation, which a DJI file lacks."""
    if path.suffix == ".kmz":
        points, heading = read_kmz(path)
        ground = (*points[0][:2], 0, 0, np.nan)
        rows = [ground, *points, (*points[-1][:2], 0, 0, np.nan)]
    else:
        home_z, rows, heading = _mavlink_rows(path)
    lat, lon, height, waits_s, speeds = np.array(rows, float).T
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    return Mission(np.column_stack([x, y, home_z + height]), waits_s, speeds, heading, path.suffix)


def _mavlink_rows(path):
    if path.suffix == ".plan":
        mission = json.loads(path.read_bytes())["mission"]
        home = mission["plannedHomePosition"]
        items = [(item["command"], item["frame"], *item["params"]) for item in mission["items"]]
    else:
        first, *others = read_wpl(path)
        home = (first.x, first.y, first.z)
        items = [
            (i.command, i.frame, i.param1, i.param2, i.param3, None, i.x, i.y, i.z) for i in others
        ]
    rows, heading, speed = [(*home[:2], 0, 0)], None, None
    assert (items[0][0], items[-1][0]) == (22, 21)
    for command, frame, first, second, _, yaw, lat, lon, height in items:
        assert frame == (2 if command in (115, 178) else 3)
        if command == 178:
            assert (first, len(rows)) == (1, 2), "the ground speed is set before the first crossing"
            speed = second
        elif command == 115:
            heading = first
        elif command == 21:
            assert (lat, lon) == rows[-1][:2]
            rows.append((lat, lon, 0, 0))
        else:
            assert command in (16, 19, 22)
            rows.append((lat, lon, height, first))
            heading = heading if yaw is None else yaw
    return home[2], [(*row, speed) for row in rows], heading


def timetable_of(sheet):
    """Each mission's file and start in seconds; and from when to when all are in place."""
    text = sheet.read_text("utf-8")
    starts = dict(re.findall(r"^  (\S+) +(\d+:\d\d) +\d+:\d\d-", text, re.M))
    files = re.findall(r"^(\S+): (plan-\S+)$", text, re.M)
    together = re.search(r"in place from (\S+) to (\S+),", " ".join(text.split())).groups()
    return {name: seconds(starts[label]) for label, name in files}, tuple(map(seconds, together))


def straight_returns(sheet, missions):
    """The ways home at the lowest and the highest height that the sheet calls safe."""
    listed = re.search(r"Safe heights for (.*?)\.", " ".join(sheet.read_text("utf-8").split()))[1]
    for entry, mission in zip(listed.split(";"), missions, strict=True):
        home, place = mission.out[[0, -1]]
        for height_m in re.findall(r"\d+", entry.partition(":")[2]):
            z = max(home[2] + int(height_m), place[2])
            yield np.array([home, (*home[:2], z), (*place[:2], z), place])


def seconds(clock):
    minutes, rest = clock.split(":")
    return 60 * int(minutes) + int(rest)


def flight(mission, manner):
    """Where the drone is at each tick from its start, until it has been carried off."""
    share, acceleration, lift_off_s, turn_s = manner
    pace, home_z = PACES[mission.suffix], mission.corners[0, 2]
    times, places = [0, lift_off_s], [mission.corners[0]] * 2
    for leg, (start, end) in enumerate(pairwise(mission.corners)):
        length = np.linalg.norm(end - start)
        edges = np.linspace(0, length, int(length / 0.1) + 2)
        along = (edges[1:] + edges[:-1]) / 2
        speeds = np.full(len(along), mission.speeds[leg] * share)
        if np.hypot(*(end - start)[:2]) < TOLERANCE_M:
            rise = end[2] - start[2]
            if mission.suffix != ".kmz":
                speeds[:] = share * (pace.up if rise > 0 else pace.down)
            low = start[2] + np.sign(rise) * along < home_z + 10
            if leg == 0:
                speeds[low | np.isnan(speeds)] = pace.lift_off
            elif leg == len(mission.corners) - 2:
                speeds[low | (mission.suffix == ".kmz")] = pace.landing
            elif rise < 0 and mission.suffix == ".plan":
                speeds[low] = pace.landing
        if length > 0:
            speeds = np.fmin(speeds, np.sqrt(2 * acceleration * np.fmin(along, length - along)))
            times += list(times[-1] + np.cumsum(np.diff(edges) / speeds))
            places += list(start + (end - start) * edges[1:, None] / length)
        turning_s = turn_s * (leg + 1 == mission.waits_s.argmax())
        times.append(times[-1] + mission.waits_s[leg + 1] + turning_s)
        places.append(end)
    ticks = np.arange(0, times[-1] + ON_THE_GROUND_S, TICK_S)
    return np.column_stack([np.interp(ticks, times, axis) for axis in np.transpose(places)])


def sampled(corners, step_m=0.1):
    legs = pairwise(corners)
    return np.vstack([np.linspace(a, b, int(np.linalg.norm(b - a) / step_m) + 2) for a, b in legs])


def breaches(corners, solids, airspace=None, no_fly=(), ground=None, clearance=3, limits=(4, 120)):
    """`solids` are (outline, roof z); volumes are (outline, floor, ceiling) above the ground."""
    xyz = sampled(corners)
    spots, z = shapely.points(xyz[:, :2]), xyz[:, 2]
    agl = z - (ground(xyz[:, :2]) if ground else 0)
    slack = GROUND_TOLERANCE_M if ground else TOLERANCE_M
    climbing = np.hypot(*(xyz[:, :2] - corners[0, :2]).T) < TOLERANCE_M
    found = set()
    track = shapely.MultiPoint(corners[:, :2]).convex_hull
    for outline, roof_z in solids:
        if not outline.dwithin(track, clearance):
            continue
        near = shapely.dwithin(outline, spots, clearance - TOLERANCE_M)
        if (near & (z < roof_z + clearance - TOLERANCE_M)).any():
            found.add("building")
    if not ((agl >= limits[0] - slack) | climbing).all():
        found.add("too low")
    if not (agl <= limits[1] + slack).all():
        found.add("too high")
    for outline, floor, ceiling in no_fly:
        inside = shapely.contains(outline.buffer(-TOLERANCE_M), spots)
        if (inside & (agl > floor) & (agl < ceiling)).any():
            found.add("no-fly")
    if airspace is not None:
        allowed = np.zeros(len(z), bool)
        for outline, floor, ceiling in airspace:
            between = ((agl >= floor - slack) | climbing) & (agl <= ceiling + slack)
            allowed |= shapely.dwithin(outline, spots, TOLERANCE_M) & between
        if not allowed.all():
            found.add("airspace")
    return found


def too_near(one, other, separation=4, gap=5):
    """Whether two drones are ever both beside and level with each other."""
    ticks = min(len(one), len(other))
    offsets = one[:ticks] - other[:ticks]
    beside = np.hypot(offsets[:, 0], offsets[:, 1]) < separation - TOLERANCE_M
    return bool((beside & (np.abs(offsets[:, 2]) < gap - TOLERANCE_M)).any())


def conflicts(missions, starts_s):
    """Pairs that come too near, with either of them late, and each brisk or sluggish."""
    flights = [[flight(mission, manner) for manner in (BRISK, SLUGGISH)] for mission in missions]
    found = set()
    for one, other in combinations(range(len(missions)), 2):
        lateness_s = range(-LATE_S, LATE_S + 1, 5)
        for first, second, late_s in product(flights[one], flights[other], lateness_s):
            lead = round((starts_s[other] + late_s - starts_s[one]) / TICK_S)
            if too_near(first[max(lead, 0) :], second[max(-lead, 0) :]):
                found.add((one, other))
    return sorted(found)


def fly_export(files, crs, homes_z=None, endurance_min=25):
    """The missions in the sheet's order, once they have kept its promises and their distance."""
    sheet = files[-1]
    starts_s, (first_s, last_s) = timetable_of(sheet)
    homes_z = homes_z or [None] * len(starts_s)
    missions = [
        read_mission(sheet.with_name(name), crs, z)
        for name, z in zip(starts_s, homes_z, strict=True)
    ]
    for mission, start_s in zip(missions, starts_s.values(), strict=True):
        assert np.linalg.norm(mission.corners[-1] - mission.corners[0]) < TOLERANCE_M
        for manner, late_s in product((BRISK, SLUGGISH), (0, LATE_S)):
            path = flight(mission, manner)
            assert len(path) * TICK_S - ON_THE_GROUND_S <= 0.75 * 60 * endurance_min
            first, last = (round((s - start_s - late_s) / TICK_S) for s in (first_s, last_s))
            assert 0 < first < last < len(path)
            assert np.abs(path[first:last] - mission.out[-1]).max() < TOLERANCE_M
    assert conflicts(missions, list(starts_s.values())) == []
    return missions

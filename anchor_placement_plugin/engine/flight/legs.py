"""A route as the waypoints that every format flies, and how soon and how late each is passed.

No mission can set all of an aircraft's rates, so each has a quickest and a slowest value. They
enclose the defaults of PX4 and ArduCopter, and what a DJI mission is told.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ..arrays import Floats
from .search import Route

STOP_S = 2  # without a hold, autopilots cut the corner
LOW_M = 10.0  # under this height, aircraft take off and land at a pace of their own
CLIMB_M_S, DESCENT_M_S = 2.5, 1.5  # for a format that can ask for them
CLIMB_RANGE_M_S, DESCENT_RANGE_M_S = (3.0, 2.2), (1.6, 1.3)
_LIFT_OFF_RANGE_M_S, _LANDING_RANGE_M_S = (6.0, 1.5), (3.0, 0.5)
_SLOWEST_LOW_DESCENT_M_S = 0.7
SLOWEST_SHARE = 0.9  # of the speed that is asked for
_ACCELERATION_M_S2 = 1.0
_SETTLING_S = 1.0  # a hold may begin this much before or after the arrival
_SPOOL_UP_S, _TURN_S = 5.0, 8.0
_SAME_PLACE_M = 0.05
STEP_M = 0.5


@dataclass(frozen=True)
class Waypoint:
    x: float
    y: float
    z: float
    # A gate is LOW_M over the take-off point. Below it, the aircraft chooses its own speed.
    role: Literal["ground", "gate", "stop", "hover"]

    @property
    def xyz(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z


@dataclass(frozen=True)
class Passage:
    """Points along one way, with the seconds from its start."""

    xyz: Floats
    reached_s: Floats  # at the soonest
    left_s: Floats  # at the latest


def way_out(route: Route) -> list[Waypoint]:
    """From the ground to the hover point. The way back is its reverse."""
    (x, y), (end_x, end_y) = route.track[[0, -1]].tolist()
    points = [Waypoint(x, y, route.takeoff_z, "ground")]
    if route.levels_z[0] > route.takeoff_z + LOW_M + STEP_M:
        points.append(Waypoint(x, y, route.takeoff_z + LOW_M, "gate"))
    corners = np.column_stack([route.track, route.levels_z]).tolist()
    points += [Waypoint(x, y, z, "stop") for x, y, z in corners]
    points.append(Waypoint(end_x, end_y, route.hover_z, "hover"))
    apart = [
        point
        for point, following in pairwise(points)
        if math.dist(point.xyz, following.xyz) >= _SAME_PLACE_M
    ]
    return [*apart, points[-1]]


def leg_speed_m_s(start: Waypoint, end: Waypoint, speed_m_s: float) -> float:
    if abs(end.z - start.z) < _SAME_PLACE_M:
        return speed_m_s
    return CLIMB_M_S if end.z > start.z else DESCENT_M_S


def passages(route: Route, speed_m_s: float) -> tuple[Passage, Passage]:
    """The way out, until the hold begins, and the way back, from its end to the touchdown."""
    points = way_out(route)
    out = _passage(route, points, speed_m_s, _SPOOL_UP_S)
    out.left_s[-1] += _TURN_S
    out.reached_s[-1] -= _SETTLING_S
    return out, _passage(route, points[::-1], speed_m_s, 0.0)


def _passage(route: Route, points: Sequence[Waypoint], speed_m_s: float, late_s: float) -> Passage:
    legs, soon_s = [], 0.0
    for start, end in pairwise(points):
        length_m = math.dist(start.xyz, end.xyz)
        steps = math.ceil(length_m / STEP_M)
        xyz = np.linspace(start.xyz, end.xyz, steps + 1)
        rates_m_s = _rates_m_s(route, start, end, (xyz[1:, 2] + xyz[:-1, 2]) / 2, speed_m_s)
        quick_s, slow_s = np.vstack([(0, 0), np.cumsum(length_m / steps / rates_m_s, axis=0)]).T
        if start.role == "stop":
            soon_s, late_s = soon_s + STOP_S - _SETTLING_S, late_s + STOP_S
        # Speeding up and braking are both charged at the start of the leg.
        late_s += _speeding_up_s(length_m, leg_speed_m_s(start, end, speed_m_s)) + _SETTLING_S
        legs.append((xyz, soon_s + quick_s, late_s + slow_s))
        soon_s, late_s = soon_s + quick_s[-1], late_s + slow_s[-1]
    return Passage(*map(np.concatenate, zip(*legs, strict=True)))


def _speeding_up_s(length_m: float, speed_m_s: float) -> float:
    """The time lost to speeding up and braking. A short leg never reaches `speed_m_s`."""
    peak_m_s = min(speed_m_s, math.sqrt(_ACCELERATION_M_S2 * length_m))
    return peak_m_s / _ACCELERATION_M_S2 + length_m / peak_m_s - length_m / speed_m_s


def _rates_m_s(route: Route, start: Waypoint, end: Waypoint, z: Floats, speed_m_s: float) -> Floats:
    """The quickest and the slowest rate at each level `z` of a leg."""
    if abs(end.z - start.z) < _SAME_PLACE_M:
        return np.tile((speed_m_s, SLOWEST_SHARE * speed_m_s), (len(z), 1))
    if start.role == "ground" or end.role == "ground":
        own = _LIFT_OFF_RANGE_M_S if start.role == "ground" else _LANDING_RANGE_M_S
        return np.tile(own, (len(z), 1))
    if end.z > start.z:
        return np.tile(CLIMB_RANGE_M_S, (len(z), 1))
    # PX4 slows down near the ground, which without a rangefinder is the take-off point's level.
    ground_z = route.takeoff_z
    if end.role != "gate":  # The ground under a change of level is not kept, so it may be near.
        ground_z = max(ground_z, route.ground_z) if "hover" in (start.role, end.role) else math.inf
    low = (DESCENT_RANGE_M_S[0], _SLOWEST_LOW_DESCENT_M_S)
    return np.where(z[:, None] < ground_z + LOW_M, low, DESCENT_RANGE_M_S)

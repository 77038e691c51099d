"""All that is settled about a plan's flights. Every format is written from this."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.options import ExportOptions
from ..arrays import Floats
from .deconfliction import Fleet, Routes
from .direct import DirectReturn, direct_return, headroom_m, safe_for_all
from .legs import Waypoint, way_out
from .relief import Rota, make_rota
from .search import Route
from .space import Space
from .takeoffs import Takeoff
from .timetable import Slot, make_timetable

# A ceiling must leave this much over a route, or a small error of height would set it off.
CEILING_MARGIN_M = 2
_LOWEST_CEILING_M = 10  # the lowest that ArduCopter accepts


@dataclass(frozen=True, eq=False)
class Flight:
    anchor: int  # the index in the plan of the anchor that it serves as
    aircraft: int  # numbered from 1: first the plan's drones, then the spares
    label: str  # the anchor's, such as A1, or for a spare "A1 relief"
    takeoff: Takeoff
    route: Route
    slot: Slot
    direct: DirectReturn

    @property
    def waypoints(self) -> list[Waypoint]:
        """Out and back, from the ground to the ground."""
        out = way_out(self.route)
        return [*out, *out[-2::-1]]

    def height_m(self, z: float) -> float:
        return z - self.route.takeoff_z


class Period(NamedTuple):
    """A stretch of time in which the same aircraft are surely in place."""

    from_s: int
    until_s: int
    anchors: int  # in place, the fixed ones included
    coverage: float


@dataclass(frozen=True)
class Relief:
    """What a timetable with several flights for each aircraft achieves."""

    periods: list[Period]
    spares: int  # that fly
    lacking: dict[int, int]  # by anchor: the further spares that would close its gaps


@dataclass(frozen=True)
class Launch:
    space: Space
    queues: list[list[Flight]]  # for each take-off point, its aircraft's first flights, in order
    schedule: list[Flight]  # every flight, by its start
    together_s: int  # from then, all anchors are in place
    hold_s: int  # for this long or, with relief, with the gaps that `relief` shows
    options: ExportOptions
    better_speed: tuple[float, int] | None = None  # a lower speed, and the longer hold it gives
    relief: Relief | None = None
    laid_out: bool = False  # whether we chose the take-off points

    @property
    def speed_m_s(self) -> float:
        return self.options.speed

    @property
    def flights(self) -> list[Flight]:
        """The first flight of each aircraft. Its later ones take the same route."""
        return [flight for queue in self.queues for flight in queue]

    @property
    def listed(self) -> list[Flight]:
        """Every flight, in the order of the sheets."""
        return self.schedule if self.relief else self.flights

    @property
    def in_turn(self) -> bool:
        """Whether any drones share a take-off point."""
        return any(len(queue) > 1 for queue in self.queues)

    @cached_property
    def limit_m(self) -> float:
        """The lowest limit of height over any route, above its take-off point."""
        return min(headroom_m(self.space, flight.route) for flight in self.flights)

    @property
    def ceiling_m(self) -> int:
        """The ceiling for the autopilot: `limit_m`, or higher if a route needs more room."""
        top_m = max(f.height_m(max(f.route.transit_z, f.route.hover_z)) for f in self.flights)
        needed_m = math.ceil(top_m + CEILING_MARGIN_M - 0.01)
        return max(math.floor(self.limit_m + 0.01), needed_m, _LOWEST_CEILING_M)

    @property
    def safe_returns_m(self) -> range:
        """Return heights at which every drone can fly straight home from its place."""
        return safe_for_all(flight.direct for flight in self.flights)


def plan_launch(fleet: Fleet, routes: Routes, options: ExportOptions) -> Launch:
    """One flight for each drone. Raises an InputError that says why, if no hold fits."""
    space, in_order = fleet.space, [list(queue.values()) for queue in routes.values()]
    table = make_timetable(in_order, options, space.separation_m, space.gap_m)
    queues = [
        [
            _flight(fleet, drone, route, slot)
            for (drone, route), slot in zip(queue.items(), slots, strict=True)
        ]
        for queue, slots in zip(routes.values(), table.queues, strict=True)
    ]
    schedule = sorted((each for queue in queues for each in queue), key=_by_start)
    return Launch(
        space, queues, schedule, table.together_s, table.hold_s, options, table.better_speed
    )


def plan_relief(
    fleet: Fleet,
    routes: Routes,
    duration_s: int,
    options: ExportOptions,
    coverage: Callable[[Floats], float],
) -> Launch:
    """Flights for the whole duration. Each aircraft must have a take-off point of its own."""
    route_of = {drone: route for queue in routes.values() for drone, route in queue.items()}
    crews: dict[int, list[int]] = {}  # each anchor's aircraft
    for drone in sorted(route_of):
        relieves = fleet.stations[drone].relieves
        crews.setdefault(drone if relieves is None else relieves, []).append(drone)
    rota = make_rota([[route_of[d] for d in crew] for crew in crews.values()], duration_s, options)
    firsts: dict[int, Flight] = {}
    schedule = []
    for crew, turns in zip(crews.values(), rota.turns, strict=True):
        for index, slot in turns:
            if (drone := crew[index]) in firsts:
                schedule.append(replace(firsts[drone], slot=slot))
            else:
                firsts[drone] = _flight(fleet, drone, route_of[drone], slot)
                schedule.append(firsts[drone])
    schedule.sort(key=_by_start)
    relief = Relief(
        list(_periods(fleet, schedule, rota, coverage)),
        len(firsts) - len(crews),
        {anchor: more for anchor, more in zip(crews, rota.lacking, strict=True) if more},
    )
    queues = [[firsts[drone]] for drone in sorted(firsts)]
    return Launch(fleet.space, queues, schedule, rota.from_s, duration_s, options, relief=relief)


def _by_start(flight: Flight) -> tuple[int, int]:
    return flight.slot.start_s, flight.aircraft


def _flight(fleet: Fleet, drone: int, route: Route, slot: Slot) -> Flight:
    station = fleet.stations[drone]
    anchor = drone if station.relieves is None else station.relieves
    aircraft = sum(each.flies for each in fleet.stations[: drone + 1])
    direct = direct_return(fleet.space, route, fleet.others(drone))
    return Flight(anchor, aircraft, station.label, fleet.takeoffs[drone], route, slot, direct)


def _periods(
    fleet: Fleet, schedule: list[Flight], rota: Rota, coverage: Callable[[Floats], float]
) -> Iterator[Period]:
    fixed = {index: (*e.xy, e.z) for index, e in enumerate(fleet.stations) if not e.flies}
    changes_s = {s for flight in schedule for s in (flight.slot.in_place_s, flight.slot.leave_s)}
    within_s = {
        rota.from_s,
        rota.until_s,
        *(s for s in changes_s if rota.from_s < s < rota.until_s),
    }
    for from_s, until_s in pairwise(sorted(within_s)):
        # While a drone and its relief are both in place, only the relief counts.
        places = fixed | {
            flight.anchor: (*flight.route.track[-1], flight.route.hover_z)
            for flight in schedule
            if flight.slot.in_place_s <= from_s < flight.slot.leave_s
        }
        xyz = np.reshape([places[anchor] for anchor in sorted(places)], (-1, 3))
        yield Period(from_s, until_s, len(places), coverage(xyz))

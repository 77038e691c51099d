"""All that is settled about a plan's flights. Every format is written from this."""

import math
from dataclasses import dataclass
from functools import cached_property

from ...common.options import ExportOptions
from .deconfliction import Fleet
from .direct import DirectReturn, direct_return, headroom_m, safe_for_all
from .legs import Waypoint, way_out
from .search import Route
from .space import Space
from .takeoffs import Takeoff
from .timetable import Slot, Timetable, make_timetable

# A ceiling must leave this much over a route, or a small error of height would set it off.
CEILING_MARGIN_M = 2
_LOWEST_CEILING_M = 10  # the lowest that ArduCopter accepts


@dataclass(frozen=True, eq=False)
class Flight:
    anchor: int  # its index in the plan
    label: str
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


@dataclass(frozen=True)
class Launch:
    space: Space
    queues: list[list[Flight]]  # for each take-off point, in launch order
    timetable: Timetable
    speed_m_s: float
    endurance_min: float

    @property
    def flights(self) -> list[Flight]:
        return [flight for queue in self.queues for flight in queue]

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


def plan_launch(fleet: Fleet, options: ExportOptions) -> Launch:
    """Raises an InputError that says why, if there is no safe route or no time for a hold."""
    routes = fleet.routes()
    in_order = [list(queue.values()) for queue in routes.values()]
    timetable = make_timetable(in_order, options, fleet.separation_m, fleet.gap_m)

    def flight(drone: int, takeoff: Takeoff, slot: Slot) -> Flight:
        route = routes[takeoff][drone]
        direct = direct_return(fleet.space, route, fleet.others(drone))
        return Flight(drone, fleet.stations[drone].label, takeoff, route, slot, direct)

    queues = [
        [flight(drone, takeoff, slot) for drone, slot in zip(queue, slots, strict=True)]
        for (takeoff, queue), slots in zip(routes.items(), timetable.queues, strict=True)
    ]
    return Launch(fleet.space, queues, timetable, options.speed, options.endurance)

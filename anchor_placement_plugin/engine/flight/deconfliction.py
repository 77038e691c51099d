"""Routes for all of a plan's drones: in turn from one take-off point, at once from several."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import shapely

from ...common.errors import Faults, InputError
from ..arrays import Floats
from .legs import way_out
from .search import Route, Trip
from .space import ROUNDING_M, KeepOut, Space
from .steps import stepped_route
from .takeoffs import Takeoff

_MOST_TERRAIN_ERROR_M = 45.0
_LEAST_SEPARATION_M = 2.0
_LEAST_VERTICAL_GAP_M = 5.0
_ROOMY_M, _TIGHT_M = 1.0, 0.1  # to spare, beyond every limit

Search = Callable[[Trip, Sequence[KeepOut], float], Route | None]


@dataclass(frozen=True)
class Station:
    """An anchor's place. One without a take-off point does not fly."""

    label: str
    xy: Floats
    z: float
    takeoff: Takeoff | None


@dataclass
class _NoRouteError(Exception):
    drone: int
    traffic: list[KeepOut]


class Fleet:
    """Finds routes that keep apart. A drone is known by its index, as labels may repeat."""

    def __init__(
        self,
        space: Space,
        stations: Sequence[Station],
        starts: Mapping[Takeoff, Floats],
        outline: shapely.Geometry,
    ) -> None:
        """`starts` has each take-off point on the map. `outline` is the planned building's."""
        self.space, self.stations = space, stations
        self.separation_m = max(space.limits.min_separation, _LEAST_SEPARATION_M)
        self.gap_m = max(self.separation_m, _LEAST_VERTICAL_GAP_M)
        clearance_m = space.limits.clearance
        self._building = KeepOut(outline, clearance_m, -math.inf, math.inf, "over the building")
        takeoffs = {index: each.takeoff for index, each in enumerate(stations) if each.takeoff}
        self._trips = {}
        self._queues: dict[Takeoff, list[int]] = {}
        for drone, takeoff in takeoffs.items():
            takeoff_z = space.ground_z(starts[takeoff])
            if takeoff.amsl_m is not None and space.site.terrain is not None:
                takeoff_z = _checked_elevation_z(takeoff, takeoff.amsl_m, takeoff_z)
            end = stations[drone]
            self._trips[drone] = Trip(space, starts[takeoff], takeoff_z, end.xy, end.z)
            self._queues.setdefault(takeoff, []).append(drone)
        self._check_ends(takeoffs)
        self._check_takeoffs_apart()

    def routes(self) -> dict[Takeoff, dict[int, Route]]:
        """For each take-off point, its drones' routes in launch order.

        Routes from different points never come near each other, so their timing does not matter.
        Raises an InputError that says why, if there are none.
        """
        for search in (Trip.route, _level_or_stepped):
            try:
                return self._at_once(search)
            except _NoRouteError as error:
                drone, traffic = error.drone, error.traffic
        remedy = ", or give one --takeoff to launch in turn" if len(self._queues) > 1 else ""
        raise InputError(
            f"No safe route was found for {self.stations[drone].label}, so nothing is written. "
            f"{self._trips[drone].obstruction(traffic, _TIGHT_M)} "
            f"Choose another take-off point or another plan{remedy}."
        )

    def _at_once(self, search: Search) -> dict[Takeoff, dict[int, Route]]:
        order, tries = list(self._queues), len(self._queues)
        while True:
            found: dict[Takeoff, dict[int, Route]] = {}
            try:
                for takeoff in order:
                    traffic = self._routes_and_pads(takeoff, found)
                    found[takeoff] = self._in_turn(self._queues[takeoff], traffic, search)
            except _NoRouteError:
                tries -= 1
                if not (found and tries):
                    raise
                order.insert(0, order.pop(len(found)))  # the one without a route chooses first
            else:
                return {takeoff: found[takeoff] for takeoff in self._queues}

    def _in_turn(
        self, queue: list[int], traffic: list[KeepOut], search: Search
    ) -> dict[int, Route]:
        """Routes from one point. The last to launch must pass all others, so it is chosen first."""
        trips = self._trips
        waiting = sorted(queue, key=lambda drone: math.dist(trips[drone].start, trips[drone].end))
        routes: dict[int, Route] = {}
        while waiting:
            for drone in waiting:
                if route := self._route(drone, self.others(drone, *routes) + traffic, search):
                    routes[drone] = route
                    waiting.remove(drone)
                    break
            else:
                raise _NoRouteError(waiting[0], self.others(waiting[0], *routes) + traffic)
        return dict(reversed(routes.items()))

    def _route(self, drone: int, traffic: list[KeepOut], search: Search) -> Route | None:
        """If it can be helped, no drone passes over the building, or over or under another."""
        trip = self._trips[drone]
        places = [replace(each, low_z=-math.inf, high_z=math.inf) for each in self.others(drone)]
        return (
            search(trip, [*traffic, *places, self._building], _ROOMY_M)
            or search(trip, traffic + places, _ROOMY_M)
            or search(trip, traffic, _ROOMY_M)
            or search(trip, traffic, _TIGHT_M)
        )

    def others(self, *absent: int) -> list[KeepOut]:
        """The air round all anchors but the `absent`. A fixed one also bars the air under it."""
        return [
            self._around(
                shapely.Point(each.xy), (each.z if each.takeoff else -math.inf, each.z), each.label
            )
            for index, each in enumerate(self.stations)
            if index not in absent
        ]

    def _routes_and_pads(
        self, own: Takeoff, found: dict[Takeoff, dict[int, Route]]
    ) -> list[KeepOut]:
        routes = {drone: route for queue in found.values() for drone, route in queue.items()}
        traffic = []
        for other, trip in self._trips.items():
            name, start = f"the route of {self.stations[other].label}", shapely.Point(trip.start)
            if route := routes.get(other):
                legs = pairwise(point.xyz for point in way_out(route))
                traffic += [
                    self._around(shapely.MultiPoint([a[:2], b[:2]]).convex_hull, (a[2], b[2]), name)
                    for a, b in legs
                ]
            elif other not in self._queues[own]:
                traffic.append(self._around(start, (-math.inf, math.inf), name))
        return traffic

    def _around(self, core: shapely.Geometry, levels_z: tuple[float, ...], name: str) -> KeepOut:
        low_z, high_z = min(levels_z) - self.gap_m, max(levels_z) + self.gap_m
        breach = f"within {self.separation_m:g} m of {name}"
        return KeepOut(core, self.separation_m, low_z, high_z, breach)

    def _check_ends(self, takeoffs: dict[int, Takeoff]) -> None:
        faults = Faults()
        for drone, trip in self._trips.items():
            lift_off = (trip.takeoff_z, trip.takeoff_z + ROUNDING_M)
            if breach := self.space.column_breach(trip.start, lift_off, (), trip.takeoff_z):
                faults.add(
                    f"A drone cannot take off at {takeoffs[drone]}: it would be {breach}. "
                    "Choose another take-off point."
                )
            hover = (trip.hover_z, trip.hover_z)
            if breach := self.space.column_breach(trip.end, hover, self.others(drone)):
                faults.add(
                    f"{self.stations[drone].label} cannot hover at its place: it would be "
                    f"{breach}. Plan again with it elsewhere or, if it is no drone, as --fixed."
                )
        given = {takeoff.amsl_m for takeoff in takeoffs.values()}
        if self.space.site.terrain is None and len(given) > 1:
            faults.add(
                "The take-off elevations differ, but the plan was made for flat ground of unknown "
                "elevation. Plan again with --dem."
            )
        faults.raise_any()

    def _check_takeoffs_apart(self) -> None:
        for (one, *_), (other, *_) in combinations(self._queues.values(), 2):
            apart_m = math.dist(self._trips[one].start, self._trips[other].start)
            if apart_m < self.separation_m:
                raise InputError(
                    f"The take-off points of {self.stations[one].label} and "
                    f"{self.stations[other].label} are {apart_m:.1f} m apart, and drones that fly "
                    f"at once need {self.separation_m:g} m. Move them, or give one --takeoff to "
                    "launch in turn."
                )


def _level_or_stepped(trip: Trip, traffic: Sequence[KeepOut], margin_m: float) -> Route | None:
    return trip.route(traffic, margin_m) or stepped_route(trip, traffic, margin_m)


def _checked_elevation_z(takeoff: Takeoff, given_z: float, model_z: float) -> float:
    if abs(given_z - model_z) > _MOST_TERRAIN_ERROR_M:
        raise InputError(
            f"--takeoff-amsl is {given_z:g} m at {takeoff}, where the terrain model has "
            f"{model_z:.0f} m. One of them is far off, and so would every height be. Give metres "
            "above sea level, or plan again with a better --dem."
        )
    return given_z

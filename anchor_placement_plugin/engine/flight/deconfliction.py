"""Routes for all of a plan's drones: in turn from one take-off point, at once from several."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product

import numpy as np
import shapely

from ...common.errors import Faults, InputError
from ..arrays import Floats
from ..site.model import Building
from .keep_out import HEAT_M, ROUNDING_M, KeepOut, roof_z
from .legs import way_out
from .search import Route, Trip
from .space import TIGHT_M, Space
from .steps import stepped_route
from .takeoffs import Takeoff

_MOST_TERRAIN_ERROR_M = 45.0
_MOST_ORDERS = 4  # in which the take-off points get to choose their routes

Routes = dict[Takeoff, dict[int, Route]]  # for each take-off point, by drone, in launch order
Search = Callable[[Trip, Sequence[KeepOut], float], Route | None]


@dataclass(frozen=True)
class Station:
    """The place of an anchor, or of a spare aircraft that relieves one."""

    label: str
    xy: Floats
    z: float
    flies: bool
    relieves: int | None = None  # for a spare aircraft, the index of the anchor that it serves as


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
        starts: Mapping[int, tuple[Takeoff, Floats]],
        building: Building,
    ) -> None:
        """`starts` has each drone's take-off point, with its x and y. `building` is planned."""
        self.space, self.stations = space, stations
        self._building = KeepOut(
            building.footprint, space.limits.clearance, -math.inf, math.inf, "over the building"
        )
        self._heat = replace(self._building, high_z=roof_z(building) + HEAT_M)
        # A fixed anchor stands on something, so it also bars the air under it.
        self._places = [
            space.around(shapely.Point(e.xy), (e.z if e.flies else -math.inf, e.z), e.label)
            for e in stations
        ]
        self._columns = [replace(each, low_z=-math.inf, high_z=math.inf) for each in self._places]
        self._traffic: dict[tuple[int, bytes], list[KeepOut]] = {}
        self.takeoffs = {drone: takeoff for drone, (takeoff, _) in starts.items()}
        self._trips = {}
        self._queues: dict[Takeoff, list[int]] = {}
        for drone, (takeoff, start) in starts.items():
            takeoff_z = space.ground_z(start)
            if takeoff.amsl_m is not None and space.site.terrain is not None:
                takeoff_z = _checked_elevation_z(takeoff, takeoff.amsl_m, takeoff_z)
            end = stations[drone]
            self._trips[drone] = Trip(space, start, takeoff_z, end.xy, end.z)
            self._queues.setdefault(takeoff, []).append(drone)
        self._check_ends()
        self._check_takeoffs_apart()

    def routes(self) -> Routes:
        """For each take-off point, its drones' routes in launch order.

        Routes from different points never come near each other, so their timing does not matter.
        Raises an InputError that says why, if there are none.
        """
        for may_step in (False, True):
            try:
                return self._at_once(may_step)
            except _NoRouteError as error:
                drone, traffic = error.drone, error.traffic
        traffic += self._trips[drone].over_fires
        remedy = ", or give one --takeoff to launch in turn" if len(self._queues) > 1 else ""
        if any(each.relieves is not None for each in self.stations):
            remedy = ", or take fewer --spares: each needs a route of its own"
        raise InputError(
            f"No safe route was found for {self.stations[drone].label}, so nothing is written. "
            f"{self._trips[drone].obstruction(traffic, TIGHT_M)} "
            f"Choose another take-off point or another plan{remedy}."
        )

    def _at_once(self, may_step: bool) -> Routes:
        # Short trips choose first, so that longer ones can arch over them.
        order = sorted(self._queues, key=lambda takeoff: self._length_m(self._queues[takeoff][0]))
        tries = min(len(order), _MOST_ORDERS)
        while True:
            found: Routes = {}
            try:
                for takeoff in order:
                    traffic = self._routes_and_pads(takeoff, found)
                    found[takeoff] = self._in_turn(self._queues[takeoff], traffic, may_step)
            except _NoRouteError:
                tries -= 1
                if not (found and tries):
                    raise
                order.insert(0, order.pop(len(found)))  # the one without a route chooses first
            else:
                return {takeoff: found[takeoff] for takeoff in self._queues}

    def _length_m(self, drone: int) -> float:
        return math.dist(self._trips[drone].start, self._trips[drone].end)

    def _in_turn(
        self, queue: list[int], traffic: list[KeepOut], may_step: bool
    ) -> dict[int, Route]:
        """Routes from one point. The last to launch must pass all others, so it is chosen first."""
        waiting = sorted(queue, key=self._length_m)
        routes: dict[int, Route] = {}
        while waiting:
            for drone in waiting:
                if route := self._route(drone, self.others(drone, *routes) + traffic, may_step):
                    routes[drone] = route
                    waiting.remove(drone)
                    break
            else:
                raise _NoRouteError(waiting[0], self.others(waiting[0], *routes) + traffic)
        return dict(reversed(routes.items()))

    def _route(self, drone: int, traffic: list[KeepOut], may_step: bool) -> Route | None:
        """If it can be helped, no drone passes over the building, or over or under another."""
        trip = self._trips[drone]
        places = [each for index, each in enumerate(self._columns) if index != drone]
        heat = [] if self._heat.reaches(shapely.Point(trip.end)) else [self._heat]
        wishes = [[*places, self._building], [*places, *heat], heat, places, []]
        traffic = [*traffic, *trip.over_fires]
        best, *compromises, barest = product(self.space.margins_m, wishes)

        def first(search: Search, tries: Iterable[tuple[float, list[KeepOut]]]) -> Route | None:
            routes = (search(trip, [*traffic, *avoided], margin_m) for margin_m, avoided in tries)
            return next(filter(None, routes), None)

        if route := first(Trip.route, [best]):
            return route
        # If there is no route with the fewest wishes, there is none with more.
        if route := first(Trip.route, [barest]):
            return first(Trip.route, compromises) or route
        if may_step and (route := first(stepped_route, [barest])):
            roomy = [(self.space.roomy_m, wishes[1]), (TIGHT_M, wishes[1])]
            return first(stepped_route, roomy) or route
        return None

    def others(self, *absent: int) -> list[KeepOut]:
        """The air round all anchors but the `absent`."""
        return [each for index, each in enumerate(self._places) if index not in absent]

    def _routes_and_pads(self, own: Takeoff, found: Routes) -> list[KeepOut]:
        routes = {drone: route for queue in found.values() for drone, route in queue.items()}
        others = [other for other in self._trips if other not in self._queues[own]]
        return [each for other in others for each in self._air_of(other, routes.get(other))]

    def _air_of(self, drone: int, route: Route | None) -> list[KeepOut]:
        """The air round a drone's route or, until it has one, over its take-off point."""
        points = np.array([point.xyz for point in way_out(route)] if route else [])
        # Each is made once, so that searches can tell what they have met before.
        if (key := (drone, points.tobytes())) not in self._traffic:
            start = self._trips[drone].start
            corners = points if route else np.array([(*start, -math.inf), (*start, math.inf)])
            name = f"the route of {self.stations[drone].label}"
            self._traffic[key] = [
                self.space.around(
                    shapely.MultiPoint([a[:2], b[:2]]).convex_hull, (a[2], b[2]), name
                )
                for a, b in pairwise(corners)
            ]
        return self._traffic[key]

    def _check_ends(self) -> None:
        faults = Faults()
        for drone, trip in self._trips.items():
            lift_off = (trip.takeoff_z, trip.takeoff_z + ROUNDING_M)
            if breach := self.space.column_breach(trip.start, lift_off, (), trip.takeoff_z):
                faults.add(
                    f"A drone cannot take off at {self.takeoffs[drone]}: it would be {breach}. "
                    "Choose another take-off point."
                )
            hover = (trip.hover_z, trip.hover_z)
            if breach := self.space.column_breach(trip.end, hover, self.others(drone)):
                faults.add(
                    f"{self.stations[drone].label} cannot hover at its place: it would be "
                    f"{breach}. Plan again with it elsewhere or, if it is no drone, as --fixed."
                )
        given = {takeoff.amsl_m for takeoff in self.takeoffs.values()}
        if self.space.site.terrain is None and len(given) > 1:
            faults.add(
                "The take-off elevations differ, but the plan was made for flat ground of unknown "
                "elevation. Plan again with --dem."
            )
        faults.raise_any()

    def _check_takeoffs_apart(self) -> None:
        for (one, *_), (other, *_) in combinations(self._queues.values(), 2):
            apart_m = math.dist(self._trips[one].start, self._trips[other].start)
            if apart_m < self.space.separation_m:
                raise InputError(
                    f"The take-off points of {self.stations[one].label} and "
                    f"{self.stations[other].label} are {apart_m:.1f} m apart, and drones that fly "
                    f"at once need {self.space.separation_m:g} m. Move them, or give one "
                    "--takeoff to launch in turn."
                )


def _checked_elevation_z(takeoff: Takeoff, given_z: float, model_z: float) -> float:
    if abs(given_z - model_z) > _MOST_TERRAIN_ERROR_M:
        raise InputError(
            f"--takeoff-amsl is {given_z:g} m at {takeoff}, where the terrain model has "
            f"{model_z:.0f} m. One of them is far off, and so would every height be. Give metres "
            "above sea level, or plan again with a better --dem."
        )
    return given_z

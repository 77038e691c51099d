"""Routes for all of a plan's drones: in turn from one take-off point, or at once from several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import shapely

from ....errors import Faults, InputError
from ....options import Options
from ...arrays import Floats
from ..reading import StoredAnchor
from ..subject import Subject
from .search import Route, Trip
from .space import ROUNDING_M, Obstacle, Space
from .takeoffs import Takeoff

_MOST_TERRAIN_ERROR_M = 45.0
_LEAST_SEPARATION_M = 2.0
_LEAST_VERTICAL_GAP_M = 5.0
_FURTHEST_TAKEOFF_M = 1000.0
_DETOUR_M = 120.0
_ROOMY_M, _TIGHT_M = 1.0, 0.1  # to spare, beyond every limit


@dataclass(frozen=True)
class Flight:
    anchor: StoredAnchor
    takeoff: Takeoff
    route: Route


@dataclass(frozen=True)
class Launch:
    space: Space
    flights: list[Flight]  # in launch order
    in_turn: bool


def plan_launch(subject: Subject, takeoffs: Sequence[Takeoff]) -> Launch:
    """A safe route for every drone, or an InputError that says why there is none."""
    # An evaluated layout does not say which of its anchors fly, so all are taken to.
    flying = ("drone", "given") if subject.plan.status == "given" else ("drone",)
    drones = [index for index, anchor in enumerate(subject.anchors) if anchor.kind in flying]
    if not drones:
        raise InputError(
            f"No anchor of plan {subject.plan.plan_id} is a drone, so there is no mission. "
            "Export its positions with --format kml, csv or cot."
        )
    if len(takeoffs) not in (1, len(drones)):
        labels = ", ".join(subject.anchors[index].label for index in drones)
        raise InputError(
            f"There are {len(takeoffs)} take-off points for {len(drones)} drone(s). "
            f"Give --takeoff once, or once for each of {labels}, in that order."
        )
    in_turn = len(takeoffs) == 1
    each = dict(zip(drones, [*takeoffs] * len(drones) if in_turn else takeoffs, strict=True))
    fleet = _Fleet(subject, each)
    routes = fleet.in_turn() if in_turn else fleet.at_once()
    flights = [Flight(subject.anchors[drone], each[drone], routes[drone]) for drone in routes]
    return Launch(fleet.space, flights, in_turn)


class _Fleet:
    """Anchors go by their index in the plan, as labels may repeat."""

    def __init__(self, subject: Subject, takeoffs: dict[int, Takeoff]) -> None:
        self._anchors = subject.anchors
        self._anchors_z = [subject.building.ground_z + each.height_m for each in subject.anchors]
        self._separation_m = max(subject.file.setting("min_separation"), _LEAST_SEPARATION_M)
        self._gap_m = max(self._separation_m, _LEAST_VERTICAL_GAP_M)
        starts = {drone: _locate(subject, takeoff) for drone, takeoff in takeoffs.items()}
        self.space = _space(subject, np.vstack([*starts.values(), subject.anchors_xy]))
        outline, clearance_m = subject.building.footprint, self.space.limits.clearance
        self._fire = Obstacle(outline, clearance_m, -math.inf, math.inf, "over the building")
        self._trips = {}
        for drone, takeoff in takeoffs.items():
            takeoff_z = self.space.ground_z(starts[drone])
            if takeoff.amsl_m is not None and self.space.site.terrain is not None:
                takeoff_z = _believable(takeoff, takeoff.amsl_m, takeoff_z)
            end, hover_z = subject.anchors_xy[drone], self._anchors_z[drone]
            self._trips[drone] = Trip(self.space, starts[drone], takeoff_z, end, hover_z)
        self._check_ends(takeoffs)

    def in_turn(self) -> dict[int, Route]:
        """The last to launch has to pass all the others, so the order is found from its end."""
        trips = self._trips
        waiting = sorted(trips, key=lambda drone: math.dist(trips[drone].start, trips[drone].end))
        routes: dict[int, Route] = {}
        while waiting:
            for drone in waiting:
                if route := self._route(drone, self._others(drone, *routes)):
                    routes[drone] = route
                    waiting.remove(drone)
                    break
            else:
                raise self._refusal(waiting[0], self._others(waiting[0], *routes), "")
        return dict(reversed(routes.items()))

    def at_once(self) -> dict[int, Route]:
        """No two routes come near each other, so the timing does not matter."""
        for (one, first), (other, second) in combinations(self._trips.items(), 2):
            if (apart_m := math.dist(first.start, second.start)) < self._separation_m:
                raise InputError(
                    f"The take-off points of {self._anchors[one].label} and "
                    f"{self._anchors[other].label} are {apart_m:.1f} m apart, and drones that fly "
                    f"at once need {self._separation_m:g} m. Move them, or give one --takeoff to "
                    "launch in turn."
                )
        order = list(self._trips)
        for _ in self._trips:
            routes: dict[int, Route] = {}
            for drone in order:
                traffic = self._others(drone) + self._routes_and_pads(drone, routes)
                if not (route := self._route(drone, traffic)):
                    break
                routes[drone] = route
            else:
                return dict(sorted(routes.items()))
            if not routes:
                break
            order.remove(drone)
            order.insert(0, drone)  # let the one that was shut in choose first
        raise self._refusal(drone, traffic, ", or give one --takeoff to launch in turn")

    def _route(self, drone: int, traffic: list[Obstacle]) -> Route | None:
        """If it can be helped, no drone passes over the fire, or over or under another."""
        trip = self._trips[drone]
        places = [replace(each, low_z=-math.inf, high_z=math.inf) for each in self._others(drone)]
        return (
            trip.route([*traffic, *places, self._fire], _ROOMY_M)
            or trip.route(traffic + places, _ROOMY_M)
            or trip.route(traffic, _ROOMY_M)
            or trip.route(traffic, _TIGHT_M)
        )

    def _others(self, *absent: int) -> list[Obstacle]:
        """The other anchors, in their places. One that does not fly stands on something."""
        return [
            self._around(
                shapely.Point(anchor.x, anchor.y),
                (z if index in self._trips else -math.inf, z),
                anchor.label,
            )
            for index, (anchor, z) in enumerate(zip(self._anchors, self._anchors_z, strict=True))
            if index not in absent
        ]

    def _routes_and_pads(self, drone: int, routes: dict[int, Route]) -> list[Obstacle]:
        traffic = []
        for other, trip in self._trips.items():
            name, start = f"the route of {self._anchors[other].label}", shapely.Point(trip.start)
            if route := routes.get(other):
                traffic += [
                    self._around(start, (route.takeoff_z, route.transit_z), name),
                    self._around(route.line, (route.transit_z,), name),
                    self._around(shapely.Point(trip.end), (route.transit_z, route.hover_z), name),
                ]
            elif other != drone:
                traffic.append(self._around(start, (-math.inf, math.inf), name))
        return traffic

    def _around(self, core: shapely.Geometry, levels_z: tuple[float, ...], name: str) -> Obstacle:
        low_z, high_z = min(levels_z) - self._gap_m, max(levels_z) + self._gap_m
        breach = f"within {self._separation_m:g} m of {name}"
        return Obstacle(core, self._separation_m, low_z, high_z, breach)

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
            if breach := self.space.column_breach(trip.end, hover, self._others(drone)):
                faults.add(
                    f"{self._anchors[drone].label} cannot hover at its place: it would be "
                    f"{breach}. Plan again with it elsewhere or, if it is no drone, as --fixed."
                )
        given = {takeoff.amsl_m for takeoff in takeoffs.values()}
        if self.space.site.terrain is None and len(given) > 1:
            faults.add(
                "The take-off elevations differ, but the plan was made for flat ground of unknown "
                "elevation. Plan again with --dem."
            )
        faults.raise_any()

    def _refusal(self, drone: int, traffic: list[Obstacle], other_remedy: str) -> InputError:
        return InputError(
            f"No safe route was found for {self._anchors[drone].label}, so nothing is written. "
            f"{self._trips[drone].obstruction(traffic, _TIGHT_M)} "
            f"Choose another take-off point or another plan{other_remedy}."
        )


def _believable(takeoff: Takeoff, given_z: float, model_z: float) -> float:
    if abs(given_z - model_z) > _MOST_TERRAIN_ERROR_M:
        raise InputError(
            f"--takeoff-amsl is {given_z:g} m at {takeoff}, where the terrain model has "
            f"{model_z:.0f} m. One of them is far off, and so would every height be. Give metres "
            "above sea level, or plan again with a better --dem."
        )
    return given_z


def _locate(subject: Subject, takeoff: Takeoff) -> Floats:
    anchor = subject.anchors[0]
    away_m = subject.globe.distance_m((takeoff.lat, takeoff.lon), (anchor.lat, anchor.lon))
    if away_m > _FURTHEST_TAKEOFF_M:
        raise InputError(
            f"The take-off point {takeoff} is {away_m / 1000:,.1f} km from {anchor.label}, at "
            f"{anchor.lat:.5f},{anchor.lon:.5f}. Give one within {_FURTHEST_TAKEOFF_M:g} m, with "
            "its latitude first."
        )
    return np.array(subject.globe.xy(takeoff.lat, takeoff.lon))


def _space(subject: Subject, spots: Floats) -> Space:
    file = subject.file
    limits = Options(
        clearance=file.setting("clearance"),
        min_altitude=file.setting("min_altitude"),
        max_altitude=file.setting("max_altitude"),
    )
    window = shapely.box(*spots.min(axis=0) - _DETOUR_M, *spots.max(axis=0) + _DETOUR_M)
    site = file.site(window.buffer(limits.clearance + 5).bounds)
    return Space(site, file.known_area() & window, limits)

"""From a stored plan and the pilot's take-off points to its flights."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.options import ExportOptions, Options
from ...common.plan_format import StoredPlan
from ...common.words import one_line
from ..arrays import Floats
from ..flight.deconfliction import Fleet, Station
from ..flight.launch import Launch, plan_launch
from ..flight.space import Space
from ..flight.takeoffs import Takeoff, parse_takeoffs
from ..pictures.plan_view import PlanView
from ..store.globe import Globe
from ..store.reading import PlanFile

_FURTHEST_TAKEOFF_M = 1000.0
_DETOUR_M = 120.0


def launch_for(file: PlanFile, options: ExportOptions) -> tuple[PlanView, Launch]:
    """A safe flight for every drone of the chosen plan, or an InputError that says why not."""
    plans, takeoffs = file.chosen_plans(options.plan_id), parse_takeoffs(options)
    if len(plans) > 1:
        raise _which_plan(file, plans, takeoffs[0])
    view = PlanView(file, plans[0])
    stations = _stations(view, takeoffs)
    starts = {takeoff: _locate(view, takeoff) for takeoff in takeoffs}
    space = _space(view, np.vstack([*starts.values(), view.anchors_xy]))
    fleet = Fleet(space, stations, starts, view.building.footprint)
    return view, plan_launch(fleet, options)


def tracks(view: PlanView, launch: Launch) -> tuple[dict[str, Any], ...]:
    """Each drone's label, and its track from the take-off point as longitudes and latitudes."""
    return tuple(
        {
            "label": flight.label,
            "lonlats": [view.globe.lat_lon(x, y)[::-1] for x, y in flight.route.track.tolist()],
        }
        for flight in launch.flights
    )


def _stations(view: PlanView, takeoffs: Sequence[Takeoff]) -> list[Station]:
    # An evaluated layout does not say which of its anchors fly, so all are taken to.
    flying = ("drone", "given") if view.plan.status == "given" else ("drone",)
    drones = [index for index, anchor in enumerate(view.anchors) if anchor.kind in flying]
    if not drones:
        raise InputError(
            f"No anchor of plan {view.plan.plan_id} is a drone, so there is no mission. "
            "Export its positions with --format kml, csv or cot, and no take-off point."
        )
    if len(takeoffs) not in (1, len(drones)):
        labels = ", ".join(view.anchors[index].label for index in drones)
        raise InputError(
            f"There are {len(takeoffs)} take-off points for {len(drones)} drone(s). "
            f"Give --takeoff once, or once for each of {labels}, in that order."
        )
    its_takeoff = dict(zip(drones, cycle(takeoffs)))
    ground_z = view.building.ground_z
    return [
        Station(one_line(anchor.label), xy, ground_z + anchor.height_m, its_takeoff.get(index))
        for index, (anchor, xy) in enumerate(zip(view.anchors, view.anchors_xy, strict=True))
    ]


def _locate(view: PlanView, takeoff: Takeoff) -> Floats:
    anchor = view.anchors[0]
    away_m = view.globe.distance_m((takeoff.lat, takeoff.lon), (anchor.lat, anchor.lon))
    if away_m > _FURTHEST_TAKEOFF_M:
        raise InputError(
            f"The take-off point {takeoff} is {away_m / 1000:,.1f} km from {anchor.label}, at "
            f"{anchor.lat:.5f},{anchor.lon:.5f}. Give one within {_FURTHEST_TAKEOFF_M:g} m, with "
            "its latitude first."
        )
    return np.array(view.globe.xy(takeoff.lat, takeoff.lon))


def _space(view: PlanView, spots: Floats) -> Space:
    file = view.file
    limits = Options(
        clearance=file.settings.clearance,
        min_altitude=file.settings.min_altitude,
        max_altitude=file.settings.max_altitude,
        min_separation=file.settings.min_separation,
    )
    window = shapely.box(*spots.min(axis=0) - _DETOUR_M, *spots.max(axis=0) + _DETOUR_M)
    site = file.site(window.buffer(limits.clearance + 5).bounds)
    return Space(site, file.known_area() & window, limits)


def _which_plan(file: PlanFile, plans: list[StoredPlan], takeoff: Takeoff) -> InputError:
    """Ask which building is meant. A guess could send the drones to the wrong one."""

    def away_m(plan: StoredPlan) -> float:
        anchor = file.anchors(plan)[0]
        return Globe.distance_m((takeoff.lat, takeoff.lon), (anchor.lat, anchor.lon))

    nearest = [f"{plan.plan_id} ({plan.building_id})" for plan in sorted(plans, key=away_m)[:5]]
    return InputError(
        f"{file.path.name} holds plans for {len(plans)} buildings, and routes are for one. Choose "
        f"it with --plan-id. The best plans nearest to the take-off point are {', '.join(nearest)}."
    )

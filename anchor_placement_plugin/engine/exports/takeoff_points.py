"""Where each aircraft takes off: at the points that the pilot gave, or round a staging point."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.options import ExportOptions
from ...common.parsing import parse_place
from ...common.plan_format import StoredPlan
from ..arrays import Floats
from ..flight.deconfliction import Fleet, Routes, Station
from ..flight.space import Space, window_round
from ..flight.staging import REACH_M, Ground
from ..flight.takeoffs import Takeoff, parse_takeoffs
from ..pictures.plan_view import PlanView
from ..site.model import FIRE_KINDS
from ..store.globe import Globe
from ..store.reading import PlanFile

Place = tuple[float, float]  # latitude and longitude
_FURTHEST_M = 1000.0


def staging_places(file: PlanFile, options: ExportOptions) -> list[Place]:
    """The export's staging points, or else the plan's."""
    return [parse_place("--staging", text) for text in options.staging or file.settings.staging]


class TakeoffPoints:
    """Also settles which plan is meant, and reads the part of its site that routes may cross."""

    def __init__(self, file: PlanFile, options: ExportOptions) -> None:
        plans, self._given = file.chosen_plans(options.plan_id), parse_takeoffs(options)
        self.laid_out = not self._given
        places = [(each.lat, each.lon) for each in self._given] or staging_places(file, options)
        if not places:
            raise InputError(
                "A mission needs a take-off point, as its heights count from there. Give "
                "--staging LAT,LON to have them laid out, or --takeoff LAT,LON for each drone."
            )
        if len(plans) > 1:
            raise _which_plan(file, plans, places[0])
        self.view = PlanView(file, plans[0])
        self._xy = {place: self._locate(place) for place in places}
        window = window_round(np.vstack([*self._xy.values(), self.view.anchors_xy]))
        site = file.site(window.buffer(file.settings.clearance + 5).bounds)
        self.space = Space(site, file.known_area() & window, file.settings)

    @property
    def shared(self) -> bool:
        """Whether drones have to take turns at a point."""
        return len(self._given) == 1 or len(self._xy) < len(self._given)

    def routed(self, stations: Sequence[Station], spares: int) -> tuple[Fleet, Routes]:
        """A route for each station that flies. Points for `spares` more aircraft may be given."""
        drones = [index for index, each in enumerate(stations) if each.flies]
        if self.laid_out:
            return self._laid_out(stations, drones)
        if len(self._given) != 1 and not 0 <= len(self._given) - len(drones) <= spares:
            labels = ", ".join(stations[index].label for index in drones)
            raise InputError(
                f"There are {len(self._given)} take-off points for {len(drones)} drone(s). "
                f"Give --takeoff once, or once for each of {labels}, in that order. "
                "Or give --staging to have them laid out."
            )
        starts = {
            drone: (each, self._xy[each.lat, each.lon])
            for drone, each in zip(drones, cycle(self._given))
        }
        fleet = Fleet(self.space, stations, starts, self.view.building)
        return fleet, fleet.routes()

    def _laid_out(self, stations: Sequence[Station], drones: list[int]) -> tuple[Fleet, Routes]:
        globe, stagings = self.view.globe, list(self._xy.values())
        xy = np.array([each.xy for each in stations])
        ground, refusal = Ground(self.space, xy[drones], np.delete(xy, drones, axis=0)), None
        burning = [zone.area for zone in self.space.site.no_fly if zone.kind in FIRE_KINDS]
        safe = [each for each in stagings if not shapely.intersects_xy(burning, *each).any()]
        for points in ground.layouts(safe) if safe else ():
            # Routes start exactly at the degrees that the sheet prints.
            places = [[round(part, 7) for part in globe.lat_lon(*point)] for point in points]
            starts = {
                drone: (Takeoff(lat, lon, None), np.array(globe.xy(lat, lon)))
                for drone, (lat, lon) in zip(drones, places, strict=True)
            }
            try:
                fleet = Fleet(self.space, stations, starts, self.view.building)
                return fleet, fleet.routes()
            except InputError as error:
                refusal = refusal or error
        remedy = ""
        better = ground.nearest_with_room(stagings[0])
        if better is not None and (away_m := np.hypot(*better - stagings[0])) > (
            10 if refusal else 0
        ):
            lat, lon = globe.lat_lon(*better)
            remedy = f" There is room for staging at {lat:.7f},{lon:.7f}, {away_m:.0f} m away."
        if not safe:
            raise InputError(
                "The pilots would stand in the smoke, or too near the fire. Move them upwind, and "
                f"plan again with that --staging, so that the drones stay in their sight.{remedy}"
            )
        if refusal:
            raise InputError(f"{refusal}{remedy}")
        raise InputError(
            f"The --staging point has no room for {len(drones)} aircraft. Each needs ground within "
            f"{REACH_M:g} m and in sight of it, clear of buildings, obstacles, smoke and the hover "
            "points, and inside the allowed airspace and the area of the data."
            + (remedy or " Give one --takeoff to launch in turn, or take fewer --spares.")
        )

    def _locate(self, place: Place) -> Floats:
        anchor = self.view.anchors[0]
        if (away_m := Globe.distance_m(place, (anchor.lat, anchor.lon))) > _FURTHEST_M:
            raise InputError(
                f"The {'staging' if self.laid_out else 'take-off'} point {place[0]:.7f},"
                f"{place[1]:.7f} is {away_m / 1000:,.1f} km from {anchor.label}, at "
                f"{anchor.lat:.5f},{anchor.lon:.5f}. Give one within {_FURTHEST_M:g} m, with "
                "its latitude first."
            )
        return np.array(self.view.globe.xy(*place))


def _which_plan(file: PlanFile, plans: list[StoredPlan], place: Place) -> InputError:
    """Ask which building is meant. A guess could send the drones to the wrong one."""

    def away_m(plan: StoredPlan) -> float:
        anchor = file.anchors(plan)[0]
        return Globe.distance_m(place, (anchor.lat, anchor.lon))

    nearest = [f"{plan.plan_id} ({plan.building_id})" for plan in sorted(plans, key=away_m)[:5]]
    return InputError(
        f"{file.path.name} holds plans for {len(plans)} buildings, and routes are for one. Choose "
        f"it with --plan-id. The best plans nearest to the take-off point are {', '.join(nearest)}."
    )

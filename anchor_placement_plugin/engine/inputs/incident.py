"""Puts the incident on the site: fires, their smoke, the pilots, and what they may fly in."""

from dataclasses import replace

import numpy as np
import shapely

from ...common.errors import Faults, InputError
from ...common.options import ROUTE_REACH_M, Options
from ...common.parsing import parse_place, parse_wind
from ..arrays import Floats
from ..progress import log
from ..site.fire import fire_zones
from ..site.model import FIRE_KINDS, Building, Site, Volume
from ..site.sight import SIGHT_M
from .buildings import stored_frame
from .downloaded import ZONE_NAME
from .projection import EARTH, Frame
from .table import listed

_FARTHEST_FIRE_M = 1000.0
_STRONG_WIND_M_S = 10.0


def with_incident(site: Site, options: Options, is_stored: bool = False) -> Site:
    """The options replace the fires, smoke and staging points that the site had.

    A stored site has only buildings near those that it planned, whichever are asked for now.
    """
    site, earlier_staging = _with_authorisation(site, options), site.staging
    zones = [zone for zone in site.no_fly if zone.kind not in FIRE_KINDS]
    if options.wind and not options.fire:
        log.warning("--wind is not used without --fire: it only says where the smoke goes.")
    outlined = [each for each in site.buildings if not each.footprint.is_empty]
    around = [each for each in outlined if each.requested or is_stored]
    if not around or not (options.fire or options.staging):
        return replace(site, no_fly=tuple(zones), staging=())
    frame, faults = stored_frame(site), Faults()
    fires: list[Volume] = []
    staging = []
    for number, text in enumerate(options.fire, 1):
        with faults.collecting():
            xy = locate("--fire", text, frame, around, _FARTHEST_FIRE_M)
            name = f" {number}" if len(options.fire) > 1 else ""
            own = fire_zones(xy, options.fire_distance, _drift(text, options, frame), name)
            _warn_if_idle(text, own, around, options)
            fires += own
    for text in options.staging:
        with faults.collecting():
            xy = locate("--staging", text, frame, around, SIGHT_M)
            _check_staging(text, xy, site, fires)
            staging.append((float(xy[0]), float(xy[1])))
            if is_stored and staging[-1] not in earlier_staging:
                _check_known(text, xy, around, options)
    faults.raise_any()
    return replace(site, no_fly=(*zones, *fires), staging=tuple(staging))


def _with_authorisation(site: Site, options: Options) -> Site:
    zones = [*site.no_fly, *site.authorised]
    opens = [options.authorised and zone.kind == "authorisation" for zone in zones]
    if options.authorised and not any(opens):
        log.warning(
            "--authorised opens nothing: no geozone near the buildings is marked "
            "REQ_AUTHORIZATION. Every other no-fly zone stays shut."
        )
    return replace(
        site,
        no_fly=tuple(zone for zone, is_open in zip(zones, opens, strict=True) if not is_open),
        authorised=tuple(zone for zone, is_open in zip(zones, opens, strict=True) if is_open),
    )


def locate(flag: str, text: str, frame: Frame, around: list[Building], most_m: float) -> Floats:
    """The place in the site's metres. Refuses one that is far from the buildings."""
    footprints = [each.footprint for each in around]

    def away_m(lat: float, lon: float) -> float:
        lonlat = np.array([[lon, lat]])
        # The site's map is only true near its centre.
        if (from_centre_m := float(frame.distance_m(lonlat)[0])) > 500_000:
            return from_centre_m
        return float(shapely.distance(footprints, shapely.Point(frame.to_xy(lonlat)[0])).min())

    lat, lon = parse_place(flag, text)
    if (distance_m := away_m(lat, lon)) <= most_m:
        return np.asarray(frame.to_xy(np.array([[lon, lat]]))[0])
    near_lon, near_lat = frame.to_lonlat(shapely.get_coordinates(footprints[0])[:1])[0]
    remedy = f"Give LAT,LON within {most_m:,.0f} m; they are near {near_lat:.5f},{near_lon:.5f}."
    if abs(lon) <= 90 and away_m(lon, lat) <= most_m:
        remedy = f"The latitude comes first: did you mean {lon},{lat}?"
    raise InputError(
        f"{flag} {text} is {distance_m / 1000:,.1f} km from the buildings to plan. {remedy}"
    )


def _drift(fire: str, options: Options, frame: Frame) -> Floats | None:
    """The wind at a fire in m/s along the map's axes, whose north is not quite true north."""
    if options.wind is None:
        return None
    (lat, lon), (from_deg, speed_m_s) = parse_place("--fire", fire), parse_wind(options.wind)
    here, downwind = frame.to_xy(np.array([(lon, lat), EARTH.fwd(lon, lat, from_deg, -100)[:2]]))
    return np.asarray((downwind - here) / np.hypot(*(downwind - here)) * speed_m_s)


def _warn_if_idle(text: str, zones: list[Volume], around: list[Building], options: Options) -> None:
    area = shapely.union_all([zone.area for zone in zones])
    footprints = [each.footprint for each in around]
    if not shapely.dwithin(footprints, area, options.max_standoff + ROUTE_REACH_M).any():
        log.warning(
            f"--fire {text} is so far from the buildings to plan that it changes nothing. "
            "Check its coordinates."
        )


def warn_of_wind(options: Options) -> None:
    if options.wind is None:
        log.warning(
            "No --wind was given, so drones keep away from the fire, but not from its smoke. "
            "Give --wind FROM,SPEED, or 0,0 for a calm."
        )
    elif (speed_m_s := parse_wind(options.wind)[1]) > _STRONG_WIND_M_S:
        log.warning(
            f"A wind of {speed_m_s:g} m/s may be more than your aircraft can hover in. Check its "
            "limit, and that the speed is not in km/h or knots."
        )


def _check_known(text: str, xy: Floats, stored: list[Building], options: Options) -> None:
    """A plan stores only the buildings near its own, and those before its own staging points."""
    hulls = [each.footprint.convex_hull for each in stored if each.requested]
    known_m = options.max_standoff + ROUTE_REACH_M
    if not shapely.dwithin(hulls, shapely.Point(xy), known_m).any():
        raise InputError(
            f"--staging {text} is over {known_m:g} m from the building, and the earlier plan does "
            "not hold what stands in the view from there. Plan from the footprints instead."
        )


def _check_staging(text: str, xy: Floats, site: Site, fires: list[Volume]) -> None:
    point = shapely.Point(xy)
    inside = np.flatnonzero(shapely.intersects([b.footprint for b in site.buildings], point))
    if len(inside):
        raise InputError(
            f"--staging {text} is inside building {site.buildings[inside[0]].title}. Give "
            "the place on open ground where the pilots stand."
        )
    if np.isnan(site.ground_z(xy[None])[0]):
        raise InputError(
            f"--staging {text} is off the terrain model, so nothing is known of the view from "
            "there. Give a place nearer to the building, or a larger --dem."
        )
    if any(zone.name == ZONE_NAME and zone.area.intersects(point) for zone in site.no_fly):
        raise InputError(
            f"--staging {text} is beyond the downloaded buildings, so nothing is known of the view "
            "from there. Give a nearer place, or get the buildings with a larger radius."
        )
    if breaches := [zone.breach for zone in fires if zone.area.intersects(point)]:
        log.warning(
            f"The pilots' place {text} is {listed(dict.fromkeys(breaches))}. No drone can take off "
            "there: give a --staging upwind."
        )

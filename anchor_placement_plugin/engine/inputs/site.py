"""Read every layer of a run into one Site."""

from typing import Any

from ...errors import Faults, InputError
from ...options import Layers, Options
from ..progress import log
from ..site.model import Points, Site, Volume
from .airspace import place_zones
from .buildings import read_town
from .formats.dem import open_dem
from .points import check_points, place_points
from .projection import parse_crs
from .sources import read_table, read_zones, title_of
from .terrain import place_terrain

_POINT_LAYERS = ("candidates", "targets", "fixed", "anchors")


def read_site(buildings: Any, layers: Layers, options: Options) -> Site:
    """Each layer is a path or a GeoDataFrame. Raises one InputError with every fault."""
    faults = Faults()
    crs = table = town = dem = terrain = None
    with faults.collecting():
        crs = parse_crs(options.crs)
    with faults.collecting():
        table = read_table(buildings, "buildings", options.layer)
    zone_files = []
    for role, source in [("airspace", layers.airspace), *(("no_fly", s) for s in layers.no_fly)]:
        if source is not None:
            with faults.collecting():
                zone_files.append(read_zones(source, role))
    point_files = {}
    for role in _POINT_LAYERS:
        if (source := getattr(layers, role)) is not None:
            with faults.collecting():
                points_table = read_table(source, role)
                point_files[role] = points_table, check_points(points_table)
    if layers.dem is not None:
        with faults.collecting():
            dem = open_dem(layers.dem, title_of(layers.dem, "dem"))

    others = [dem, *(zones.table for zones in zone_files), *(t for t, _ in point_files.values())]
    if table is not None:
        with faults.collecting():
            lacking = any(other is not None and other.crs is None for other in others)
            town = read_town(table, options, crs, lacking)
    if town is None:
        raise InputError(*faults.found)

    allowed: list[Volume] = []
    forbidden: list[Volume] = []
    for zones in zone_files:
        with faults.collecting():
            more_allowed, more_forbidden = place_zones(zones, town, crs, layers.dem is not None)
            allowed += more_allowed
            forbidden += more_forbidden
    points: dict[str, Points] = {}
    for role, (points_table, heights_m) in point_files.items():
        with faults.collecting():
            points[role] = place_points(points_table, heights_m, town, crs)
    standing = town.buildings
    if dem is not None:
        with faults.collecting():
            terrain, standing = place_terrain(dem, town, crs, options)
    faults.raise_any()

    limited = any(zone.allowed for zones in zone_files for zone in zones.zones)
    if not limited:
        log.warning(
            "No allowed airspace was given, so drones may hover anywhere, over roads and "
            "people too. Limit them with --airspace."
        )
    airspace = tuple(allowed) if limited else None
    return Site(town.frame.crs, standing, airspace, tuple(forbidden), terrain, **points)

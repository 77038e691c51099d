"""Read every layer of a run into one Site."""

from dataclasses import dataclass, field, replace
from typing import Any

from pyproj import CRS

from ...common.errors import Faults, InputError
from ...common.input_layers import Layers
from ...common.options import Options
from ..arrays import Floats
from ..site.model import Site
from .airspace import place_zones
from .blind_walls import check_lines, place_lines
from .buildings import Town, read_town, stored_town
from .formats.dem import Dem, open_dem
from .ledger import Ledger
from .points import check_points, place_points
from .projection import parse_crs
from .sources import read_table, read_zones, title_of
from .table import Table
from .terrain import place_terrain
from .zones import Zones

_POINT_LAYERS = ("candidates", "targets", "fixed", "anchors")


@dataclass
class _Opened:
    """The layers beside the buildings, each still in its own CRS."""

    zones: list[Zones] = field(default_factory=list)
    points: dict[str, tuple[Table, Floats]] = field(default_factory=dict)  # with their heights
    dem: Dem | None = None
    blind_walls: Table | None = None

    @property
    def lack_crs(self) -> bool:
        tables = [*(zones.table for zones in self.zones), *(t for t, _ in self.points.values())]
        layers = (self.dem, self.blind_walls, *tables)
        return any(layer is not None and layer.crs is None for layer in layers)


def read_site(buildings: Any, layers: Layers, options: Options) -> Site:
    """Each layer is a path or a GeoDataFrame. Raises one InputError with every fault.

    `buildings` may also be the Site of an earlier plan. Then points, airspace and blind walls
    replace its own, and no-fly zones add to its own.
    """
    faults, ledger = Faults(), Ledger()
    stored = buildings if isinstance(buildings, Site) else None
    crs = table = town = None
    with faults.collecting():
        crs = parse_crs(options.crs)
    with faults.collecting():
        if stored is None:
            table = read_table(buildings, "buildings", ledger, options.layer)
        elif layers.dem is not None:
            raise InputError("A plan keeps its terrain. Leave out --dem, or give the footprints.")
    opened = _open(layers, ledger, faults)
    ledger.report()
    with faults.collecting():
        if stored is not None:
            town = stored_town(stored, options)
        elif table is not None:
            town = read_town(table, options, crs, opened.lack_crs)
    if town is None:
        raise InputError(*faults.found)

    site = replace(stored or Site(town.frame.crs, ()), buildings=town.buildings)
    if opened.dem is not None and stored is None:
        with faults.collecting():
            terrain, standing = place_terrain(opened.dem, town, crs, options)
            site = replace(site, terrain=terrain, buildings=standing)
    site = _with_zones(site, opened.zones, town, crs, faults)
    for role, (points, heights_m) in opened.points.items():
        with faults.collecting():
            placed: dict[str, Any] = {role: place_points(points, heights_m, town, crs)}
            site = replace(site, **placed)
    if opened.blind_walls is not None:
        with faults.collecting():
            site = replace(site, blind_walls=place_lines(opened.blind_walls, town, crs))
    faults.raise_any()
    if town.download is not None:
        site = town.download.confine(site, options)
    return site


def _open(layers: Layers, ledger: Ledger, faults: Faults) -> _Opened:
    opened = _Opened()
    for role, source in [("airspace", layers.airspace), *(("no_fly", s) for s in layers.no_fly)]:
        if source is not None:
            with faults.collecting():
                opened.zones += read_zones(source, role, ledger)
    for role in _POINT_LAYERS:
        if (source := getattr(layers, role)) is not None:
            with faults.collecting():
                table = read_table(source, role, ledger)
                opened.points[role] = table, check_points(table)
    if layers.blind_walls is not None:
        with faults.collecting():
            table = read_table(layers.blind_walls, "blind_walls", ledger)
            check_lines(table)
            opened.blind_walls = table
    if layers.dem is not None:
        with faults.collecting():
            opened.dem = open_dem(layers.dem, title_of(layers.dem, "dem"))
    return opened


def _with_zones(
    site: Site, files: list[Zones], town: Town, crs: CRS | None, faults: Faults
) -> Site:
    for stated in files:
        with faults.collecting():
            allowed, forbidden = place_zones(stated, town, crs, site.terrain is not None)
            site = replace(site, no_fly=(*site.no_fly, *forbidden))
            # Allowed airspace that lies elsewhere allows nothing here, not everything.
            if any(zone.allowed for zone in stated.zones):
                site = replace(site, airspace=tuple(allowed))
    return site

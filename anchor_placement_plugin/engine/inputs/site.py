"""Read every layer of a run into one Site."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from pyproj import CRS

from ...common.errors import Faults, InputError
from ...common.input_layers import LAYER_SPECS, Layers
from ...common.options import Options
from ..site.model import Site
from .airspace import place_zones
from .buildings import Town, read_town, stored_frame, stored_town
from .formats.dem import Dem, open_dem
from .ledger import Ledger
from .obstacles import mapped
from .points import check_points, place_points
from .projection import parse_crs
from .sources import read_table, read_zones, title_of
from .table import Table
from .terrain import on_stored_terrain, place_terrain
from .zones import Zones


def read_site(buildings: Any, layers: Layers, options: Options, onto: Site | None = None) -> Site:
    """Each layer is a path or a GeoDataFrame. Raises one InputError with every fault.

    `buildings` may also be the Site of an earlier plan. A layer that may be repeated, such as the
    no-fly zones, then adds to that site's own. Any other layer replaces them.
    With `onto`, new footprints are put in that site's coordinates, and on its terrain.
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
    zones, tables, dem = _open(layers, ledger, faults)
    opened = [dem, *(each.table for each in zones), *(each for _, each in tables)]
    lack_crs = any(each is not None and each.crs is None for each in opened)
    ledger.report()
    with faults.collecting():
        if stored is not None:
            town = stored_town(stored, options)
        elif table is not None:
            frame = None if onto is None else stored_frame(onto)
            town = read_town(table, options, crs, lack_crs, frame)
    if town is None:
        raise InputError(*faults.found)

    site = replace(stored or Site(town.frame.crs, ()), buildings=town.buildings)
    if table is not None and (found := mapped(table, town)):
        marked = tuple(replace(each, values={**each.values, "mapped": True}) for each in found)
        site = replace(site, features={"obstacles": marked})
    if dem is not None and stored is None:
        with faults.collecting():
            terrain, standing = place_terrain(dem, town, crs, options)
            site = replace(site, terrain=terrain, buildings=standing)
    if onto is not None and stored is None:
        with faults.collecting():
            site = on_stored_terrain(site, town, onto.terrain)
    for stated in zones:
        with faults.collecting():
            site = _with_zones(site, stated, town, crs)
    for name, own in tables:
        with faults.collecting():
            site = _with_table(site, name, own, town, crs)
    faults.raise_any()
    if town.download is not None:
        site = town.download.confine(site, options)
    return site


def _open(
    layers: Layers, ledger: Ledger, faults: Faults
) -> tuple[list[Zones], list[tuple[str, Table]], Dem | None]:
    """The layers beside the buildings, each still in its own CRS."""
    zones, tables, dem = [], [], None
    for name, spec in LAYER_SPECS.items():
        given = getattr(layers, name)
        for source in given if spec.repeats else () if given is None else [given]:
            with faults.collecting():
                if spec.stored:
                    table = read_table(source, name, ledger)
                    _reader(name).check(table)
                    tables.append((name, table))
                elif spec.kind == "points":
                    tables.append((name, check_points(read_table(source, name, ledger))))
                elif spec.kind == "polygons":
                    zones += read_zones(source, name, ledger)
                else:
                    dem = open_dem(source, title_of(source, name))
    return zones, tables, dem


def _reader(name: str) -> Any:
    """A layer of features is read by the module of its name, with `check` and `place`."""
    return import_module(f".{name}", __package__)


def _with_table(site: Site, name: str, table: Table, town: Town, crs: CRS | None) -> Site:
    if not LAYER_SPECS[name].stored:
        points: dict[str, Any] = {name: place_points(table, town, crs)}
        return replace(site, **points)
    earlier = site.features.get(name, ()) if LAYER_SPECS[name].repeats else ()
    features = (*earlier, *_reader(name).place(table, town, crs))
    return replace(site, features={**site.features, name: features})


def _with_zones(site: Site, stated: Zones, town: Town, crs: CRS | None) -> Site:
    allowed, forbidden = place_zones(stated, town, crs, site.terrain is not None)
    # Allowed airspace that lies elsewhere allows nothing here, not everything.
    airspace = tuple(allowed) if any(zone.allowed for zone in stated.zones) else site.airspace
    return replace(site, airspace=airspace, no_fly=(*site.no_fly, *forbidden))

"""Zones from a layer of polygons: our own fields, or those of the FAA's facility maps."""

from dataclasses import replace

import numpy as np
import shapely

from ....common.errors import InputError
from ....common.field_names import as_text
from ...progress import log
from ..ledger import leave_out_rows
from ..shapes import kinds_in, outlines, simple_parts
from ..table import Table, listed
from ..values import quoted
from ..zones import GROUND, UNKNOWN, UNLIMITED, Zone, Zones
from .geozones import need_authorisation
from .zone_limits import Side, read_side, warn_of_unused


def zones_in(table: Table, allowed: bool) -> Zones:
    table = replace(table, geometry=outlines(table.geometry, holes=allowed))
    _check_shapes(table, allowed)
    is_faa_map = (
        table.find("ceiling") and table.find("unit") and table.find("apt1_faaid", "map_eff")
    )
    floors = read_side(table, "floor", prefer_low=not allowed)
    ceilings = read_side(table, "ceiling", prefer_low=allowed)
    sides = {"floor": floors, "ceiling": ceilings}
    names = table.values("name", "label", "identifier", "apt1_name", "id")
    rows = zip(table.geometry, names, floors.limits, ceilings.limits, strict=True)
    zones = [Zone(shape, allowed, as_text(name), low, high) for shape, name, low, high in rows]
    if allowed:
        _check_limits(table, sides)
        _warn_of_z(table, ceilings)
    else:  # from sea level, it reaches the ground also where the land lies lower
        zones = [replace(z, floor=GROUND) if z.floor.metres <= 0 else z for z in zones]
        marked = zip(zones, need_authorisation(table), strict=True)
        zones = [replace(zone, needs_authorisation=needs) for zone, needs in marked]
    if is_faa_map:
        log.info(
            f"{table.title} is an FAA facility map. Its ceilings say what can be authorised, and "
            "are no permission; a ceiling of 0 allows no flight."
        )
        if not allowed:  # such a map forbids what is above its ceilings
            zones = [replace(zone, floor=zone.ceiling, ceiling=UNLIMITED) for zone in zones]
    else:
        warn_of_unused(table, sides, allowed)
    return Zones(table.title, zones, table, tuple(dict.fromkeys(floors.fields + ceilings.fields)))


def _check_shapes(table: Table, allowed: bool) -> None:
    if allowed and not len(table):
        raise InputError(
            f"{table.title} has no polygons, so allows nothing. Draw some, or leave it out."
        )
    shapeless = (shapely.get_dimensions(table.geometry) != 2) | shapely.is_empty(table.geometry)
    if len(table) and shapeless.all():
        raise InputError(
            f"{table.title} holds {kinds_in(table.geometry)}. Give polygons, or lines that end "
            "where they begin."
        )
    if shapeless.any():
        rows = listed(map(table.row_name, np.flatnonzero(shapeless)), 5)
        if not allowed:
            raise InputError(
                f"{table.title} has no polygon at {rows}, so what is forbidden there is unknown. "
                "Draw each as a polygon, or remove it."
            )
        log.warning("%s has no polygon at %s, so nothing is allowed there.", table.title, rows)
    if not allowed:
        mixed = np.flatnonzero(shapely.get_type_id(table.geometry) == 7)
        lined = [row for row in mixed if "lines" in kinds_in(simple_parts(table.geometry[row]))]
        risk = "Only their polygons are forbidden. Close the lines, if they mark zones."
        leave_out_rows(table, np.array(lined), "as far as they are open lines", risk)


def _warn_of_z(table: Table, ceilings: Side) -> None:
    """KML draws a volume by lifting its outline, but does so for mere looks too."""
    modes = [as_text(mode).lower() for mode in table.values("altitudeMode")]
    lifted = [
        table.row_label(row)
        for row, mode in enumerate(modes)
        if mode.startswith(("relative", "absolute")) and ceilings.given[row] is None
    ]
    if lifted:
        log.warning(
            f"{table.title}: {listed(lifted, 5)} is drawn at an altitude, which was not taken for "
            "a ceiling. If it is one, give it in a field ceiling_m."
        )


def _check_limits(table: Table, sides: dict[str, Side]) -> None:
    """The only safe reading of a bad limit would allow nothing, so it is refused."""
    faults = []
    for name, side in sides.items():
        bad = [
            f"{table.row_name(row)} "
            f"({', '.join(quoted(table.columns[field][row]) for field in side.fields)})"
            for row, limit in enumerate(side.limits)
            if limit is UNKNOWN
        ]
        if bad:
            faults.append(
                f"{table.title} has no usable {', '.join(side.fields)} at {listed(bad, 5)}. Give "
                f"the {name} as a number, such as 120, in m or ft above ground or sea, or leave "
                "it empty."
            )
    pairs = zip(sides["floor"].limits, sides["ceiling"].limits, strict=True)
    crossed = [
        table.row_name(row)
        for row, (floor, ceiling) in enumerate(pairs)
        if floor.reference == ceiling.reference and floor.metres > ceiling.metres
    ]
    if crossed:
        faults.append(
            f"{table.title} has floor_m above ceiling_m at {listed(crossed, 5)}. Correct them."
        )
    if faults:
        raise InputError(*faults)

"""Zones from a layer of polygons: our own fields, or those of the FAA's facility maps."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ....errors import InputError
from ....field_names import field_key
from ...progress import log
from ..shapes import kinds_in
from ..table import Table, listed
from ..values import FOOT_M, METRES_IN, as_text, is_blank, parse_length_m, parse_number, quoted
from ..zones import GROUND, UNKNOWN, UNLIMITED, Limit, Zone, Zones

_WORDS = {"gnd": GROUND, "sfc": GROUND, "ground": GROUND}
_WORDS |= dict.fromkeys(("unl", "unlimited", "inf", "infinity"), UNLIMITED)
_REFERENCE = re.compile(r"(.*?)(agl|a?msl)?", re.DOTALL)
_HINTS = ("alt", "ceil", "upper", "lower", "height", "limit")


def zones_in(table: Table, allowed: bool) -> Zones:
    _check_shapes(table, allowed)
    floors = _limits(table, "floor", GROUND, prefer_low=not allowed)
    ceilings = _limits(table, "ceiling", UNLIMITED, prefer_low=allowed)
    names = table.values("name", "label", "identifier", "apt1_name", "id")
    zones = [
        Zone(shape, allowed, as_text(name), floor, ceiling)
        for shape, name, floor, ceiling in zip(table.geometry, names, floors, ceilings, strict=True)
    ]
    if allowed:
        _check_limits(table, zones)
    if table.find("ceiling") and table.find("unit") and table.find("apt1_faaid", "map_eff"):
        log.info(
            "%s is an FAA facility map. Its ceilings say what can be authorised, and are no "
            "permission; a ceiling of 0 allows no flight.",
            table.title,
        )
        if not allowed:  # such a map forbids what is above its ceilings
            zones = [replace(zone, floor=zone.ceiling, ceiling=UNLIMITED) for zone in zones]
    return Zones(table.title, zones, table)


def _check_shapes(table: Table, allowed: bool) -> None:
    if allowed and not len(table):
        raise InputError(
            f"{table.title} has no polygons, so allows nothing. Draw some, or leave it out."
        )
    shapeless = (shapely.get_dimensions(table.geometry) != 2) | shapely.is_empty(table.geometry)
    if len(table) and shapeless.all():
        raise InputError(f"{table.title} holds {kinds_in(table.geometry)}. Give polygons.")
    if shapeless.any():
        rows = listed(map(table.row_name, np.flatnonzero(shapeless)), 5)
        if not allowed:
            raise InputError(
                f"{table.title} has no polygon at {rows}, so what is forbidden there is unknown. "
                "Draw each as a polygon, or remove it."
            )
        log.warning("%s has no polygon at %s, so nothing is allowed there.", table.title, rows)


def _limits(table: Table, side: str, absent: Limit, prefer_low: bool) -> list[Limit]:
    field = table.find(f"{side}_m", f"{side}_ft", side)
    if field is None:
        similar = [name for name in table.columns if any(h in name.lower() for h in _HINTS)]
        if side == "ceiling" and prefer_low and similar:
            log.warning(
                "%s has no field ceiling_m, so its polygons have no ceiling. If that is in %s, "
                "rename the field.",
                *(table.title, listed(similar)),
            )
        return [absent] * len(table)
    values = table.columns[field]
    if field_key(field) != side:
        units: list[float | None] = [FOOT_M if field_key(field).endswith("ft") else 1.0]
        units *= len(table)
    else:
        units = [METRES_IN.get(as_text(unit).lower()) for unit in table.values("unit", "uom")]
    safe_m = FOOT_M if prefer_low else 1.0
    if any(unit is None and parse_number(v) for v, unit in zip(values, units, strict=True)):
        log.warning(
            "%s: field %s names no unit, so was taken the safe way, as %s. Rename it %s_m or "
            "%s_ft.",
            *(table.title, field, "feet" if prefer_low else "metres", side, side),
        )
    return [
        absent if is_blank(value) else _limit(value, unit or safe_m)
        for value, unit in zip(values, units, strict=True)
    ]


def _limit(value: Any, unit_m: float) -> Limit:
    text = as_text(value).lower()
    if text in _WORDS:
        return _WORDS[text]
    match = _REFERENCE.fullmatch(text)
    metres = parse_length_m(match[1], unit_m) if match else None
    if match is None or metres is None:
        return UNKNOWN
    return Limit(metres, "ground" if match[2] in (None, "agl") else "sea")


def _check_limits(table: Table, zones: list[Zone]) -> None:
    """The only safe reading of a bad limit would allow nothing, so it is refused."""
    faults = []
    for side in ("floor", "ceiling"):
        values = table.values(f"{side}_m", f"{side}_ft", side)
        bad = [
            f"{table.row_name(row)} ({quoted(values[row])})"
            for row, zone in enumerate(zones)
            if getattr(zone, side) is UNKNOWN
        ]
        if bad:
            faults.append(
                f"{table.title} has no usable {side}_m at {listed(bad, 5)}. Give metres above "
                "ground, such as 120, or leave it empty."
            )
    crossed = [
        table.row_name(row)
        for row, zone in enumerate(zones)
        if zone.floor.reference == zone.ceiling.reference
        and zone.floor.metres > zone.ceiling.metres
    ]
    if crossed:
        faults.append(
            f"{table.title} has floor_m above ceiling_m at {listed(crossed, 5)}. Correct them."
        )
    if faults:
        raise InputError(*faults)

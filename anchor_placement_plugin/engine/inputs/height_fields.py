"""Where a layer of buildings keeps its floor counts and heights, and in which unit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ...common.errors import Faults
from ...common.field_names import (
    FEET_FIELDS,
    FLOORS_FIELDS,
    HEIGHT_FIELDS,
    as_text,
    find_field,
    is_blank,
)
from ...common.options import Options
from ..progress import log
from .formats.solids import z_range
from .limits import MOST_HEIGHT_M
from .projection import z_unit_m
from .table import Shapes, Table, listed
from .units import fields_like, is_in_feet, stated_units_m
from .values import FOOT_M, METRES_IN, parse_number

_RIDGE_FIELDS = ("z_max_toit", "altitude_maximale_toit", "roof_z")

Ends = tuple[float, float]  # the Z of a solid's foot and top
Height = tuple[str, float]  # as written, and the metres in the unit of a bare number


@dataclass(frozen=True)
class Stated:
    """What the layer says of each feature. A missing value is empty text, or 0 for a ridge."""

    floors: list[str]
    heights: list[Height]
    ridges_m: list[float]  # from the ground to the top of its solid
    fields: list[str]  # that these were read from


def read_stated(table: Table, options: Options, crs: CRS | None) -> Stated:
    faults = Faults()
    floors_fields = table.find_filled(*FLOORS_FIELDS)
    height_fields = table.find_filled(*fields_like(table.columns, HEIGHT_FIELDS))
    with faults.collecting():
        if options.floors_field is not None:
            floors_fields = [table.require(options.floors_field, "--floors-field")]
    with faults.collecting():
        if options.height_field is not None:
            height_fields = [table.require(options.height_field, "--height-field")]
    faults.raise_any()
    floors = [""] * len(table)
    for field in reversed(floors_fields):
        texts = zip(table.columns[field].tolist(), floors, strict=True)
        floors = [later if is_blank(value) else as_text(value) for value, later in texts]
    heights: list[Height] = [("", 1.0)] * len(table)
    origins: list[str] = []
    for field in reversed(height_fields):
        own = _heights(table, field, options, crs)
        heights = [height or later for height, later in zip(own, heights, strict=True)]
        units = {"m" if unit_m == 1 else "ft" for _, unit_m in filter(None, own) if unit_m > 0.3}
        in_units = f", in {' and '.join(sorted(units))}" if units else ""
        origins.insert(0, f"field {field}{in_units}")
    ridges_m = _ridges_m(table, _z_unit_m(table, options, crs, bool(height_fields)))
    if any(ridges_m):
        origins.append("the solids")
    _log_choice(table, floors_fields, origins)
    return Stated(floors, heights, ridges_m, [*floors_fields, *height_fields, *_RIDGE_FIELDS])


def _heights(table: Table, field: str, options: Options, crs: CRS | None) -> list[Height | None]:
    units_m, unit_column = stated_units_m(table, field)
    texts = [as_text(value) for value in table.columns[field].tolist()]
    bare = {unit_m for text, unit_m in zip(texts, units_m, strict=True) if parse_number(text)}
    known_feet = find_field([field], FEET_FIELDS) is not None
    assumed_m = METRES_IN[options.height_unit or ("ft" if known_feet else "m")]
    if None in bare and is_in_feet(crs) and not (options.height_unit or known_feet):
        log.warning(
            f"{table.title}: field {field} names no unit and was read as metres, though the CRS is "
            "in feet. Say which with --height-unit ft or --height-unit m."
        )
    if options.height_unit and any(u and abs(u / assumed_m - 1) > 1e-4 for u in bare):
        log.warning(
            f"{table.title} states another unit than --height-unit, in field "
            f"{unit_column or field}. The layer was believed."
        )
    if strange := [row for row, u in enumerate(units_m) if u and math.isnan(u) and texts[row]]:
        log.warning(
            "%s: the unit in %s is not known at %s, so the height was not used. Write m or ft.",
            *(table.title, unit_column, listed(map(table.row_label, strange), 5)),
        )
    for row in strange:
        texts[row], units_m[row] = f"{texts[row]} (unit unknown)", None
    pairs = zip(texts, units_m, strict=True)
    return [None if is_blank(text) else (text, unit_m or assumed_m) for text, unit_m in pairs]


def _z_unit_m(table: Table, options: Options, crs: CRS | None, has_field: bool) -> float:
    """The metres in a unit of Z. --height-unit applies to Z only if no field holds heights."""
    if stated_m := z_unit_m(options.crs) or table.z_unit_m:
        return stated_m
    if options.height_unit and not has_field:
        return METRES_IN[options.height_unit]
    return FOOT_M if is_in_feet(crs) and options.height_unit != "m" else 1.0


def _ridges_m(table: Table, unit_m: float) -> list[float]:
    """From ground to ridge, by fields of altitudes or by Z. Some heights end at the gutter."""
    tops = table.values(*_RIDGE_FIELDS)
    grounds = table.values("z_min_sol", "altitude_minimale_sol", "ground_z")
    ridges_m = [_rise_m(*ends, unit_m) for ends in zip(grounds, tops, strict=True)]
    solids: dict[int, Ends] = {}
    modes = table.values("altitudeMode")
    several = shapely.get_type_id(table.geometry) >= shapely.GeometryType.MULTIPOLYGON
    for row in np.flatnonzero(shapely.has_z(table.geometry)):
        shape = table.geometry[row]
        if as_text(modes[row]).lower().startswith("relativeto"):  # KML's, always in metres
            top_z = shapely.get_coordinates(shape, include_z=True)[:, 2].max(initial=0)
            ridges_m[row] = max(ridges_m[row], _rise_m(0, top_z, 1.0))
        elif several[row] and (ends := z_range(shape)):
            solids[int(row)] = ends
    for at, ends in _from_the_ground(solids, table.geometry).items():
        ridges_m[at] = max(ridges_m[at], _rise_m(*ends, unit_m))
    return ridges_m


def _from_the_ground(solids: dict[int, Ends], shapes: Shapes) -> dict[int, Ends]:
    """A solid that rests on another, as a tower on its podium, counts from that one's foot."""
    rows = sorted(solids, key=solids.__getitem__)
    hulls = shapely.convex_hull(shapes[rows])
    pairs = shapely.STRtree(hulls).query(shapely.centroid(hulls), "within").T.tolist()
    feet = {row: foot for row, (foot, _) in solids.items()}
    for upper, lower in ((rows[one], rows[other]) for one, other in sorted(pairs)):
        if solids[upper][0] <= solids[lower][1] + 1:
            feet[upper] = min(feet[upper], feet[lower])
    return {row: (feet[row], top) for row, (_, top) in solids.items()}


def _rise_m(ground: Any, top: Any, unit_m: float) -> float:
    if top is None or (top_z := parse_number(top)) is None:
        return 0.0
    if (ground_z := parse_number(ground)) is None:
        return 0.0
    rise_m = (top_z - ground_z) * unit_m
    return round(rise_m, 3) if 0 < rise_m < MOST_HEIGHT_M else 0.0


def _log_choice(table: Table, floors_fields: list[str], origins: list[str]) -> None:
    if not floors_fields and not origins:
        log.warning(
            f"{table.title} has no floor counts or heights under a known name, so every building "
            "gets --default-floors. Name the field with --floors-field or --height-field. Its "
            f"fields are: {listed(table.columns)}."
        )
        return
    log.info(
        "Floor counts: %s. Heights: %s.",
        ", else ".join(f"field {field}" for field in floors_fields) or "no field",
        ", else ".join(origins) or "no field",
    )

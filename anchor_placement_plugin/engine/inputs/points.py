"""Points that the user gives: anchors, candidates and targets."""

import math
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from ...common.errors import Faults, InputError
from ...common.field_names import as_text
from ..arrays import Floats
from ..progress import log
from ..site.model import Points
from .buildings import Town
from .limits import MOST_HEIGHT_M
from .projection import layer_crs, to_lonlat
from .shapes import kinds_in
from .table import Table, counted, listed
from .units import fields_like, is_in_feet, stated_units_m
from .values import parse_length_m, parse_number, quoted

HEIGHT_FIELDS = ("height_m", "height_ft", "height")
_FAR_M = 10_000.0


def check_points(table: Table) -> Table:
    """The table with each height as a number in height_m. Raises every fault of the file alone."""
    if not len(table):
        raise InputError(f"{table.title} has no points. Add some, or leave the option out.")
    faults = Faults()
    shapeless = (shapely.get_dimensions(table.geometry) != 0) | shapely.is_empty(table.geometry)
    if shapeless.all():
        faults.add(f"{table.title} holds {kinds_in(table.geometry)}. Give a layer of points.")
    elif shapeless.any():
        rows = listed(map(table.row_name, np.flatnonzero(shapeless)), 5)
        faults.add(f"{table.title} has no point at {rows}. Give each a position, or remove it.")
    with faults.collecting():
        heights_m = _heights_m(table)
    faults.raise_any()
    return replace(table, columns={**table.columns, "height_m": heights_m})


def place_points(table: Table, town: Town, given_crs: CRS | None) -> Points:
    crs = layer_crs(table, given_crs, town.source_crs, town.frame)
    source_xy, rows = shapely.get_coordinates(table.geometry, return_index=True)
    xy = town.frame.to_xy(to_lonlat(source_xy, crs))
    west, south, east, north = town.bounds()
    low, high = (west - _FAR_M, south - _FAR_M), (east + _FAR_M, north + _FAR_M)
    far = ~((xy >= low) & (xy <= high)).all(axis=1)
    if far.any():
        raise InputError(
            f"{table.title} has {counted(int(far.sum()), 'point')} over {_FAR_M / 1000:g} km from "
            f"every building: {listed(map(table.row_name, rows[far]), 5)}. Check that latitude "
            "and longitude are not swapped, and the layer's CRS (--crs)."
        )
    labels = table.values("label", "name", "id")
    log.info("%s: %s.", table.title, counted(len(xy), "point"))
    return Points(xy, table.columns["height_m"][rows], tuple(map(as_text, labels[rows])))


def _heights_m(table: Table) -> Floats:
    field = next(iter(fields_like(table.columns, HEIGHT_FIELDS, ("agl",))), None)
    if field is None:
        raise InputError(
            f"{table.title} has no field height_m. Add it, with each point's height in metres "
            f"above the building's ground. Its fields are: {listed(table.columns)}."
        )
    units_m, unit_column = stated_units_m(table, field)
    values = table.columns[field]
    pairs = list(zip(values, units_m, strict=True))
    if unknown := [row for row, unit_m in enumerate(units_m) if unit_m and math.isnan(unit_m)]:
        raise InputError(
            f"{table.title} has no known unit in {unit_column} at "
            f"{listed(map(table.row_name, unknown), 5)}. Write m or ft."
        )
    if is_in_feet(table.crs) and any(not unit_m and parse_number(v) for v, unit_m in pairs):
        log.warning(
            "%s: field %s names no unit and was read as metres, though the CRS is in feet. "
            "Rename it height_m or height_ft.",
            *(table.title, field),
        )
    heights_m = np.array([parse_length_m(v, u or 1.0, MOST_HEIGHT_M) for v, u in pairs], float)
    bad = [
        f"{table.row_name(row)} ({quoted(values[row]) if as_text(values[row]) else 'empty'})"
        for row in np.flatnonzero(~(np.abs(heights_m) <= MOST_HEIGHT_M))
    ]
    if bad:
        raise InputError(
            f"{table.title} has no usable {field} at {listed(bad, 5)}. Give the height above the "
            f"building's ground, at most {MOST_HEIGHT_M:g} m, such as 12.5."
        )
    return heights_m

"""Geometry that GEOS refuses: arcs, polyhedral surfaces, triangle networks, unclosed rings."""

import csv
import re
import struct
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyogrio
import shapely

from ..shapes import area_of, simple_parts
from ..table import Column, Shapes, column_of

_POLYGON, _MULTIPOLYGON, _COLLECTION = 3, 6, 7
_STAND_INS = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}
_LEAST_WALL = 1.0  # in the unit of Z
_NO_Z = -999.0  # BD TOPO writes -1000 for an unknown one


def from_wkb(wkb: Column) -> Shapes:
    """The shapes; None where there is none to be had."""
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
        for row in np.flatnonzero(shapely.is_missing(shapes)):
            if wkb[row]:
                shapes[row] = shapely.from_wkb(_as_polygons(wkb[row]), on_invalid="fix")
    return shapes


def from_text(texts: list[str]) -> Shapes:
    """The shapes of WKT or hexadecimal WKB; None where it is neither."""
    shapes = np.full(len(texts), None)
    unusual = []
    for row, text in enumerate(map(str.upper, texts)):
        if re.fullmatch("(?:[0-9A-F]{2})+", text):
            shapes[row] = from_wkb(column_of([bytes.fromhex(text)]))[0]
        elif re.search("CURVE|CIRCULAR|SURFACE|TIN|TRIANGLE", text):
            unusual.append(row)
        else:
            with np.errstate(all="ignore"):
                shapes[row] = shapely.from_wkt(text, on_invalid="fix")
    if unusual:
        shapes[unusual] = from_wkb(_through_gdal([texts[row] for row in unusual]))
    return shapes


def z_range(shape: shapely.Geometry | None) -> tuple[float, float] | None:
    """The foot and the top of a solid. Outlines and roofs that merely have a Z are none."""
    faces = simple_parts(shape)
    faces = faces[(shapely.get_dimensions(faces) == 2) & shapely.has_z(faces)]
    xyz, face = shapely.get_coordinates(faces, include_z=True, return_index=True)
    if len(faces) < 2 or not np.isfinite(xyz).all() or xyz[:, 2].min() < _NO_Z:
        return None
    starts = np.searchsorted(face, np.arange(len(faces)))
    lows, highs = np.minimum.reduceat(xyz[:, 2], starts), np.maximum.reduceat(xyz[:, 2], starts)
    rising, areas = highs - lows >= _LEAST_WALL, shapely.area(faces)
    # From above, a wall is a line; and without upright walls, a floor lies under the roof.
    upright = rising & (areas <= 1e-3 * shapely.length(faces) ** 2)
    if upright.any():
        # A flat footprint may lie at z = 0, far below the solid; so only walls tell the ground.
        return float(lows[rising].min()), float(highs.max())
    if areas.sum() < 1.9 * area_of(shape).area:
        return None
    return float(lows.min()), float(highs.max())


def _through_gdal(texts: list[str]) -> Column:
    """WKB in which arcs have become chords."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "shapes.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("WKT", "row"), *((text, 0) for text in texts)])
        return pyogrio.raw.read(path, columns=[], MAX_LINE_SIZE="-1")[2]


def _as_polygons(wkb: bytes) -> bytes | None:
    """Solids are laid out as multipolygons are, so only their type codes need changing."""
    data = bytearray(wkb)
    at = 0
    try:
        while at < len(data):
            integer = struct.Struct("<I" if data[at] else ">I")
            (code,) = integer.unpack_from(data, at + 1)
            (count,) = integer.unpack_from(data, at + 5)
            extra, kind = divmod(code & 0xFFFF, 1000)
            has_z = extra in (1, 3) or bool(code >> 31)
            has_m = extra >= 2
            kind = _STAND_INS.get(kind, kind)
            if kind not in (_POLYGON, _MULTIPOLYGON, _COLLECTION):
                return None
            integer.pack_into(data, at + 1, kind + 1000 * has_z + 2000 * has_m)
            at += 9
            for _ in range(count if kind == _POLYGON else 0):
                at += 4 + 8 * (2 + has_z + has_m) * integer.unpack_from(data, at)[0]
    except struct.error:
        return None
    return bytes(data)

"""JSON files that GDAL would misread: geozones and fences."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ....common.errors import InputError
from ...arrays import Floats
from ..limits import MOST_NESTING
from ..text import decode_start, read_bytes, read_text
from ..values import parse_number, quoted
from ..zones import circle

_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_LONGEST_LINE_BYTES = 2**20
_MOST_RADIUS_M = 1_000_000.0


def starts_as_json(start: str) -> bool:
    return re.match(r"\s*(\{|\[\s*[\[{\]])", start) is not None


def is_sequence(path: Path, title: str) -> bool:
    """Whether it has one feature to a line, whatever its name."""
    start = decode_start(read_bytes(path, title, _LONGEST_LINE_BYTES))
    first, _, rest = start.strip().partition("\n")
    whole = first.rstrip().endswith("}") and first.count("{") == first.count("}")
    return start.startswith("\x1e") or (whole and rest.lstrip().startswith("{"))


def read_json(path: Path, title: str) -> Any:
    text = read_text(path, title)
    check_nesting(text, title)
    try:
        return json.loads(text, strict=False)
    except ValueError as error:
        raise InputError(
            f"{title} is not valid JSON: {error}. Check that the file is whole, and in UTF-8."
        ) from error


def check_nesting(text: str, title: str) -> None:
    signs = np.frombuffer(re.sub(r"[^][{}]+", "", _STRING.sub("", text)).encode(), np.uint8)
    if np.cumsum(np.where(np.isin(signs, list(b"[{")), 1, -1)).max(initial=0) > MOST_NESTING:
        raise too_deep(title)


def too_deep(title: str) -> InputError:
    return InputError(
        f"{title} is nested deeper than the limit of {MOST_NESTING} levels. "
        "Check that it is the right file."
    )


def members(value: Any) -> dict[str, Any]:
    """An object's members by their names in lower case; none, if it is no object."""
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def ring_of(positions: Any, latitude_first: bool = False) -> Floats:
    """Longitudes and latitudes. Raises ValueError, with the cause, for anything else."""
    rows = [items(position)[:2] for position in items(positions)]
    if not rows or any(len(row) < 2 for row in rows):
        raise ValueError("its coordinates are missing")
    pairs = np.array([[parse_number(value, 360) for value in row] for row in rows], dtype=float)
    lonlat = pairs[:, ::-1] if latitude_first else pairs
    if not (np.abs(lonlat) <= (360, 90)).all():
        raise ValueError("its coordinates are not WGS 84 degrees")
    return lonlat


def polygon_of(rings: Any, latitude_first: bool = False) -> shapely.Polygon:
    found = [ring_of(ring, latitude_first) for ring in items(rings)]
    if not found or min(len(np.unique(ring, axis=0)) for ring in found) < 3:
        raise ValueError("its polygon has fewer than three corners")
    return shapely.Polygon(found[0], found[1:])


def circle_of(
    centre: Any, radius: Any, allowed: bool, latitude_first: bool = False
) -> shapely.Polygon:
    lon, lat = ring_of([centre], latitude_first)[0]
    radius_m = parse_number(radius)
    if radius_m is None or not 0.1 <= radius_m <= _MOST_RADIUS_M:
        raise ValueError(f"its radius is {quoted(radius)}")
    if abs(lat) + radius_m / 110_000 > 89.9:
        raise ValueError("its circle reaches a pole")
    return circle(lon, lat, radius_m, allowed)

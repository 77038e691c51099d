"""CityGML buildings. GDAL keeps one geometry of each, and so loses the rest of its parts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
import shapely
from defusedxml import ElementTree
from pyproj import CRS

from ....errors import InputError
from ...arrays import Floats
from ..limits import MOST_NESTING
from ..projection import earthly
from ..table import Table, column_of
from ..text import read_start
from .documents import too_deep

_BODIES = ("Building", "BuildingPart")
_FACES = ("Polygon", "Triangle", "Rectangle", "PolygonPatch")
_ATTRIBUTES = ("name", "measuredHeight", "storeysAboveGround")
_LEAST_SOLID_M = 1.0

Element = Any  # of an ElementTree; defusedxml does not export the class


@dataclass
class _Body:
    """A building or one of its parts."""

    values: dict[str, Any]
    faces: list[list[Floats]] = field(default_factory=list)
    parts: list["_Body"] = field(default_factory=list)


def is_citygml(path: Path, title: str) -> bool:
    return path.is_file() and "opengis.net/citygml" in read_start(path, title)


def read_citygml(file: Path | IO[bytes], title: str) -> Table:
    rows: list[_Body] = []
    names: list[str] = []
    try:
        for element in _buildings(file, title, names):
            rows += _rows(_body(element))
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{title} cannot be read as CityGML: {error}. Check that the file is whole."
        ) from error
    crs, north_first = _crs(names[0] if names else "")
    shapes = column_of(_shape(body.faces, north_first) for body in rows)
    fields = dict.fromkeys(key for body in rows for key in body.values)
    columns = {key: column_of(body.values.get(key) for body in rows) for key in fields}
    return Table(title, shapes, crs, columns, np.arange(1, len(rows) + 1))


def _buildings(file: Path | IO[bytes], title: str, crs_names: list[str]) -> Iterator[Element]:
    """Each building, with namespaces stripped. Notes the file's first CRS in `crs_names`."""
    depth = 0
    for event, element in ElementTree.iterparse(file, ("start", "end")):
        if event == "start":
            depth += 1
            if depth > MOST_NESTING:
                raise too_deep(title)
            if not crs_names and "srsName" in element.attrib:
                crs_names.append(element.attrib["srsName"])
            continue
        depth -= 1
        element.tag = element.tag.rpartition("}")[2]
        if element.tag == "Building":
            yield element
        if element.tag == "Building" or depth == 1:
            element.clear()


def _body(element: Element) -> _Body:
    name = next((text for key, text in element.attrib.items() if key.endswith("}id")), None)
    body = _Body({"gml_id": name})
    for child in element:
        if child.tag in _ATTRIBUTES and child.text:
            in_feet = re.search(r"\b(ft|foot|feet)\b", child.get("uom", "").lower())
            body.values.setdefault(child.tag, child.text.strip() + (" ft" if in_feet else ""))
    _gather(element, body)
    return body


def _gather(element: Element, body: _Body) -> None:
    for child in element:
        if child.tag in _BODIES:
            body.parts.append(_body(child))
        elif child.tag in _FACES:
            rings = [_ring(ring) for ring in child.iter("LinearRing")]
            if rings and len(rings[0]) >= 3:
                body.faces.append([ring for ring in rings if len(ring) >= 3])
        elif child.tag != "ImplicitGeometry":  # whose coordinates are local
            _gather(child, body)


def _ring(ring: Element) -> Floats:
    lists = [child for child in ring if child.tag in ("posList", "pos", "coordinates")]
    numbers = " ".join(child.text or "" for child in lists).replace(",", " ").split()
    size = 2 if lists and lists[0].get("srsDimension") == "2" else 3
    corners = np.array(numbers, dtype=float).reshape(-1, size)
    if not np.isfinite(corners).all():
        raise ValueError("a coordinate is no number")
    return np.pad(corners, ((0, 0), (0, 3 - size)))


def _rows(building: _Body) -> list[_Body]:
    """The building alone, or its whole outline and then each solid as a part of it."""
    solids = [body for body in _family(building) if body.faces]
    for body in solids:
        # A flat footprint may lie at z = 0, far below the solid; so only walls tell the ground.
        walls = [face[0][:, 2] for face in body.faces if np.ptp(face[0][:, 2]) >= _LEAST_SOLID_M]
        if walls:
            ground_z = min(z.min() for z in walls)
            roof_z = max(face[0][:, 2].max() for face in body.faces)
            body.values |= {"ground_z": ground_z, "roof_z": roof_z}
    if not building.parts:
        return [building]
    outline = _Body(building.values, [face for body in solids for face in body.faces])
    parts = [
        _Body(
            body.values | {"gml_id": f"{building.values['gml_id']}/{at}", "building:part": "yes"},
            body.faces,
        )
        for at, body in enumerate(solids, 1)
    ]
    return [outline, *parts]


def _family(body: _Body) -> Iterator[_Body]:
    yield body
    for part in body.parts:
        yield from _family(part)


def _shape(faces: list[list[Floats]], north_first: bool) -> shapely.Geometry | None:
    order = [1, 0, 2] if north_first else [0, 1, 2]
    polygons = [
        shapely.Polygon(face[0][:, order], [hole[:, order] for hole in face[1:]]) for face in faces
    ]
    return shapely.MultiPolygon(polygons) if polygons else None


def _crs(name: str) -> tuple[CRS | None, bool]:
    """The CRS, and whether coordinates give north first."""
    if german := re.search(r"ETRS89_UTM(3[23])", name):
        return earthly(f"EPSG:258{german[1]}"), False
    code = re.search(r"EPSG(?:/[0-9.]+/|:[0-9.]*:|:|\.xml#)([0-9]{4,6})", name, re.IGNORECASE)
    crs = earthly(f"EPSG:{code[1]}" if code else name)
    if crs is None:
        return None, False
    # Only the URN and URL forms promise the registry's order of axes.
    by_registry = name.startswith("urn:") or "/def/crs" in name
    return crs, by_registry and crs.axis_info[0].direction == "north"

"""CityGML buildings. GDAL keeps one geometry of each, and so loses the rest of its parts."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ....common.errors import InputError
from ...arrays import Floats
from ..ledger import leave_out
from ..limits import MOST_NESTING
from ..projection import gml_crs, horizontal_crs, z_unit_m
from ..table import Table, column_of, listed
from ..units import unit_in
from .documents import too_deep
from .solids import z_range

_BODIES = ("Building", "BuildingPart")
_FACES = ("Polygon", "Triangle", "Rectangle", "PolygonPatch")
_ATTRIBUTES = ("name", "measuredHeight", "storeysAboveGround")
_UNITS = {1.0: "m", 0.3048: "ft", 0.01: "cm"}
_FLAT = (
    *("ReliefFeature", "TINRelief", "LandUse", "WaterBody", "Road", "Railway", "Track", "Square"),
    *("TransportationComplex", "Tunnel", "CityObjectGroup"),
)

Element = Any  # of an ElementTree; defusedxml does not export the class


@dataclass
class _Body:
    """A building or one of its parts."""

    values: dict[str, Any]
    faces: list[list[Floats]] = field(default_factory=list)
    parts: list["_Body"] = field(default_factory=list)


def read_citygml(file: Path, title: str) -> Table:
    rows: list[_Body] = []
    names: list[str] = []
    others: Counter[str] = Counter()
    try:
        for element in _buildings(file, title, names, others):
            rows += _rows(_body(element))
    except InputError:
        raise
    except (SyntaxError, ValueError, LookupError) as error:  # broken XML is a SyntaxError
        raise InputError(
            f"{title} cannot be read as CityGML: {error}. Check that the file is whole."
        ) from error
    _account_for(others, title)
    name = names[0] if names else ""
    full = gml_crs(name)
    crs = horizontal_crs(full) or horizontal_crs(full.partition("+")[0])
    # Only the URN and URL forms promise the registry's order of axes.
    by_registry = name.startswith("urn:") or "/def/crs" in name
    north_first = by_registry and crs is not None and crs.axis_info[0].direction == "north"
    shapes = column_of(_shape(body.faces, north_first) for body in rows)
    fields = dict.fromkeys(key for body in rows for key in body.values)
    columns = {key: column_of(body.values.get(key) for body in rows) for key in fields}
    return Table(title, shapes, crs, columns, np.arange(1, len(rows) + 1), z_unit_m=z_unit_m(full))


def _account_for(others: Counter[str], title: str) -> None:
    risk = "No drone is kept clear of them. Add those that stand in the way as --obstacles."
    for flat in (True, False):
        kinds = [f"{count:,} {tag}" for tag, count in others.items() if (tag in _FLAT) == flat]
        if kinds:
            leave_out(title, listed(kinds), "as no buildings", None if flat else risk)


def _buildings(
    file: Path, title: str, crs_names: list[str], others: Counter[str]
) -> Iterator[Element]:
    """Each building, without namespaces. Notes the first CRS, and counts the other objects."""
    from defusedxml import ElementTree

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
        elif element.tag in ("cityObjectMember", "featureMember"):
            others.update(child.tag for child in element if child.tag != "Building")
        if element.tag == "Building" or depth == 1:
            element.clear()


def _body(element: Element) -> _Body:
    name = next((text for key, text in element.attrib.items() if key.endswith("}id")), None)
    body = _Body({"gml_id": name})
    for child in element:
        if child.tag in _ATTRIBUTES and child.text:
            unit_m = unit_in(re.split("[:/#]", child.get("uom", ""))[-1])
            unit = _UNITS.get(round(unit_m or 0, 4), "")
            body.values.setdefault(child.tag, f"{child.text.strip()} {unit}".strip())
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
    if not building.parts:
        return [building]
    # A part may stand on another, so all count from the building's ground.
    spans = [z_range(_shape(body.faces, False)) for body in solids]
    for body, span in zip(solids, spans, strict=True):
        if span:
            ground_z = min(low for low, _ in filter(None, spans))
            body.values |= {"ground_z": ground_z, "roof_z": span[1]}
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

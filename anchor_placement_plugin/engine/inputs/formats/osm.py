"""An OpenStreetMap file as a table of its areas, with the fields that QGIS shows for them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ....common.errors import InputError
from ..incomplete import is_error, warn_of_cut
from ..ledger import leave_out
from ..obstacle_tags import KINDS, OTHER_KEYS, TALL_STRUCTURES, says, sizes_by_tags
from ..projection import WGS84
from ..shapes import outlines
from ..table import Shapes, Table, column_of, counted, listed
from ..tags import HEIGHT_TAGS, STRUCTURE_TAGS, is_structure
from ..text import read_bytes
from ..values import quoted
from .archives import Member
from .osm_elements import XML_ERRORS, Element, Elements, XmlReader, is_area_relation, read_pbf

# A closed way with one of these tags is an area. Any other is a line, such as a roundabout.
_AREA_TAGS = (*STRUCTURE_TAGS, *HEIGHT_TAGS, "man_made")
_RISK = "Drones may fly into them. Draw them in --obstacles where they are near."


def is_osm(member: Member) -> bool:
    is_xml = member.start.lstrip().startswith("<") and re.search(r"<osm\s", member.start)
    return member.suffix in (".osm", ".pbf") or bool(is_xml)


def read_osm(path: Path, title: str) -> Table:
    try:
        if b"OSMHeader" in read_bytes(path, title, 16):
            elements = read_pbf(path, (*_AREA_TAGS, *KINDS, *OTHER_KEYS, "area", "type"))
        else:
            with path.open("rb") as file:
                elements = XmlReader().read(iter(lambda: file.read(2**20), b""))
    except InputError:
        raise
    except (RuntimeError, *XML_ERRORS) as error:
        raise InputError(
            f"{title} cannot be read as OpenStreetMap data: {error}. Check that it is whole."
        ) from error
    for remark in filter(is_error, elements.remarks):
        warn_of_cut(title, quoted(remark))
    return osm_table(elements, title)


def osm_table(elements: Elements, title: str) -> Table:
    """The relations that are areas, and then the ways. Other obstacles are in a table `beside`."""
    relations, broken = _relation_areas(elements)
    ways = {n: way for n, way in sorted(elements.ways.items()) if _is_area(way)}
    others = {("node", n): node for n, node in elements.nodes.items()}
    others |= {("way", n): way for n, way in elements.ways.items() if way.tags and n not in ways}
    unshaped = [
        f"{kind}/{number}"
        for (kind, number), each in others.items()
        if each.tags.keys() & HEIGHT_TAGS and any(says(each.tags, key) for key in STRUCTURE_TAGS)
        if not {each.tags.get("man_made"), each.tags.get("building")} & TALL_STRUCTURES
    ]
    if unshaped:
        what = f"{counted(len(unshaped), 'structure')} with a height ({listed(unshaped, 3)})"
        leave_out(title, what, "as points or open lines", _RISK)
    if broken:
        what = f"{counted(len(broken), 'structure')} ({listed(broken, 3)})"
        leave_out(title, what, "whose outlines are incomplete", _RISK)
    tags = [each.tags for each in (*map(elements.relations.__getitem__, relations), *ways.values())]
    columns: dict[str, list[Any]] = {
        "osm_id": [*map(str, relations), *[None] * len(ways)],
        "osm_way_id": [*[None] * len(relations), *map(str, ways)],
        "name": [own.pop("name", None) for own in tags],
        "building": [own.pop("building", None) for own in tags],
        "other_tags": tags,
    }
    shapes = column_of([*relations.values(), *_polygons(list(ways.values()))])
    fields = {name: column_of(values) for name, values in columns.items()}
    numbers = np.array([*relations, *ways], int)
    return Table(title, shapes, WGS84, fields, numbers, beside=(_obstacles(others, title),))


def _obstacles(elements: dict[tuple[str, int], Element], title: str) -> Table:
    """Those of these nodes and ways that stand in the air."""
    keys = {*KINDS, *OTHER_KEYS, *HEIGHT_TAGS, "building"}
    kept = {
        key: each
        for key, each in elements.items()
        if len(each.corners) and not keys.isdisjoint(each.tags)
        if sizes_by_tags(each.tags, min(len(each.corners) - 1, 1))
    }
    shapes = column_of(
        shapely.linestrings(each.corners)
        if len(each.corners) > 1
        else shapely.points(each.corners[0])
        for each in kept.values()
    )
    columns = {"other_tags": column_of(each.tags for each in kept.values())}
    return Table(title, shapes, WGS84, columns, np.array([number for _, number in kept], int))


def _is_area(way: Element) -> bool:
    by_tags = "yes" if way.tags.keys() & _AREA_TAGS else "no"
    return way.closed and len(way.corners) > 1 and way.tags.get("area", by_tags) != "no"


def _polygons(ways: list[Element]) -> Shapes:
    """One with too few corners encloses nothing, and is reported with the other bad outlines."""
    rings = [way.corners if len(way.corners) > 3 else [*way.corners] * 2 for way in ways]
    owners = np.repeat(np.arange(len(rings)), list(map(len, rings)))
    corners = np.concatenate([np.empty((0, 2)), *rings])
    return shapely.polygons(shapely.linearrings(corners, indices=owners))


def _relation_areas(elements: Elements) -> tuple[dict[int, shapely.Geometry], list[str]]:
    """The area of each relation by its id, and the names of the structures that lack a way."""
    areas, broken = {}, []
    for number, relation in elements.relations.items():
        if not is_area_relation(relation):
            continue
        ways = [elements.ways.get(way, Element()) for way, _ in relation.members]
        outer = [elements.ways.get(n, Element()) for n, role in relation.members if role == "outer"]
        if outer and relation.tags.keys() <= {"type", "created_by"}:
            relation.tags |= outer[0].tags  # where they could stand until 2017
        if (area := _enclosed(ways)) is not None:
            areas[number] = area
            for way in outer:
                if way.closed and is_structure(relation.tags):
                    way.tags = {}  # or the building would be there twice
        elif is_structure(relation.tags):
            broken.append(f"relation/{number}")
        elif sizes_by_tags(relation.tags, 2) and any(len(way.corners) for way in outer):
            broken.append(f"relation/{number}")
            for way in outer:  # so that drones keep clear of a wood's known edges, at least
                way.tags = relation.tags | way.tags
    return areas, broken


def _enclosed(ways: list[Element]) -> shapely.Geometry | None:
    """What the ways enclose together. A ring inside another is a hole, whatever its role."""
    if not ways or any(len(way.corners) < 2 for way in ways):
        return None
    lines = shapely.multilinestrings([shapely.linestrings(way.corners) for way in ways])
    (area,) = outlines(column_of([lines]), holes=True)
    return area if shapely.get_dimensions(area) == 2 else None

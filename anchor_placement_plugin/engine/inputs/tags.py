"""OpenStreetMap's tags, and what kind of structure each feature is."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..progress import log
from .table import Table, column_of, counted
from .values import as_text

_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
_USED_TAGS = (
    *("building", "building:part", "building:levels", "building:min_level", "height"),
    *("building:height", "min_height", "roof:levels", "roof:height", "man_made", "location"),
)
_OSM_FIELDS = ("other_tags", "all_tags", "osm_id", "osm_way_id", "osm", "full_id", "building:part")
_COMMON_BUILDINGS = frozenset(("yes", "house", "apartments", "residential", "commercial", "roof"))
_WITHOUT_ROOMS = frozenset(
    (
        *("roof", "carport", "canopy", "bridge", "ruins", "storage_tank", "silo", "slurry_tank"),
        *("chimney", "digester", "wall", "auvent"),
    )
)
_TALL_STRUCTURES = frozenset(
    (
        *("tower", "chimney", "mast", "water_tower", "storage_tank", "silo", "gasometer"),
        *("lighthouse", "crane", "communications_tower", "cooling_tower", "windmill"),
    )
)


@dataclass(frozen=True)
class Kind:
    part: bool = False  # describes a piece of the building around it
    underground: bool = False
    without_rooms: str = ""  # what it is, if it is only an obstacle


def with_tags(table: Table, also: tuple[str | None, ...]) -> Table:
    """The table with a column for each tag in `other_tags` that we use, and those in `also`."""
    field = table.find("other_tags", "all_tags", "tags")
    if field is None:
        return table
    rows = [_tags_in(value) for value in table.columns[field]]
    columns = dict(table.columns)
    for tag in filter(None, (*_USED_TAGS, *also)):
        if any(tag in row for row in rows):
            own = table.values(tag)
            merged = (as_text(own[at]) or row.get(tag) for at, row in enumerate(rows))
            columns[table.find(tag) or tag] = column_of(merged)
    return replace(table, columns=columns)


def structures_in(table: Table) -> tuple[Table, list[Kind]]:
    """The features that are structures: in OpenStreetMap data, not the parks and roads."""
    building, part, man_made, location, below, use, floors = (
        [as_text(value).lower() for value in table.values(*names)]
        for names in (
            ("building",),
            ("building:part",),
            ("man_made",),
            ("location",),
            ("is_underground",),
            ("class", "type"),
            ("building:levels",),
        )
    )
    tagged = _is_tagged(table, building)
    kinds: dict[int, Kind] = {}
    for row in range(len(table)):
        is_building = building[row] not in ("", "no") if tagged else part[row] in ("", "no")
        what = (building[row] if is_building else part[row]) if tagged else use[row]
        kind = Kind(
            part=not is_building and part[row] not in ("", "no"),
            underground=location[row] == "underground" or below[row] in ("true", "1"),
            without_rooms=what if what in _WITHOUT_ROOMS else "",
        )
        if is_building or kind.part:
            kinds[row] = kind
        elif man_made[row] in _TALL_STRUCTURES or floors[row]:
            kinds[row] = replace(kind, without_rooms=man_made[row] or "no building tag")
    if not kinds:
        raise InputError(
            f"{table.title} has no feature tagged as a building. Give a layer of footprints."
        )
    if len(kinds) < len(table):
        left_out = counted(len(table) - len(kinds), "feature")
        log.info("%s: left out %s with no building tag.", table.title, left_out)
    return table.take(np.array(list(kinds))), list(kinds.values())


def _is_tagged(table: Table, building: list[str]) -> bool:
    """Whether an empty field `building` means that a feature is none."""
    filled = [value for value in building if value]
    if table.find("building") is None:
        return False
    if table.find("other_tags", "all_tags"):
        return True
    common = sum(value in _COMMON_BUILDINGS for value in filled)
    return bool(filled) and (table.find(*_OSM_FIELDS) is not None or common > len(filled) / 2)


def _tags_in(value: object) -> dict[str, str]:
    if isinstance(value, dict):
        return value
    if not isinstance(value, str):
        return {}
    return {
        key: re.sub(r"\\(.)", r"\1", text) if "\\" in text else text
        for key, text in _TAG.findall(value)
    }

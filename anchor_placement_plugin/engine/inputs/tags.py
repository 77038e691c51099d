"""OpenStreetMap's tags, and what kind of structure each feature is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.field_names import ABOVE_GROUND_FIELDS, PART_FIELDS, as_text, field_key, is_blank
from .heights import Stature
from .ledger import leave_out_rows
from .table import Table, column_of
from .values import parse_number

STRUCTURE_TAGS = ("building", "building:part")
HEIGHT_TAGS = ("building:levels", "height", "building:height")
ADDRESS_TAGS = ("addr:full", "addr:street", "addr:housenumber", "addr:postcode", "addr:city")

_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
_USED_TAGS = (
    *("building", "building:part", "building:levels", "building:min_level", "height"),
    *("building:height", "min_height", "roof:levels", "roof:height", "man_made", "location"),
    "barrier",
)
_OSM_FIELDS = ("other_tags", "all_tags", "osm_id", "osm_way_id", "osm", "full_id", "building:part")
_BELOW_GROUND_FIELDS = (
    *("numberOfFloorsBelowGround", "storeysBelowGround", "anzahlDerUnterirdischenGeschosse"),
)
_LOWEST_OBSTACLE_M = 1.5  # kerbs and flower beds lie below every target
_SAYS_NOTHING = frozenset(("name", "label", "id", "fid", "objectid", "description", "note"))
_COMMON_BUILDINGS = frozenset(("yes", "house", "apartments", "residential", "commercial", "roof"))
_WITHOUT_ROOMS = frozenset(
    (
        *("roof", "carport", "canopy", "bridge", "ruins", "storage_tank", "silo", "slurry_tank"),
        *("chimney", "digester", "wall", "auvent"),
    )
)
TALL_STRUCTURES = frozenset(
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
    fence: bool = False  # it stands along its outline, not within


def is_structure(tags: Mapping[str, str | None]) -> bool:
    """Whether an outline with these tags is in a drone's way, whatever else it is."""
    tagged = any(tags.get(key) not in (None, "no") for key in (*STRUCTURE_TAGS, *HEIGHT_TAGS))
    return tagged or tags.get("man_made") in TALL_STRUCTURES


def tags_as_text(tags: Mapping[str, str]) -> str:
    """As GDAL writes the field `other_tags`: "key"=>"value","key"=>"value"."""
    pairs = ([re.sub(r'["\\]', r"\\\g<0>", text) for text in pair] for pair in tags.items())
    return ",".join(f'"{key}"=>"{value}"' for key, value in pairs)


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


def structures_in(table: Table, statures: list[Stature]) -> dict[int, Kind]:
    """By row, the features that are structures: in OpenStreetMap data, not parks and roads."""
    building, part, man_made, barrier, location, below, use = (
        [as_text(value).lower() for value in table.values(*names)]
        for names in (
            ("building",),
            PART_FIELDS,
            ("man_made",),
            ("barrier",),
            ("location",),
            ("is_underground",),
            ("class", "type"),
        )
    )
    tagged = _is_tagged(table, building)
    floorless, has_basement = _floorless(table, statures)
    is_area = shapely.get_dimensions(table.geometry) == 2
    kinds: dict[int, Kind] = {}
    for row, stature in enumerate(statures):
        is_building = building[row] not in ("", "no") if tagged else part[row] in ("", "no")
        what = (building[row] if is_building else part[row]) if tagged else use[row]
        kind = Kind(
            part=not is_building and part[row] not in ("", "no"),
            underground=location[row] == "underground" or below[row] in ("true", "1"),
            without_rooms=what if what in _WITHOUT_ROOMS else "",
        )
        if floorless[row]:
            # Without a basement to show for it, 0 may stand for "unknown".
            kind = Kind(underground=has_basement[row], without_rooms="0 floors above ground")
        if is_building or part[row] not in ("", "no"):
            kinds[row] = kind
        elif man_made[row] in TALL_STRUCTURES or (_stands(stature) and is_area[row]):
            what = man_made[row] or barrier[row] or "no building tag"
            fence = what == barrier[row] and stature.source == "height"
            kinds[row] = replace(kind, without_rooms=what, fence=fence)
    if not kinds:
        raise InputError(
            f"{table.title} has no feature tagged as a building. Give a layer of footprints."
        )
    _account_for(table, np.setdiff1d(np.arange(len(table)), list(kinds)), statures, is_area)
    return kinds


def _stands(stature: Stature) -> bool:
    return stature.claimed and stature.height_m >= _LOWEST_OBSTACLE_M


def _floorless(table: Table, statures: list[Stature]) -> tuple[list[bool], list[bool]]:
    """Which features state that they have no floor above ground, and which have any below."""
    above = [parse_number(value) for value in table.values(*ABOVE_GROUND_FIELDS)]
    below = [bool(parse_number(value)) for value in table.values(*_BELOW_GROUND_FIELDS)]
    counts = any(above)  # a column of nothing but zeros was never filled in
    rows = zip(above, below, statures, strict=True)
    return [count == 0 and (counts or low) and not s.known for count, low, s in rows], below


def _account_for(
    table: Table, rows: np.ndarray, statures: list[Stature], is_area: np.ndarray
) -> None:
    telling = [v for field, v in table.columns.items() if field_key(field) not in _SAYS_NOTHING]
    high = [row for row in rows if _stands(statures[row])]
    # What came from OpenStreetMap has its id, at least.
    drawn = [row for row in rows if is_area[row] and all(is_blank(v[row]) for v in telling)]
    risk = "No drone is kept clear of them."
    leave_out_rows(table, np.array(high), "with a height but no outline", f"{risk} Draw one.")
    leave_out_rows(table, np.array(drawn), "with no tag at all", f"{risk} Give them a height.")
    leave_out_rows(
        table, np.setdiff1d(rows, high + drawn), "with no building tag and no height to speak of"
    )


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

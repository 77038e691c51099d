"""OpenStreetMap's tags, and what kind of structure each feature is."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.field_names import (
    ABOVE_GROUND_FIELDS,
    FLOORS_FIELDS,
    PART_FIELDS,
    as_text,
    field_key,
    is_blank,
)
from .heights import Stature
from .ledger import leave_out_rows
from .limits import LOWEST_OBSTACLE_M
from .obstacle_tags import TALL_STRUCTURES
from .table import Table, column_of
from .values import parse_number

STRUCTURE_TAGS = ("building", "building:part")
HEIGHT_TAGS = ("building:levels", "height", "building:height")
ADDRESS_TAGS = ("addr:full", "addr:street", "addr:housenumber", "addr:postcode", "addr:city")

_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
_USED_TAGS = (
    *("building", "building:part", "building:levels", "building:min_level", "height"),
    *("building:height", "min_height", "roof:levels", "roof:height", "man_made", "location"),
    *("barrier", "parking", "layer", "building:levels:underground", "building:min_height"),
    "est_height",
)
_OSM_FIELDS = ("other_tags", "all_tags", "osm_id", "osm_way_id", "osm", "full_id", "building:part")
_BELOW_GROUND_FIELDS = (
    *("numberOfFloorsBelowGround", "storeysBelowGround", "anzahlDerUnterirdischenGeschosse"),
    *("building:levels:underground", "num_floors_underground", "floors_below_ground"),
)
# On any other building, parking=underground says that it has a garage beneath it.
_CAR_PARKS = ("", "yes", "parking", "garage", "garages", "service")
_SAYS_NOTHING = frozenset(("name", "label", "id", "fid", "objectid", "description", "note"))
_COMMON_BUILDINGS = frozenset(("yes", "house", "apartments", "residential", "commercial", "roof"))
_WITHOUT_ROOMS = frozenset(
    (
        *("roof", "carport", "canopy", "bridge", "ruins", "storage_tank", "silo", "slurry_tank"),
        *("chimney", "digester", "wall", "auvent"),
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
    present = {tag for row in rows for tag in row}
    for tag in (tag for tag in (*_USED_TAGS, *also) if tag and tag in present):
        values = [row.get(tag) for row in rows]
        if own := table.find(tag):
            values = [as_text(a) or b for a, b in zip(table.columns[own], values, strict=True)]
        columns[own or tag] = column_of(values)
    return replace(table, columns=columns)


def tags_of(table: Table, keys: Iterable[str] | None = None) -> list[dict[str, str]]:
    """Each feature's values for the tags `keys`, from its fields or its `other_tags`.

    Without `keys`, all of its `other_tags`.
    """
    field = table.find("other_tags", "all_tags", "tags")
    rows = [_tags_in(value) for value in table.columns[field]] if field else [{}] * len(table)
    if keys is None:
        return rows
    wanted = set(keys := list(keys))
    rows = [{key: as_text(row[key]) for key in row if key in wanted} for row in rows]
    for key in keys:
        # A Shapefile cuts names at ten letters, which leaves those of building:… all alike.
        if own := table.find(key, key if key.startswith("building") else key[:10]):
            for row, value in zip(rows, table.columns[own].tolist(), strict=True):
                if value is not None and not is_blank(value):
                    row[key] = as_text(value)
    return rows


def structures_in(table: Table, statures: list[Stature]) -> dict[int, Kind]:
    """By row, the features that are structures: in OpenStreetMap data, not parks and roads."""
    building, part, man_made, barrier, location, parking, below, use = (
        [as_text(value).lower() for value in table.values(*names)]
        for names in (
            ("building",),
            PART_FIELDS,
            ("man_made",),
            ("barrier",),
            ("location",),
            ("parking",),
            ("is_underground",),
            ("class", "type"),
        )
    )
    tagged = is_tagged(table)
    floorless = _floorless(table, statures)
    sunken = _sunken(table, statures, tagged)
    is_area = shapely.get_dimensions(table.geometry) == 2
    kinds: dict[int, Kind] = {}
    for row, stature in enumerate(statures):
        is_building = building[row] not in ("", "no") if tagged else part[row] in ("", "no")
        what = (building[row] if is_building else part[row]) if tagged else use[row]
        kind = Kind(
            part=not is_building and part[row] not in ("", "no"),
            underground=location[row] == "underground"
            or (parking[row] == "underground" and what in _CAR_PARKS)
            or below[row] in ("true", "1")
            or sunken[row],
            without_rooms=what if what in _WITHOUT_ROOMS else "",
        )
        if floorless[row]:
            # Without a basement to show for it, 0 may stand for "unknown".
            kind = Kind(underground=kind.underground, without_rooms="0 floors above ground")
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
    return stature.claimed and stature.height_m >= LOWEST_OBSTACLE_M


def _floorless(table: Table, statures: list[Stature]) -> list[bool]:
    """Which features state that they have no floor above ground."""
    above = [parse_number(value) for value in table.values(*ABOVE_GROUND_FIELDS)]
    counts = any(above)  # a column of nothing but zeros was never filled in
    return [counts and count == 0 and not s.known for count, s in zip(above, statures, strict=True)]


def _sunken(table: Table, statures: list[Stature], tagged: bool) -> list[bool]:
    """Which features have 0 floors, and a basement or a `layer` below 0 to show for it."""
    sunken = [False] * len(table)
    counts = table.values(*ABOVE_GROUND_FIELDS, *FLOORS_FIELDS)
    basements, layers = table.values(*_BELOW_GROUND_FIELDS), table.values("layer", "level")
    for row, stature in enumerate(statures):
        # Beside a height, a cadastre's 0 floors mostly stand for "unknown".
        if stature.source != "field" and (tagged or not stature.known):
            is_low = bool(parse_number(basements[row])) or (parse_number(layers[row]) or 0) < 0
            sunken[row] = is_low and parse_number(counts[row]) == 0
    return sunken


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


def is_tagged(table: Table) -> bool:
    """Whether it follows OpenStreetMap, where a feature with an empty `building` is none."""
    if table.find("building") is None:
        return False
    if table.find("other_tags", "all_tags"):
        return True
    filled = [text for value in table.values("building") if (text := as_text(value).lower())]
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

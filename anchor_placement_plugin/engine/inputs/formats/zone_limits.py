"""The floor and the ceiling of each polygon, from its layer's fields."""

import re
from dataclasses import dataclass
from typing import Any

from ....common.field_names import ID_FIELDS, as_text, field_key, is_blank
from ...progress import log
from ..table import Table, listed
from ..units import column_beside, fields_like, stated_units_m, stem_of, words_of
from ..values import FOOT_M, parse_length_m, parse_number
from ..zones import GROUND, UNKNOWN, UNLIMITED, Limit

_WORDS = dict.fromkeys(("gnd", "sfc", "ground", "surface"), GROUND)
_WORDS |= dict.fromkeys(("unl", "unltd", "unlimited", "inf", "infinity"), UNLIMITED)
_REFERENCES: dict[str, Any] = {
    **dict.fromkeys(("agl", "ground", "gnd", "sfc", "asfc", "surface", "terrain"), "ground"),
    **dict.fromkeys(("amsl", "msl", "asl", "masl", "sea", "absolute", "qnh", "nn", "nhn"), "sea"),
    **dict.fromkeys(("navd", "egm", "geoid", "nap", "ngf", "aod", "ahd"), "sea"),
    **dict.fromkeys(("wgs", "ellipsoid", "ellipsoidal", "hae"), "ellipsoid"),
    "std": "unknown",  # by the standard pressure
}
_REFERENCE_FILLERS = ("above", "mean", "level", "relative", "to")
_REFERENCE_ENDINGS = (
    *("reference", "ref", "verticalreference", "verticalref", "datum", "verticaldatum"),
    *("referencedatum", "bezug"),
)
_LOWEST_LAND_M = -500.0
# Aviation's names. Others, such as max_alt, could be either side of a restriction.
_AVIATION = {"floor": "lower", "ceiling": "upper"}
_AVIATION_ENDINGS = ("", "val", "value", "limit", "alt", "altitude")

_HINTS = re.compile("alt|ceil|floor|upper|lower|height|limit|agl|msl|elev|hoehe|höhe")
_LOOKS_LIKE_HEIGHT = re.compile(
    r"(?:fl ?)?-?[0-9][0-9 .,]*(?:(?:m|ft|feet|')\.? ?)?(?:[a-z]{3,4})?"
)
_NEVER_LIMITS = re.compile(
    # What KML, DXF, web maps and desktop GIS add by themselves.
    "altitudemode|tessellate|extrude|visibility|draworder|entityhandle|paperspace|layer"
    "|(?:stroke|fill)(?:width|opacity)|(?:shape|st)?(?:area|leng|length)|perimeter"
    "|[gfou]?id|identifier"
)


@dataclass(frozen=True)
class Side:
    """The lower limits of a layer's zones, or their upper limits."""

    limits: list[Limit]
    given: list[Any]  # each as the layer has it; None where it has none
    fields: list[str]  # the limit's, and then those of its unit and reference


def read_side(table: Table, side: str, prefer_low: bool) -> Side:
    """`side` is "floor" or "ceiling". Each polygon's comes from the first field that it fills."""
    limits = [GROUND if side == "floor" else UNLIMITED] * len(table)
    given: list[Any] = [None] * len(table)
    also = (*_REFERENCES, *_REFERENCE_FILLERS)
    own = fields_like(table.columns, (f"{side}_m", f"{side}_ft", side), also)
    foreign = fields_like(table.columns, [_AVIATION[side] + end for end in _AVIATION_ENDINGS], also)
    used: list[str] = []
    for field in own + foreign:
        values = table.columns[field]
        rows = [
            row for row, known in enumerate(given) if known is None and not is_blank(values[row])
        ]
        units_m, unit_column = stated_units_m(table, field)
        references, reference_column = _references(table, field)
        if field in foreign and not (any(units_m) and any(references)):
            continue  # without both, it is only named among the fields that were not used
        used += filter(None, (field, unit_column, reference_column))
        if any(units_m[row] is None and parse_number(_split(values[row])[0]) for row in rows):
            log.warning(
                "%s: field %s names no unit, so was taken the safe way, as %s. Rename it %s_m or "
                "%s_ft.",
                *(table.title, field, "feet" if prefer_low else "metres", side, side),
            )
        for row in rows:
            unit_m = units_m[row] or (FOOT_M if prefer_low else 1.0)
            given[row], limits[row] = values[row], _limit(values[row], unit_m, references[row])
    return Side(limits, given, used)


def warn_of_unused(table: Table, sides: dict[str, Side], allowed: bool) -> None:
    """Where a polygon lacks a limit, any other number that it has may have been meant as one."""
    used = {field for side in sides.values() for field in side.fields}
    lacking = {
        name: [row for row, value in enumerate(side.given) if value is None]
        for name, side in sides.items()
    }
    rows = sorted({row for own in lacking.values() for row in own})
    unused = [
        field
        for field, values in table.columns.items()
        if field not in used and _may_be_limit(field, [as_text(value) for value in values[rows]])
    ]
    if unused:
        log.warning(
            "Polygons of %s have no %s, so flight is %s without that limit. If it is in %s, rename "
            "the field ceiling_m or floor_m (or _ft), with ceiling_reference or floor_reference "
            "for sea level.",
            table.title,
            " or ".join(name for name, own in sorted(lacking.items()) if own),
            "allowed" if allowed else "forbidden",
            listed(unused),
        )


def _may_be_limit(field: str, texts: list[str]) -> bool:
    key, filled = field_key(field), [text.lower() for text in texts if not is_blank(text)]
    is_id = key in map(field_key, ID_FIELDS) or words_of(field)[-1:] in (["id"], ["fid"], ["nr"])
    if not filled or is_id or _NEVER_LIMITS.fullmatch(key):
        return False
    if _HINTS.search(key):
        return any(re.search("[0-9]", text) for text in filled)
    return all(text in _WORDS or _LOOKS_LIKE_HEIGHT.fullmatch(text) for text in filled)


def _references(table: Table, field: str) -> tuple[list[str], str | None]:
    """The text that gives each limit's reference, and its column."""
    if named := [word for word in words_of(field) if word in _REFERENCES]:
        return named[:1] * len(table), None
    side = words_of(field)[0]
    column = table.find(f"{side}_code") if side in _AVIATION.values() else None  # the FAA's
    column = column or column_beside(table, [field, side], _REFERENCE_ENDINGS, _reference)
    # A bare "datum" of WGS 84 is that of the map.
    if column is None or (
        field_key(column) == "datum"
        and all(_reference(as_text(value)) == "ellipsoid" for value in table.columns[column])
    ):
        return [""] * len(table), None
    return ["" if is_blank(value) else as_text(value) for value in table.columns[column]], column


def _reference(text: str) -> Any:
    text = text.replace(".", "")
    return _REFERENCES.get(stem_of(text, _REFERENCE_FILLERS)) or _REFERENCES.get(field_key(text))


def _split(value: Any) -> tuple[str, str]:
    """A limit such as 400 ft AMSL, as its length and its reference."""
    text = as_text(value).lower()
    match = re.fullmatch(r"(.*?) ?(agl|a?msl|asl|gnd|a?sfc)", text, re.DOTALL)
    return (match[1], match[2]) if match else (text, "")


def _limit(value: Any, unit_m: float, reference_text: str) -> Limit:
    if (word := _WORDS.get(as_text(value).lower())) is not None:
        return word
    if _WORDS.get(reference_text.lower()) is UNLIMITED:
        return UNLIMITED
    length, own_reference = _split(value)
    reference = _reference(own_reference or reference_text or "ground")
    if parse_number(length) == 0:
        unit_m = 1.0
    metres = parse_length_m(length, unit_m)
    if reference in (None, "unknown") or metres is None or not metres >= _LOWEST_LAND_M:
        return UNKNOWN
    return Limit(metres, reference)

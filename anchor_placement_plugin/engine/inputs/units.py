"""What a layer says about a field's numbers: in the field's name, or in a column beside it."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeVar

from pyproj import CRS

from ...common.field_names import as_text, field_key, is_blank
from ..progress import log
from .table import Table
from .values import FOOT_M, METRES_IN, quoted

Meaning = TypeVar("Meaning")

_SURVEY_FOOT_M = 1200 / 3937
_FILLERS = ("in", "us", "survey", "intl", "international")
_UNIT_ENDINGS = ("unit", "units", "uom", "unitofmeasure", "einheit", "unite")
_VERTICAL = (
    *("height", "ht", "hgt", "z", "vertical", "vert", "v"),
    *("alt", "altitude", "elev", "limit"),
)
_SHAPEFILE_LETTERS = 10


def words_of(text: str) -> list[str]:
    """The words of a name: height and ft, from heightFt, HEIGHT_FT, Height (ft) or heightft."""
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).casefold()
    text = re.sub(r"(height|hgt|ht|alt|floor|ceiling|agl|msl|roof)(ft|feet|m)\b", r"\1 \2", text)
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<![a-z])in\W*$", "inch", text))


def unit_in(text: str) -> float | None:
    """The metres in the unit that a name or a cell has as one of its words."""
    words = ["ft"] if text.strip() == "'" else words_of(text)
    if {"ftus", "usft"} & set(words) or ("us" in words and {"ft", "foot", "feet"} & set(words)):
        return _SURVEY_FOOT_M
    return next((METRES_IN[word] for word in reversed(words) if word in METRES_IN), None)


def stem_of(field: str, also: Iterable[str] = ()) -> str:
    """A field's name without its unit, nor the words in `also`."""
    dropped = {*METRES_IN, *_FILLERS, "ftus", "usft", *also}
    return "".join(word for word in words_of(field) if word not in dropped)


def fields_like(fields: Iterable[str], names: Iterable[str], also: Iterable[str] = ()) -> list[str]:
    """The fields with one of `names`, in that order; then those that only add a unit to one."""
    fields, keys = list(fields), list(map(field_key, names))
    same = [field for key in keys for field in fields if field_key(field) == key]
    plain = [field for field in fields if not re.search("[0-9]", field)]
    more = [field for key in keys for field in plain if stem_of(field, also) == key]
    return list(dict.fromkeys(same + more))


def is_in_feet(crs: CRS | None) -> bool:
    return crs is not None and math.isclose(
        crs.axis_info[0].unit_conversion_factor, FOOT_M, rel_tol=1e-4
    )


def stated_units_m(table: Table, field: str) -> tuple[list[float | None], str | None]:
    """Each feature's unit, and the column of units if they come from one.

    A unit is None where the layer states none, and NaN where it states one that is not known.
    """
    if (named := unit_in(field)) is not None:
        return [named] * len(table), None
    column = column_beside(table, [field, *words_of(field)[:1]], _UNIT_ENDINGS, _cell_unit_m)
    cells = [""] * len(table) if column is None else map(as_text, table.columns[column])
    return [None if is_blank(cell) else _cell_unit_m(cell) or math.nan for cell in cells], column


def _cell_unit_m(text: str) -> float | None:
    if text.upper() == "FL":  # a flight level is a unit, but no length
        return math.nan
    return None if stem_of(text) or re.search("[0-9]", text) else unit_in(text)


def column_beside(
    table: Table,
    stems: list[str],
    endings: tuple[str, ...],
    meaning: Callable[[str], Meaning | None],
) -> str | None:
    """The column that qualifies the field `stems[0]`, such as height_unit, or else unit."""
    names = [f"{stem}_{ending}" for stem in (*stems, *_VERTICAL) for ending in endings]
    names += [f"{ending}_{stem}" for stem in (*stems, *_VERTICAL) for ending in endings]
    cut = [name[:_SHAPEFILE_LETTERS] for name in names]
    own = [column for column in table.find_filled(*names) if column != stems[0]]
    if own:
        return own[0]
    # These may as well hold a fire brigade's unit, or the reference of a file.
    for column in table.find_filled(*cut, *endings):
        texts = {as_text(value) for value in table.columns[column] if not is_blank(value)}
        if any(meaning(text) is not None for text in texts):
            return column
        if field_key(column) in endings and not any(re.search("[0-9]", text) for text in texts):
            log.warning(
                f"{table.title}: field {column} holds {quoted(min(texts))}, which is not "
                f"understood, so it was not applied to {stems[0]}. Correct or rename it."
            )
    return None

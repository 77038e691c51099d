"""Well-known field names, the likeliest first, and fields' values as text, for engine and QGIS."""

from __future__ import annotations

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

ID_FIELDS = (
    *("building_id", "id", "osm", "@id", "full_id", "osm_id", "cleabs", "bin", "doitt_id"),
    *("egid", "uuid", "gml_id", "identificatie", "bldg_id", "ref", "name", "label", "objectid"),
    "fid",
)
FLOORS_FIELDS = (
    *("floors", "building:levels", "num_floors", "levels", "storeys", "stories", "floor_count"),
    *("n_floors", "number_of_floors", "num_stories", "num_storeys", "storeysAboveGround"),
    *("numberOfFloorsAboveGround", "nb_etages", "nombre_d_etages", "etages", "geschosse"),
    *("anzahlDerOberirdischenGeschosse", "gastw", "bouwlagen", "plantas", "building_l"),
    *("building:l", "storeysAbo", "floors_above_ground"),
)
# In these, 0 says that nothing stands there.
ABOVE_GROUND_FIELDS = (
    *("numberOfFloorsAboveGround", "storeysAboveGround", "storeysAbo", "floors_above_ground"),
    "anzahlDerOberirdischenGeschosse",
)
FEET_FIELDS = ("height_ft", "height_feet", "heightroof", "height_roof", "height_roo")
HEIGHT_FIELDS = (
    *("height_m", "height", "building:height", "measuredHeight", "bldg_height", "hauteur"),
    *("hoehe", "höhe", "hoogte", "altura", "measuredHe", "building_h", *FEET_FIELDS),
    "est_height",
)
PART_FIELDS = ("building:part", "building_p")  # a Shapefile cuts names at ten letters
# A download holds each tree, wire or mast as an outline among the buildings, with these fields.
OBSTACLE_FIELDS = ("obstacle", "base_m", "top_m", "assumed")
_BLANKS = frozenset(("", "-", "null", "none", "nan", "nat", "na", "n/a", "#n/a", "<na>"))


def field_key(name: str) -> str:
    """What is left of a name without letter case and punctuation: Height (m) is height_m."""
    return re.sub(r"[\W_]", "", name.casefold())


def find_field(columns: Iterable[str], names: Iterable[str]) -> str | None:
    """The column with the first of `names` that there is, however it is spelt."""
    columns = list(columns)
    by_key = {field_key(column): column for column in reversed(columns)}
    found = (name if name in columns else by_key.get(field_key(name)) for name in names)
    return next(filter(None, found), None)


def as_text(value: Any) -> str:
    """The value as trimmed text: empty for NULL, and 7 for the 7.0 of a column with NULLs."""
    if isinstance(value, str):
        return value.strip()
    if value is None or str(value) in ("nan", "<NA>", "NaT"):
        return ""
    if isinstance(value, Real) and not isinstance(value, int) and str(value).endswith(".0"):
        return str(value)[:-2]
    return str(value)


def is_blank(value: Any) -> bool:
    return as_text(value).lower() in _BLANKS

"""Well-known field names, the likeliest first. The engine and the dock both guess from them."""

from __future__ import annotations

import re
from collections.abc import Iterable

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
)


def field_key(name: str) -> str:
    """What is left of a name without letter case and punctuation: Height (m) is height_m."""
    return re.sub(r"[\W_]", "", name.casefold())


def find_field(columns: Iterable[str], names: Iterable[str]) -> str | None:
    """The column with the first of `names` that there is, however it is spelt."""
    columns = list(columns)
    by_key = {field_key(column): column for column in reversed(columns)}
    found = (name if name in columns else by_key.get(field_key(name)) for name in names)
    return next(filter(None, found), None)


def likeliest_id(distinct: Iterable[tuple[str, int]], rows: int) -> str | None:
    """The field that tells most buildings apart, as long as it does so for half of them.

    `distinct` has each field, the likeliest first, and its number of different values.
    """
    best, most = None, rows / 2
    for field, count in distinct:
        if count >= 0.9 * rows:
            return field
        if count > most or (count == most and best is None):
            best, most = field, count
    return best

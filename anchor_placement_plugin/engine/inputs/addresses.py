"""What people call a building: its name and its address, where the data has them."""

from .table import Table
from .values import as_text

ADDRESS_TAGS = ("addr:full", "addr:street", "addr:housenumber", "addr:postcode", "addr:city")
_FIELDS = (
    ("name", "building_name", "bldg_name", "nom", "naam", "nombre"),
    ("address", "addr:full", "full_address", "adresse", "adres", "direccion"),
    ("addr:street", "addr_stree", "street", "street_name"),
    ("addr:housenumber", "addr_house", "housenumber", "house_number"),
    ("addr:postcode", "addr_postc", "postcode"),
    ("addr:city", "city"),
)


def names_and_addresses(table: Table) -> list[tuple[str, str]]:
    """For each feature; empty text where it has none."""
    found = []
    for values in zip(*(table.values(*names) for names in _FIELDS), strict=True):
        name, whole, street, number, postcode, city = (" ".join(as_text(v).split()) for v in values)
        parts = (f"{street} {number}".strip(), f"{postcode} {city}".strip()) if street else ()
        found.append((name, whole or ", ".join(filter(None, parts))))
    return found

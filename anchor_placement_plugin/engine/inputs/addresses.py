"""What people call a building: its name and its address, where the data has them."""

from ...common.field_names import as_text
from ...common.words import NAME_FIELDS, name_and_address
from .table import Table

ADDRESS_TAGS = ("addr:full", "addr:street", "addr:housenumber", "addr:postcode", "addr:city")


def names_and_addresses(table: Table) -> list[tuple[str, str]]:
    """For each feature; empty text where it has none."""
    rows = zip(*(table.values(*names) for names in NAME_FIELDS), strict=True)
    return [name_and_address([as_text(value) for value in row]) for row in rows]

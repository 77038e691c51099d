"""How buildings get their ids. The engine and QGIS must name a layer's buildings alike."""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from .field_names import ID_FIELDS, as_text, find_field, is_blank

ID_COLUMN = "qgis_building_id"  # holds the ids in the copy of a layer that QGIS hands over
OPENSTREETMAP = {"osm_way_id": "way/", "osm_id": "relation/"}


def id_fields(
    columns: Sequence[str], asked: str | None, values_of: Callable[[str], Sequence[Any]]
) -> dict[str, str] | None:
    """The fields that name buildings, each with a prefix for its values; None if `asked` is absent.

    Without any, buildings go by their features' numbers. `values_of` leaves out buildings' parts.
    """
    if asked is not None:
        if field := find_field(columns, (asked,)):
            return {field: ""}
        return {} if asked.lower() == "fid" else None
    if find_field(columns, ("osm_way_id",)):
        found = ((find_field(columns, (name,)), prefix) for name, prefix in OPENSTREETMAP.items())
        return {field: prefix for field, prefix in found if field}
    # The first that tells nearly all apart, or else the best that does so for half of them.
    best, most = None, 0
    for field in known_id_fields(columns):
        values = values_of(field)
        if all(map(is_blank, values)):
            continue
        distinct = len(set(map(as_text, values)) - {""})
        if distinct >= 0.9 * len(values):
            return {field: ""}
        if distinct > most and 2 * distinct >= len(values):
            best, most = field, distinct
    return {best: ""} if best else {}


def known_id_fields(columns: Sequence[str]) -> list[str]:
    """The likeliest first."""
    return list(dict.fromkeys(filter(None, (find_field(columns, (name,)) for name in ID_FIELDS))))


def written_id(fields: dict[str, str], values: Iterable[Any], number: Any) -> str:
    """What a feature with these `values` of `fields` is called, or empty text."""
    if not fields:
        return as_text(number)
    texts = zip(fields.values(), map(as_text, values))
    return next((prefix + text for prefix, text in texts if text), "")


def unique_ids(written: Sequence[str], numbers: Iterable[Any]) -> Iterator[str]:
    """The first to have an id keeps it. The others get one that no feature has."""
    taken = set(written)
    uses: collections.Counter[str] = collections.Counter()
    for name, number in zip(written, numbers):
        uses[name] += 1
        if not name or uses[name] > 1:
            name = f"{name}#{uses[name]}" if name else f"feature-{as_text(number)}"
            while name in taken:
                name += "+"
            taken.add(name)
        yield name

"""Each building's unique id, and the name and address that people know it by."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...common.building_ids import id_fields, unique_ids, written_id
from ...common.errors import InputError
from ...common.field_names import as_text
from ...common.words import NAME_FIELDS, name_and_address
from ..progress import log
from .notes import Note
from .table import Table, counted, listed, suggest
from .values import quoted


def read_ids(
    table: Table, id_field: str | None, parts: list[bool]
) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each feature's id, and a note where it was made up. A building's part needs no id."""
    numbers = _numbers(table)
    fields = _id_fields(table, id_field, parts)
    rows = zip(numbers, *(table.columns[field] for field in fields), strict=True)
    given = [written_id(fields, values, number) for number, *values in rows]
    ids = list(unique_ids(given, numbers))
    notes = [_note(*row) for row in zip(ids, given, parts, strict=True)]
    if made_up := [name for name, note in zip(ids, notes, strict=True) if note]:
        log.warning(
            f"The id is missing or repeated for {counted(len(made_up), 'building')}, now named "
            f"{listed(made_up, 3)}. See --id-field."
        )
    return ids, notes


def names_and_addresses(table: Table) -> list[tuple[str, str]]:
    """For each feature; empty text where it has none."""
    rows = zip(*(table.values(*names) for names in NAME_FIELDS), strict=True)
    return [name_and_address([as_text(value) for value in row]) for row in rows]


def match_ids(
    asked: tuple[str, ...], names: dict[str, str], title: str, flag: str = "--id"
) -> set[str]:
    """The ids that `flag` asks for. `names` gives each building's name by its id.

    The user may write 123 for way/123 or relation/123, or a name that only one building has.
    """
    if not asked:
        return set()
    ids, uses = list(names), Counter(names.values())
    known = {name: own for own, name in names.items() if name and uses[name] == 1}
    known |= {name.partition("/")[2]: name for name in ids if name.startswith("relation/")}
    known |= {name.partition("/")[2]: name for name in ids if name.startswith("way/")}
    known |= {name: name for name in ids}
    if missing := [name for name in asked if name.strip() not in known]:
        hint = suggest(missing[0], ids[:20_000]) or f"Its ids are: {listed(ids, 5)}."
        if namesakes := [own for own, name in names.items() if name and name == missing[0]]:
            hint = f"Several have that name: {listed(namesakes, 5)}."
        raise InputError(
            f"{flag} is {listed(missing)}, but {title} has no such building. {hint} "
            "If the ids are in another field, name it with --id-field."
        )
    return {known[name.strip()] for name in asked}


def _id_fields(table: Table, id_field: str | None, parts: list[bool]) -> dict[str, str]:
    whole = np.array(parts) == all(parts)
    fields = id_fields(list(table.columns), id_field, lambda f: list(table.columns[f][whole]))
    if fields is None:
        fields = {table.require(str(id_field), "--id-field"): ""}
    origin = "".join(f"field {field}" for field in fields) or "the features' numbers"
    log.info("Building ids: %s.", "OpenStreetMap's" if any(fields.values()) else origin)
    return fields


def _numbers(table: Table) -> Sequence[object]:
    """A typed table's rows count from 1, so that a title line renames no building."""
    return range(1, len(table) + 1) if table.typed else list(table.fids)


def _note(name: str, given: str, is_part: bool) -> tuple[str, ...]:
    if name == given or (is_part and not given):
        return ()
    cause = f"another building is also {quoted(given)}" if given else "the feature has none"
    return (Note("Id made up", f"{cause}."),)

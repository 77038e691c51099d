"""A unique name for each building."""

from collections import Counter

import numpy as np

from ...errors import InputError
from ...field_names import ID_FIELDS, likeliest_id
from ..progress import log
from .table import Table, counted, listed, suggest
from .values import as_text, quoted


def read_ids(
    table: Table, id_field: str | None, parts: list[bool]
) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each feature's id, and its note if that had to be made up. `parts` need none."""
    given, origin = _given_ids(table, id_field, parts)
    log.info("Building ids: %s.", origin)
    taken = set(given)
    seen: Counter[str] = Counter()
    ids: list[str] = []
    notes: list[tuple[str, ...]] = []
    for text, fid, is_part in zip(given, _numbers(table), parts, strict=True):
        seen[text] += 1
        if text and seen[text] == 1:
            ids.append(text)
            notes.append(())
            continue
        made = f"{text}#{seen[text]}" if text else f"feature-{fid}"
        while made in taken:
            made += "+"
        taken.add(made)
        ids.append(made)
        cause = f"another building is also {quoted(text)}" if text else "the feature has none"
        notes.append(() if is_part and not text else (f"Id made up: {cause}.",))
    if made_up := [name for name, note in zip(ids, notes, strict=True) if note]:
        log.warning(
            "The id is missing or repeated for %s, now named %s. See --id-field.",
            *(counted(len(made_up), "building"), listed(made_up, 3)),
        )
    return ids, notes


def match_ids(asked: tuple[str, ...], ids: list[str], title: str) -> set[str]:
    """The ids that --id names. OpenStreetMap's may go without way/ or relation/."""
    if not asked:
        return set()
    known = {name.partition("/")[2]: name for name in ids if name.startswith("relation/")}
    known |= {name.partition("/")[2]: name for name in ids if name.startswith("way/")}
    known |= {name: name for name in ids}
    if missing := [name for name in asked if name.strip() not in known]:
        hint = suggest(missing[0], ids[:20_000]) or f"Its ids are: {listed(ids, 5)}."
        raise InputError(
            f"--id is {listed(missing)}, but {title} has no such building. {hint} "
            "If the ids are in another field, name it with --id-field."
        )
    return {known[name.strip()] for name in asked}


def _given_ids(table: Table, id_field: str | None, parts: list[bool]) -> tuple[list[str], str]:
    numbers = _numbers(table), "the features' numbers"
    if id_field is not None:
        if id_field.lower() == "fid" and table.find("fid") is None:
            return numbers
        field = table.require(id_field, "--id-field")
        return [as_text(value) for value in table.columns[field]], f"field {field}"
    if table.find("osm_way_id"):
        pairs = zip(table.values("osm_way_id"), table.values("osm_id"), strict=True)
        return [_osm_id(as_text(way), as_text(other)) for way, other in pairs], "OpenStreetMap's"

    def texts(field: str) -> list[str]:
        return [as_text(value) for value in table.columns[field]]

    whole = table if all(parts) else table.take(~np.array(parts))
    distinct = (
        (field, len(set(map(as_text, whole.columns[field])) - {""}))
        for field in whole.find_filled(*ID_FIELDS)
    )
    best = likeliest_id(distinct, len(whole))
    return numbers if best is None else (texts(best), f"field {best}")


def _numbers(table: Table) -> list[str]:
    """A typed table's rows count from 1, so that a title line renames no building."""
    return [as_text(fid) for fid in (range(1, len(table) + 1) if table.typed else table.fids)]


def _osm_id(way: str, relation: str) -> str:
    return f"way/{way}" if way else relation and f"relation/{relation}"

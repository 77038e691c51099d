"""What was guessed, repaired and skipped, for the end of a run."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ..site.model import Site
from .table import counted, listed

_NOTE_BREAK = re.compile(r"(?<=\.)\s+(?=[A-Z][a-z, ]+: )")  # a stored plan joins its notes


def summarise(site: Site) -> str:
    """A line of counts, then one for each kind of note: the words before its colon."""
    buildings = site.buildings
    asked = [building for building in buildings if building.requested]
    skipped = [(b.building_id, b.skip_reason) for b in asked if b.skip_reason]
    counts = [f"{len(asked) - len(skipped):,} to plan"]
    if skipped:
        counts.append(f"{len(skipped):,} skipped")
    if len(asked) < len(buildings):
        counts.append(f"{len(buildings) - len(asked):,} kept as obstacles only")
    lines = [f"Read {counted(len(buildings), 'building')}: {', '.join(counts)}."]
    # A guess about a neighbour shapes the plans too, so every building's notes count.
    notes = _by_kind(
        (building.building_id, note)
        for building in buildings
        for text in building.notes
        for note in _NOTE_BREAK.split(text)
    )
    if notes:
        lines += ["Guessed or repaired:", *notes]
    if skipped:
        lines += ["Skipped:", *_by_kind(skipped)]
    return "\n".join(lines)


def _by_kind(remarks: Iterable[tuple[str, str]]) -> list[str]:
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for building_id, remark in remarks:
        names[remark.partition(":")[0].rstrip(".")][building_id] = None
    return [
        f"- {kind}: {counted(len(ids), 'building')} ({listed(ids, 3)})"
        for kind, ids in sorted(names.items(), key=lambda entry: -len(entry[1]))
    ]

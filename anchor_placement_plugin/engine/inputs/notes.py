"""What was guessed, repaired and skipped: one building's notes, and their summary for a run."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from ..site.model import Building, Site
from .table import counted, listed


class Note(str):
    """A sentence that knows its kind, such as "Outline repaired: self-intersection."."""

    kind: str
    detail: str

    def __new__(cls, kind: str, detail: str) -> "Note":
        note = super().__new__(cls, f"{kind}: {detail}")
        note.kind, note.detail = kind, detail
        return note

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # a worker process needs only the sentence


def summarise(site: Site) -> str:
    """A line of counts, then a line for each kind of note."""
    buildings = site.buildings
    asked = [building for building in buildings if building.requested]
    skipped = [(b, b.skip_reason) for b in asked if b.skip_reason]
    counts = [f"{len(asked) - len(skipped):,} to plan"]
    if skipped:
        counts.append(f"{len(skipped):,} skipped")
    if len(asked) < len(buildings):
        counts.append(f"{len(buildings) - len(asked):,} kept as obstacles only")
    lines = [f"Read {counted(len(buildings), 'building')}: {', '.join(counts)}."]
    if kinds := Counter(obstacle.kind for obstacle in site.obstacles):
        most = listed((f"{kind}: {count:,}" for kind, count in kinds.most_common()), 5)
        lines.append(f"Read {counted(kinds.total(), 'obstacle')} ({most}). There may be more.")
    # A guess about a neighbour shapes the plans too, so every building's notes count.
    if notes := _by_kind((b, note) for b in buildings for note in b.notes):
        lines += ["Guessed or repaired:", *notes]
    if skipped:
        lines += ["Skipped:", *_by_kind(skipped)]
    return "\n".join(lines)


def _by_kind(notes: Iterable[tuple[Building, str]]) -> list[str]:
    names: dict[str, dict[str, str]] = defaultdict(dict)
    for building, note in notes:
        kind = note.kind if isinstance(note, Note) else "As noted in the earlier plan"
        names[kind][building.building_id] = building.title
    return [
        f"- {kind}: {counted(len(ids), 'building')} ({listed(ids.values(), 3)})"
        for kind, ids in sorted(names.items(), key=lambda entry: -len(entry[1]))
    ]

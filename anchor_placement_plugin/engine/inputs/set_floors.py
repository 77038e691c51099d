"""--set-floors: a floor count that the user knows better than the data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from ...common.errors import Faults
from ...common.options import MOST_FLOORS, Options
from ..progress import log
from ..site.model import Building, Prism
from ..site.terrain import Terrain
from .heights import GUESSES, PAST_A_LIMIT
from .identities import match_ids
from .notes import Note
from .table import counted
from .values import quoted

_USUAL_STOREY_M = (2.5, 7.0)


def set_floors(
    buildings: list[Building],
    options: Options,
    hosts: Mapping[str, str],
    title: str,
    terrain: Terrain | None = None,
) -> list[Building]:
    """`hosts` gives the building that each part went into. A later count wins over an earlier."""
    if not options.set_floors:
        return buildings
    names = dict.fromkeys(hosts, "") | {each.building_id: each.name for each in buildings}
    counts, faults = {}, Faults()
    for text in options.set_floors:
        name, _, count = (part.strip() for part in text.rpartition("="))
        if not (name and count.isdecimal() and len(count) < 9 and 1 <= int(count) <= MOST_FLOORS):
            faults.add(
                f"--set-floors is {quoted(text)}. Give a building's ID and its floors above "
                f"ground, from 1 to {MOST_FLOORS}, such as way/101=5."
            )
            continue
        with faults.collecting():
            (found,) = match_ids((name,), names, title, "--set-floors")
            counts[hosts.get(found, found)] = int(count)
    faults.raise_any()
    return [
        _with_floors(each, counts[each.building_id], options.floor_height, terrain)
        if each.building_id in counts
        else each
        for each in buildings
    ]


def _with_floors(old: Building, floors: int, usual_m: float, terrain: Terrain | None) -> Building:
    storey_m, height_m = _storey_and_height_m(old, floors, usual_m)
    # The count is that of the parts with the most floors. Lower parts keep their own.
    most = max(prism.floors.stop for prism in old.prisms)
    was_known = any(prism.height_known for prism in old.prisms if prism.floors.stop == most)
    corners = shapely.get_coordinates(old.footprint)
    grounded = terrain is None or bool(np.isfinite(terrain.z_at(corners)).all())
    if grounded and not was_known and old.floors_source != "default":
        log.warning(
            f"{old.building_id} is a hall or a tower, which --set-floors makes {height_m:.4g} m "
            "high. Drones may now fly over it: give as many floors as would reach its top."
        )

    if floors > old.floors and old.floors_source == "field" and height_m == old.height_m:
        log.warning(
            f"{old.building_id} keeps its measured height of {height_m:.4g} m with {floors} "
            "floors. If floors were built on top, correct its height in the data, as drones may "
            "fly over it."
        )

    def changed(prism: Prism) -> Prism:
        stop = prism.floors.stop
        if stop < most:
            floors_left = range(min(prism.floors.start, floors), min(stop, floors))
            top_m = max(prism.height_m, floors_left.stop * storey_m)
            return replace(prism, floors=floors_left, height_m=top_m)
        own = range(min(prism.floors.start, floors - 1), floors) if stop else prism.floors
        # A steeple of unknown height stays so, if the church around it had a known one.
        known = prism.height_known or (grounded and not was_known)
        top_m = max(prism.height_m + height_m - old.height_m, floors * storey_m)
        return Prism(prism.footprint, own, top_m, known)

    parts = tuple(map(changed, old.parts))
    detail = f"{counted(floors, 'floor')} in {height_m:.4g} m, in place of any other count."
    kept = [note for note in old.notes if getattr(note, "kind", "") not in GUESSES]
    mended = getattr(old.skip_reason, "kind", "") in PAST_A_LIMIT
    return replace(
        old,
        floors=floors,
        height_m=height_m,
        floors_source="field",
        storey_m=storey_m,
        parts=parts,
        skip_reason=None if mended else old.skip_reason,
        notes=(*kept, Note("Floor count set by the user", detail)),
    )


def _storey_and_height_m(old: Building, floors: int, usual_m: float) -> tuple[float, float]:
    """A measured height is never lowered. A guessed one follows the count, and keeps its roof."""
    if old.floors_source == "height" or old.storey_m != usual_m:
        low_m, high_m = _USUAL_STOREY_M
        if low_m <= old.height_m / floors <= high_m:
            return old.height_m / floors, old.height_m
        return usual_m, max(old.height_m, floors * usual_m)
    return usual_m, floors * usual_m + max(old.height_m - old.floors * usual_m, 0.0)

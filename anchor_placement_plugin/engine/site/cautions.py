"""What a pilot should check on site, about drones that break no rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import shapely

from ...common.words import one_line
from ..arrays import Floats
from .model import Site
from .sight import veils

# A guessed size may be wrong by this much, and more.
_DOUBT_M = 2.0


def cautions(site: Site, labels: Sequence[str], xyz: Floats, clearance_m: float) -> list[str]:
    """For the drones at `xyz`."""
    if not labels:
        return []
    return [*_near_guesses(site, labels, xyz, clearance_m + _DOUBT_M), *_veiled(site, labels, xyz)]


def _near_guesses(site: Site, labels: Sequence[str], xyz: Floats, near_m: float) -> Iterator[str]:
    guessed = [each for each in site.obstacles if each.assumed]
    outlines = shapely.STRtree([each.footprint for each in guessed])
    above_ground_m = xyz[:, 2] - site.ground_z(xyz[:, :2])
    kinds: dict[str, dict[str, None]] = defaultdict(dict)
    for place, index in outlines.query(shapely.points(xyz[:, :2]), "dwithin", near_m).T:
        if above_ground_m[place] < guessed[index].height_m + near_m:
            kinds[labels[place]][one_line(guessed[index].kind)] = None
    if kinds:
        near = "; ".join(f"{label} ({', '.join(own)})" for label, own in kinds.items())
        yield (
            f"Within {near_m:g} m of an obstacle whose size is a guess: {near}. Check its size on "
            "site."
        )


def _veiled(site: Site, labels: Sequence[str], xyz: Floats) -> Iterator[str]:
    found = veils(site, xyz) if site.staging else []
    for veil in ("smoke", "trees"):
        if hidden := [labels[place] for place, own in enumerate(found) if veil in own]:
            yield f"{veil.capitalize()} may hide {', '.join(hidden)} from the pilots."

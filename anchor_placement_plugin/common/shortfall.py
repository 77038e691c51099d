"""Why a plan leaves floor area uncovered, and on which floors."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from .plan_format import GuessedNeighbour, StoredCell
from .plan_text import named_floors
from .rounding import percent

# Each completes a sentence such as "12% of the floor area ...".
CAUSES = {
    "no_fix": "has signals blocked or too weak",
    "two_places": "has a fix that fits two places",
    "coarse": "has a fix worse than {goal} m",
    "luck": "depends on unknown windows and walls",
}
MANY_PARTY_WALLS, _MUCH_AT_STAKE = 0.5, 0.1  # of the walls' length, and of the floor area
_MOST = 0.8  # the share of a cause that its floors must have, to be named


@dataclass(frozen=True)
class Miss:
    """A part of the floor area that is not covered, for one of CAUSES."""

    cause: str
    points: int  # per cent of the floor area
    floors: tuple[int, ...]  # that have most of it
    is_slight: bool = False  # under 1% of the floor area, whatever its `points`

    @property
    def share(self) -> str:
        return "Under 1%" if self.is_slight else f"{self.points}%"


def shortfall(cells: Iterable[StoredCell], goal_m: float, coverage: float) -> list[Miss]:
    """The causes, largest first. Their points and the printed coverage add up to 100."""
    areas_m2: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for cell in cells:
        if cell.covered < 1:
            areas_m2[_cause(cell, goal_m)][cell.floor] += cell.area_m2 * (1 - cell.covered)
    totals_m2 = {cause: sum(floors.values()) for cause, floors in areas_m2.items()}
    missing = 100 - math.floor(100 * coverage + 1e-7)
    exact = {cause: missing * own / sum(totals_m2.values()) for cause, own in totals_m2.items()}
    points = {cause: math.floor(own) for cause, own in exact.items()}
    by_remainder = sorted(exact, key=lambda cause: points[cause] - exact[cause])
    for cause in by_remainder[: missing - sum(points.values())]:
        points[cause] += 1
    return [
        Miss(
            cause, points[cause], main_floors(areas_m2[cause]), not points[cause] or coverage > 0.99
        )
        for cause in sorted(exact, key=lambda cause: -exact[cause])
    ]


def main_reason(cells: Sequence[StoredCell], goal_m: float, coverage: float) -> str:
    """Such as '31% has a fix worse than 2 m, mostly on floor 0'. Empty if all is covered."""
    misses = shortfall(cells, goal_m, coverage)
    if not misses:
        return ""
    miss, floors = misses[0], {cell.floor for cell in cells}
    few = len(miss.floors) <= len(floors) / 2 and named_floors(miss.floors).count(",") < 2
    where = f", mostly on {named_floors(miss.floors)}" if few else ""
    return f"{miss.share} {CAUSES[miss.cause].format(goal=f'{goal_m:g}')}{where}"


def main_assumption(party_wall_share: float | None, guessed: Sequence[GuessedNeighbour]) -> str:
    """A cautious guess that costs so much that it belongs beside the main reason. Often empty."""
    if (party_wall_share or 0) >= MANY_PARTY_WALLS:
        return f"; neighbours touch {percent(party_wall_share or 0)} of its walls"
    if guessed and guessed[0].coverage_at_stake >= _MUCH_AT_STAKE:
        return "; a neighbour's height is unknown"
    return ""


def _cause(cell: StoredCell, goal_m: float) -> str:
    """Where `covered` is a chance, the cell's other fields describe its typical draw."""
    if not cell.served:
        return "no_fix"
    if cell.ambiguous:
        return "two_places"
    return "coarse" if cell.peb_m > goal_m else "luck"


def main_floors(areas_m2: Mapping[int, float]) -> tuple[int, ...]:
    """The fewest floors that have most of the area, and any with nearly as much as one of them."""
    left_m2, least_m2 = _MOST * sum(areas_m2.values()), 0.0
    for area_m2 in sorted(areas_m2.values(), reverse=True):
        if left_m2 > 0:
            left_m2, least_m2 = left_m2 - area_m2, area_m2
    return tuple(sorted(floor for floor, own in areas_m2.items() if own >= _MOST * least_m2))

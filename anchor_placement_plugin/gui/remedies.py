"""The changes of settings that may cover more, for the advisor to try."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..bridge.plan_file import Floor
from ..bridge.text import tr
from ..common.options import MOST_DRONES
from ..common.plan_format import StoredSettings

# A smaller gain is not worth a button.
LEAST_GAIN = 0.02
MORE_DRONES = 2
FOR_COVERAGE = {"scope": "building", "aggregate": "coverage"}


@dataclass(frozen=True)
class Remedy:
    label: str  # for the button, with {share} for the coverage
    settings: Mapping[str, Any]
    # Taken off its coverage when remedies are compared. A looser goal, say, must gain much.
    handicap: float

    def worth(self, coverage: float) -> float:
        return coverage - self.handicap


def remedies(settings: StoredSettings, floors: Sequence[Floor], drones: int) -> list[Remedy]:
    """The smallest handicap first. None eases the airspace or a flight rule."""
    found, goal_m = [], 2 * settings.goal
    if not settings.maximises_coverage or settings.scope != "building":
        label = tr("Cover {share} with the same drones")
        if settings.drones == "auto":
            label = tr("Cover {share} by planning for coverage")
        found.append(Remedy(label, FOR_COVERAGE, 0.0))
    if settings.drones != "auto" and drones < MOST_DRONES:
        more = min(drones + MORE_DRONES, MOST_DRONES)
        label = tr("Cover {{share}} with {} drones").format(more)
        found.append(Remedy(label, {**FOR_COVERAGE, "drones": more}, 0.02))
    label = tr("Cover {{share}} with a goal of {:g} m").format(goal_m)
    found.append(Remedy(label, {**FOR_COVERAGE, "goal": goal_m}, 0.2))
    if len(floors) > 1:
        weakest = min(floors, key=lambda floor: floor.coverage).floor
        label = tr("Cover {{share}} of floor {} alone").format(weakest)
        found.append(Remedy(label, {**FOR_COVERAGE, "floors": str(weakest)}, 0.25))
    return found

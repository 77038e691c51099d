"""One building's coverage for each pair of radio and fleet, as `plan` would find it.

The pairs share the building's geometry and candidates, and no report is made. Each search is the
very one of `plan`, so a pair that is chosen from the comparison gives the same figure there.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ...common.errors import InputError
from ...common.options import Options
from ...common.radios import Radio
from ..progress import OnProgress
from ..results import BuildingResult, PairCoverage
from .assess import likely_range, shares_of
from .building import Task, planner_for, scopes_of, too_large
from .formulation import InfeasibleError
from .report import layout_of
from .scene import Scene


class Pair(NamedTuple):
    radio_name: str  # as it was given
    radio: Radio
    drones: int

    def options(self, shared: Options) -> Options:
        return replace(shared, radio=self.radio_name, drones=self.drones)


@dataclass(frozen=True)
class PairsTask(Task):
    pairs: tuple[Pair, ...]


def compare_building(task: PairsTask, on_progress: OnProgress | None = None) -> BuildingResult:
    """The result has no plans, but a coverage for each pair, unless the building is skipped."""
    name, found = task.building.building_id, []
    if task.building.skip_reason:
        return BuildingResult(name, "skipped", task.building.skip_reason)
    try:
        scene = Scene(task.site, task.building, task.options, task.radio)
        for done, pair in enumerate(task.pairs):
            if on_progress:
                on_progress(done, len(task.pairs), f"Planning {name}")
            scene = scene.with_radio(pair.options(task.options), pair.radio)
            found.append(_best_coverage(scene, pair.drones))
    except InputError as error:
        return BuildingResult(name, "skipped", str(error))
    if all(each.reason for each in found):
        return BuildingResult(name, "infeasible", found[-1].reason, pairs=tuple(found))
    return BuildingResult(name, "planned", "", pairs=tuple(found))


def _best_coverage(scene: Scene, drones: int) -> PairCoverage:
    scopes, planner = scopes_of(scene), planner_for(scene.options)
    coverages, reasons = [], too_large(scene, scopes)
    for scope in (each for each in scopes if each.facade_id not in reasons):
        try:
            layout = layout_of(scene, planner.best_choice(scene, scope, drones))
            shares = shares_of(scene, scope, layout.xyz)
            coverages.append(PairCoverage(float(shares.mean()), *likely_range(shares)))
        except InfeasibleError as error:
            reasons[scope.facade_id] = str(error)
    return max(coverages) if coverages else PairCoverage(0.0, 0.0, 0.0, [*reasons.values()][-1])

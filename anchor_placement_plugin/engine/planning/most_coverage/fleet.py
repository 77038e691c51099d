"""`--drones auto`: the fewest drones that come within a point of what the most drones cover."""

from dataclasses import replace

import numpy as np

from ....common.plan_format import FleetSize
from ....common.rounding import percent
from ...results import Plan
from ..assess import assess
from ..formulation import Choice, InfeasibleError, fleet_sizes
from ..scene import Scene, Scope
from .choose import UncoveredError, best_choice, quick_choice
from .plans import plan_of

_POINT = 0.01
# Each row of the table gets a short search; the size that is chosen then gets the time limit.
_ROW_EFFORT = 0.2


def fewest_drones(scene: Scene, scope: Scope) -> Plan:
    sizes, failures = fleet_sizes(scene), []
    choices: dict[int, Choice] = {}
    for drones in sizes:
        try:
            choices[drones] = _grown(scene, scope, drones, choices)
        except InfeasibleError as error:
            failures.append(error)
    if not choices:
        raise next(
            (each for each in failures[::-1] if isinstance(each, UncoveredError)), failures[0]
        )
    # The longer search may let one drone fewer do, and gives the larger fleets a better start.
    thorough: set[int] = set()
    while (drones := _enough(choices)) not in thorough:
        for size in sorted({drones, drones - 1} & set(choices) - thorough):
            if size == drones or _may_do(choices, size):
                before = _coverage(choices[size])
                choices[size] = _as_reported(
                    scene, scope, best_choice(scene, scope, size, (choices[size].chosen,))
                )
                thorough.add(size)
                for larger in choices if _coverage(choices[size]) > before else ():
                    if larger > size and _coverage(choices[larger]) < _coverage(choices[size]):
                        choices[larger] = _grown(scene, scope, larger, choices)
                        thorough.discard(larger)
    plan = plan_of(scene, scope, choices[drones])
    rows = tuple(_row(scene, scope, choices, size) for size in sizes if size <= max(choices))
    verdict = _verdict(scene, choices, drones, drones == sizes[0])
    return replace(plan, message=f"{verdict} {plan.message}".strip(), fleet_sizes=rows)


def _grown(scene: Scene, scope: Scope, drones: int, choices: dict[int, Choice]) -> Choice:
    starts = tuple(choices[size].chosen for size in (drones - 1, drones) if size in choices)
    return _as_reported(scene, scope, quick_choice(scene, scope, drones, starts, _ROW_EFFORT))


def _as_reported(scene: Scene, scope: Scope, choice: Choice) -> Choice:
    """With the coverage that the report will give. Under its own draws a search looks too good."""
    if choice.selection.coverage_bound is not None:  # then the search saw what the report does
        return choice
    judged = assess(scene, scope, scene.candidate_xyz[choice.chosen])
    share = judged.coverage_one_lost if scene.options.survive_loss else judged.coverage
    return replace(choice, selection=replace(choice.selection, coverage=share))


def _coverage(choice: Choice) -> float:
    return choice.selection.coverage or 0.0


def _wanted(choices: dict[int, Choice]) -> float:
    return max(map(_coverage, choices.values())) - _POINT - 1e-9


def _enough(choices: dict[int, Choice]) -> int:
    return min(size for size, choice in choices.items() if _coverage(choice) >= _wanted(choices))


def _may_do(choices: dict[int, Choice], size: int) -> bool:
    bound = choices[size].selection.coverage_bound or 1.0
    return min(bound, _coverage(choices[size]) + 3 * _POINT) >= _wanted(choices)


def _row(scene: Scene, scope: Scope, choices: dict[int, Choice], drones: int) -> FleetSize:
    """Where a further drone finds no place that does no harm, it stays on the ground."""
    fleets = [choices[size] for size in sorted(choices, reverse=True) if size <= drones]
    if not fleets:
        return FleetSize(drones, 0.0, np.inf, False)
    best = max(fleets, key=_coverage)
    judged = assess(scene, scope, scene.candidate_xyz[best.chosen])
    peb_m = judged.peb_one_lost_m if scene.options.survive_loss else judged.heatmap.peb_m
    own_m = peb_m[judged.heatmap.optimised]
    worst_m = float(own_m.max()) if len(own_m) else np.inf
    return FleetSize(drones, _coverage(best), worst_m, _coverage(best) > 1 - 1e-9)


def _verdict(scene: Scene, choices: dict[int, Choice], drones: int, least: bool) -> str:
    lost = " with any one lost" if scene.options.survive_loss else ""
    own, most = _coverage(choices[drones]), max(map(_coverage, choices.values()))
    covers = f"{drones} drones cover {percent(own)}{lost}"
    if drones < max(choices) and own < 1 - 1e-9:
        covers += f", within 1 point of the {percent(most)} found for {max(choices)}"
    bounds = [choices[size].selection.coverage_bound or 1.0 for size in choices if size < drones]
    ruled_out = drones - 1 in choices and max(bounds) < _wanted(choices)
    fewer = "Fewer cannot come as close." if ruled_out else "No smaller fleet was found that does."
    return f"{covers}. {fewer}" if not least else f"{covers}."

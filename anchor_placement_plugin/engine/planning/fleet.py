"""`--drones auto`: the fewest drones that meet the goal wherever the most drones could serve."""

import time
from dataclasses import replace

import numpy as np

from ...options import MOST_AUTO_DRONES
from ..arrays import Indices
from ..results import FleetSize, Plan
from ..selection.criteria import objective
from ..selection.tree import reach
from .assess import Assessment
from .choose import Choice, InfeasibleError, choose, facade_starts, offered, pose
from .report import chosen_plan
from .scene import Scene, Scope

# Each row of the table gets a short search; the size that is chosen then gets the time limit.
_ROW_WORK = 10_000_000
_PROOF_WORK = 100_000_000


def fewest_drones(scene: Scene, scope: Scope) -> Plan:
    began, options = time.monotonic(), scene.options
    sizes = list(range(max(2 + options.survive_loss, len(scene.fixed_xyz)), MOST_AUTO_DRONES + 1))
    largest = _largest_fleet(scene, scope, sizes)
    wanted = largest.optimised
    choices: dict[int, Choice] = {}
    rows: dict[int, FleetSize] = {}
    ruled_out = set()
    for drones in range(sizes[0], len(largest.chosen) + 1):
        starts = [choices[drones - 1].chosen] if drones - 1 in choices else []
        if not any(row.meets_goal for row in rows.values()):
            found, settled = _reach_goal(scene, scope, drones, wanted)
            starts += [] if found is None else [found]
            ruled_out |= {drones} if found is None and settled else set()
        starts += [largest.chosen] * (drones == len(largest.chosen))
        try:
            choices[drones] = choose(scene, scope, drones, tuple(starts), _ROW_WORK)
        except InfeasibleError:
            rows[drones] = FleetSize(drones, 0.0, np.inf, False)
        else:
            rows[drones] = _row(scene, chosen_plan(scene, scope, choices[drones])[1], wanted)

    drones = min(choices, key=lambda size: _preference(rows[size]))
    plan, judged = chosen_plan(
        scene, scope, choose(scene, scope, drones, (choices[drones].chosen,))
    )
    if rows[drones].meets_goal and not _row(scene, judged, wanted).meets_goal:
        # The optimum has a mirror image, or trades PEB for another criterion. The goal comes first.
        plan, judged = chosen_plan(scene, scope, choices[drones])
    rows[drones] = _row(scene, judged, wanted)
    proven = drones == sizes[0] or drones - 1 in ruled_out
    verdict = _verdict(scene, rows[drones], len(largest.chosen), len(wanted), proven)
    return replace(
        plan,
        message=f"{verdict} {plan.message}".strip(),
        fleet_sizes=tuple(rows.values()),
        solve_s=time.monotonic() - began,
    )


def _largest_fleet(scene: Scene, scope: Scope, sizes: list[int]) -> Choice:
    """Eight drones, or as many as there is room for."""
    for drones in sizes[::-1]:
        try:
            return choose(scene, scope, drones, facade_starts(scene, scope, drones), _ROW_WORK)
        except InfeasibleError as error:
            failure = error
    raise failure


def _reach_goal(
    scene: Scene, scope: Scope, drones: int, wanted: Indices
) -> tuple[Indices | None, bool]:
    """A selection that meets the goal at `wanted`, and whether the search ran to its end."""
    options, pool = scene.options, offered(scene, scope)
    goal = objective("a", "worst", options.survive_loss)
    problem = replace(pose(scene, scope, pool, drones), targets=wanted, objective=goal)
    found, settled = reach(problem, options.goal**-2, _PROOF_WORK)
    return None if found is None else pool[found], settled


def _row(scene: Scene, judged: Assessment, wanted: Indices) -> FleetSize:
    lost = scene.options.survive_loss
    covered = judged.covered_one_lost if lost else judged.covered
    peb_m = judged.peb_one_lost_m if lost else judged.heatmap.peb_m
    drones = judged.traced.links.shape[1]
    return FleetSize(
        drones, judged.coverage, float(peb_m[wanted].max()), bool(covered[wanted].all())
    )


def _preference(row: FleetSize) -> tuple[float, ...]:
    if row.meets_goal:
        return 0, row.drones
    return 1, -round(row.coverage, 9), row.worst_peb_m, row.drones


def _verdict(scene: Scene, row: FleetSize, most: int, targets: int, proven: bool) -> str:
    options = scene.options
    lost = ", with any one lost," * options.survive_loss
    goal = f"the goal of {options.goal:g} m{lost} at all {targets:,} targets that {most} can serve"
    if not row.meets_goal:
        return f"No fleet of up to {most} was found that meets {goal}. This is the best found."
    fewer = "Fewer cannot." if proven else "No smaller fleet was found that does."
    return f"{row.drones} drones meet {goal}. {fewer}"

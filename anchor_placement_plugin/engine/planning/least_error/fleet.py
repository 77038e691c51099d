"""`--drones auto`: the fewest drones that meet the goal wherever the most drones could serve."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ....common.plan_format import FleetSize
from ...arrays import Indices
from ...results import Plan
from ...selection.criteria import objective
from ...selection.problem import conclude
from ...selection.serve import served_by
from ...selection.swap import redraw
from ...selection.tree import reach
from ..assess import Assessment, assess
from ..formulation import Choice, InfeasibleError, fleet_sizes, offered, pose
from ..scene import Scene, Scope
from .choose import choose, facade_starts, thorough_choice
from .plans import plan_of

# Each row of the table gets a short search; the size that is chosen then gets the time limit.
_ROW_WORK = 10_000_000
_PROOF_WORK = 100_000_000


@dataclass(frozen=True)
class _Fleet:
    choice: Choice
    row: FleetSize


def fewest_drones(scene: Scene, scope: Scope) -> Plan:
    sizes = fleet_sizes(scene)
    largest = _largest_fleet(scene, scope, sizes)
    wanted, most = largest.optimised, len(largest.chosen)

    def judged(choice: Choice) -> _Fleet:
        xyz = scene.candidate_xyz[choice.chosen]
        return _Fleet(choice, _row(scene, assess(scene, scope, xyz, wanted), wanted))

    fleets: dict[int, _Fleet] = {}
    ruled_out = set()
    for drones in range(sizes[0], most + 1):
        smaller = [fleets[drones - 1].choice] if drones - 1 in fleets else []
        starts = [choice.chosen for choice in smaller]
        if drones == most:
            starts.append(largest.chosen)
        if not any(fleet.row.meets_goal for fleet in fleets.values()):
            found, settled = _reach_goal(scene, scope, drones, wanted)
            starts += [] if found is None else [found]
            if found is None and settled:
                ruled_out.add(drones)
        with suppress(InfeasibleError):
            fleets[drones] = own = judged(choose(scene, scope, drones, tuple(starts), _ROW_WORK))
            # Mirror images can leave an optimum covering less than one drone fewer does.
            if smaller and own.row.coverage < fleets[drones - 1].row.coverage:
                grown = _grown(scene, scope, smaller[0], own.choice)
                fleets[drones] = _best([own, *map(judged, grown)])

    drones = _best(fleets.values()).row.drones
    quick = fleets[drones].choice
    unproven = replace(quick, selection=replace(quick.selection, bound_m=None, status="heuristic"))
    thorough = thorough_choice(scene, scope, drones, (quick.chosen,))
    fleets[drones] = best = _best(map(judged, (thorough, unproven)))
    plan = plan_of(scene, scope, best.choice)
    verdict = _verdict(scene, best.row, most, drones == sizes[0] or drones - 1 in ruled_out)
    rows = (
        fleets[size].row if size in fleets else FleetSize(size, 0.0, np.inf, False)
        for size in range(sizes[0], most + 1)
    )
    return replace(plan, message=f"{verdict} {plan.message}".strip(), fleet_sizes=tuple(rows))


def _grown(scene: Scene, scope: Scope, smaller: Choice, larger: Choice) -> Iterator[Choice]:
    """`smaller` with any one anchor of `larger` that keeps apart, or else with some other."""
    pool, options = offered(scene, scope), scene.options
    problem = pose(scene, scope, pool, len(larger.chosen))
    kept = np.searchsorted(pool, smaller.chosen)
    fleets = [np.append(kept, extra) for extra in np.searchsorted(pool, larger.chosen)]
    for chosen in (*fleets, redraw(problem, kept, np.random.default_rng(0))):
        if chosen is not None and problem.allows(chosen := np.sort(chosen)):
            targets = problem.targets[served_by(problem, chosen, options.max_peb)]
            if len(targets):
                selection = conclude(replace(problem, targets=targets), chosen, None, 0.0)
                yield Choice(pool[chosen], scene.targets_of(targets), selection)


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
    worst_peb = objective("a", "worst", options.survive_loss)
    problem = replace(
        pose(scene, scope, pool, drones), targets=scene.samples_of(wanted), objective=worst_peb
    )
    found, settled = reach(problem, options.goal**-2, _PROOF_WORK)
    return None if found is None else pool[found], settled and scene.model.provable


def _row(scene: Scene, judged: Assessment, wanted: Indices) -> FleetSize:
    covered, coverage, peb_m = judged.covered, judged.coverage, judged.heatmap.peb_m
    if scene.options.survive_loss:
        covered, coverage = judged.covered_one_lost, judged.coverage_one_lost
        peb_m = judged.peb_one_lost_m
    drones = judged.traced.links.shape[1]
    return FleetSize(drones, coverage, float(peb_m[wanted].max()), bool(covered[wanted].all()))


def _best(fleets: Iterable[_Fleet]) -> _Fleet:
    """The smallest that meets the goal, or else the one that covers most. The first of equals."""

    def preference(fleet: _Fleet) -> tuple[float, ...]:
        row = fleet.row
        if row.meets_goal:
            return 0, row.drones
        return 1, -round(row.coverage, 9), row.worst_peb_m, row.drones

    return min(fleets, key=preference)


def _verdict(scene: Scene, row: FleetSize, most: int, proven: bool) -> str:
    options = scene.options
    lost = ", with any one lost," if options.survive_loss else ""
    goal = f"the goal of {options.goal:g} m{lost} at every target that {most} can serve"
    if not row.meets_goal:
        return f"No fleet of up to {most} was found that meets {goal}. This is the best found."
    fewer = "Fewer cannot." if proven else "No smaller fleet was found that does."
    return f"{row.drones} drones meet {goal}. {fewer}"

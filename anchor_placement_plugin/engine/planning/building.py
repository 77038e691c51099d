"""Plan one building: prepare its scene, make a plan for each scope, and rank the plans."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ...common.errors import InputError
from ...common.options import MOST_AUTO_DRONES, Options
from ...common.plan_text import neighbours_text
from ...common.radios import Radio
from ..progress import OnProgress
from ..results import BuildingResult, Plan
from ..site.facades import SHORTEST_PLANNED_M
from ..site.model import Building, Site
from . import least_error, most_coverage
from .anchors import Layout
from .field_check import checked_in_the_field
from .formulation import Choice, InfeasibleError
from .least_error.choose import check_limit
from .neighbours import decisive_neighbours
from .report import given_layout, infeasible_plan
from .scene import Scene, Scope
from .sight_cost import with_sight

Result = TypeVar("Result")


class Planner(Protocol):
    """What `least_error` and `most_coverage` both offer. Each may raise InfeasibleError."""

    def best_choice(self, scene: Scene, scope: Scope, drones: int) -> Choice: ...
    def plan_of(self, scene: Scene, scope: Scope, choice: Choice) -> Plan: ...
    def fewest_drones(self, scene: Scene, scope: Scope) -> Plan: ...
    def evaluate(self, scene: Scene, scope: Scope, layout: Layout) -> Plan: ...


@dataclass(frozen=True)
class Task:
    """All that planning one building takes. `site` is its neighbourhood."""

    site: Site
    building: Building
    options: Options
    radio: Radio


def plan_building(
    task: Task, threads: int = 1, on_progress: OnProgress | None = None
) -> BuildingResult:
    """Evaluates the site's anchors if it has any. A building past a limit gets that reason."""
    name, title = task.building.building_id, task.building.title
    if task.building.skip_reason:
        return BuildingResult(name, "skipped", task.building.skip_reason)
    try:
        scene = Scene(task.site, task.building, task.options, task.radio)
        scopes = scopes_of(scene)
        plans: list[Plan] = []

        def report(share: float, doing: str) -> None:
            if on_progress:
                done = round(100 * (len(plans) + share))
                on_progress(done, 100 * len(scopes), f"Planning {title}: {doing}".rstrip(": "))

        scene.on_progress = report
        for plan in _plans(scene, scopes, threads):
            plans.append(plan)
            report(0, "")
    except InputError as error:
        return BuildingResult(name, "skipped", str(error))
    plans = [replace(plan, rank=rank) for rank, plan in enumerate(sorted(plans, key=_order), 1)]
    kept, facades = tuple(plans[: 1 if task.options.best_only else None]), scene.shell.facades
    kept = (with_sight(scene, scopes, with_neighbours(scene, scopes, kept[0])), *kept[1:])
    if task.options.field_check and scene.model.provable:
        kept = checked_in_the_field(scene, kept)
    if plans[0].status != "infeasible":
        return BuildingResult(name, "planned", "", facades, scene.targets, kept)
    where = "" if plans[0].facade_id is None else f"No facade has a plan. At {plans[0].facade_id}: "
    return BuildingResult(name, "infeasible", where + kept[0].message, facades, None, kept)


def with_neighbours(scene: Scene, scopes: list[Scope], plan: Plan) -> Plan:
    """The plan with the neighbours of unknown height that it hangs on."""
    scope = next(scope for scope in scopes if scope.facade_id == plan.facade_id)
    if scene.guessed_neighbours:
        scene.on_progress(0, "weighing the neighbours")
    xyz = np.array([(a.x, a.y, a.height_m + scene.building.ground_z) for a in plan.anchors])
    if not (found := decisive_neighbours(scene, scope, xyz, plan.drones)):
        return plan
    remedy = f"Give the true count with --set-floors {found[0].building_id}=N."
    note = f"{neighbours_text(found, scene.options.trust_guessed_heights)} {remedy}"
    return replace(plan, guessed_neighbours=found, message=f"{plan.message} {note}".strip())


def scopes_of(scene: Scene) -> list[Scope]:
    if scene.options.scope == "building":
        return [scene.whole_building]
    if not scene.facade_scopes:
        raise InputError(
            f"It has no facade of {SHORTEST_PLANNED_M:g} m or more. Try --scope building."
        )
    asked = scene.options.facade
    scopes = [scope for scope in scene.facade_scopes if not asked or _names(scope) & set(asked)]
    if not scopes:
        names = ", ".join(str(scope.facade_id) for scope in scene.facade_scopes)
        raise InputError(f"--facade names none of its facades, which are {names}.")
    return scopes


def _names(facade: Scope) -> set[str]:
    """Its ID, and the number that the ID ends in."""
    return {str(facade.facade_id), str(facade.facades[0] + 1)}


def _plans(scene: Scene, scopes: list[Scope], threads: int) -> Iterator[Plan]:
    options, planner = scene.options, planner_for(scene.options)
    if scene.site.anchors is not None:
        layout = given_layout(scene, scene.site.anchors)
        for scope in scopes:
            plan, seconds = _timed(planner.evaluate, scene, scope, layout)
            yield replace(plan, solve_s=seconds)
        return
    drones = MOST_AUTO_DRONES if isinstance(options.drones, str) else options.drones
    refused = too_large(scene, scopes)

    def attempt(scope: Scope) -> Plan | Choice | str:
        """The reason, where there is no plan."""
        try:
            if scope.facade_id in refused:
                return refused[scope.facade_id]
            if options.drones == "auto":
                return planner.fewest_drones(scene, scope)
            return planner.best_choice(scene, scope, drones)
        except InfeasibleError as error:
            return str(error)

    # Only the compiled search is safe to run side by side.
    alone = threads == 1 or len(scopes) == 1 or options.solver != "tree" or options.drones == "auto"
    alone |= not scene.model.provable  # field mode works out each pool's geometry as it goes
    if not alone:
        scene.prepare_candidates()
    pool = ThreadPoolExecutor(threads)
    try:
        timed = partial(_timed, attempt)
        attempts = map(timed, scopes) if alone else pool.map(timed, scopes)
        for scope, (found, seconds) in zip(scopes, attempts, strict=True):
            if isinstance(found, str):
                found = infeasible_plan(scene, scope, drones, found)
            plan = planner.plan_of(scene, scope, found) if isinstance(found, Choice) else found
            yield replace(plan, solve_s=seconds)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def planner_for(options: Options) -> Planner:
    return most_coverage if options.aggregate == "coverage" else least_error


def too_large(scene: Scene, scopes: list[Scope]) -> dict[str | None, str]:
    """The scopes past the limit on links, before any work. Raises InputError if all are."""
    found = {}
    for scope in scopes:
        try:
            check_limit(scene, scope)
        except InputError as error:
            found[scope.facade_id] = str(error)
    if len(found) == len(scopes):
        raise InputError(found[scopes[0].facade_id])
    return found


def _timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    began = time.monotonic()
    return work(*arguments), time.monotonic() - began


def _order(plan: Plan) -> tuple[float, ...]:
    if plan.worst_peb_m is None:
        return math.inf, -plan.candidates
    return -round(plan.coverage, 9), plan.worst_peb_m

"""The story of one building: scene, scopes, a plan for each, and their ranking."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from ...errors import InputError
from ...options import MOST_AUTO_DRONES, Options
from ..progress import OnProgress
from ..radio.presets import Radio
from ..results import BuildingResult, Plan
from ..site.facades import SHORTEST_PLANNED_M
from ..site.model import Building, Site
from .choose import Choice, InfeasibleError, choose, facade_starts
from .evaluate import evaluate
from .fleet import fewest_drones
from .report import chosen_plan, infeasible_plan
from .scene import Scene, Scope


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
    name = task.building.building_id
    if task.building.skip_reason:
        return BuildingResult(name, "skipped", task.building.skip_reason)
    try:
        scene = Scene(task.site, task.building, task.options, task.radio)
        scopes, plans = _scopes(scene), []
        for plan in _plans(scene, scopes, threads):
            plans.append(plan)
            if on_progress:
                on_progress(len(plans), len(scopes), f"Planning {name}")
    except InputError as error:
        return BuildingResult(name, "skipped", str(error))
    plans = [replace(plan, rank=rank) for rank, plan in enumerate(sorted(plans, key=_order), 1)]
    kept, facades = tuple(plans[: 1 if task.options.best_only else None]), scene.shell.facades
    if plans[0].status != "infeasible":
        return BuildingResult(name, "planned", "", facades, scene.targets, kept)
    where = "" if plans[0].facade_id is None else f"No facade has a plan. At {plans[0].facade_id}: "
    return BuildingResult(name, "infeasible", where + plans[0].message, facades, None, kept)


def _scopes(scene: Scene) -> list[Scope]:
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
    if (anchors := scene.site.anchors) is not None:
        yield from (evaluate(scene, scope, anchors) for scope in scopes)
    elif isinstance(drones := scene.options.drones, str):
        yield from (_auto_plan(scene, scope) for scope in scopes)
    else:
        for scope, (choice, seconds) in zip(
            scopes, _choices(scene, scopes, drones, threads), strict=True
        ):
            if isinstance(choice, str):
                yield infeasible_plan(scene, scope, drones, choice, seconds)
            else:
                yield replace(chosen_plan(scene, scope, choice)[0], solve_s=seconds)


def _choices(
    scene: Scene, scopes: list[Scope], drones: int, threads: int
) -> Iterator[tuple[Choice | str, float]]:
    """For each scope, its choice or the reason that there is none, and the time that took."""

    def attempt(scope: Scope) -> tuple[Choice | str, float]:
        began = time.monotonic()
        try:
            starts = facade_starts(scene, scope, drones)
            choice: Choice | str = choose(scene, scope, drones, starts, began=began)
        except InfeasibleError as error:
            choice = str(error)
        return choice, time.monotonic() - began

    scene.prepare_candidates()
    # Only the compiled search is safe to run side by side.
    if threads == 1 or len(scopes) == 1 or scene.options.solver != "tree":
        yield from map(attempt, scopes)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(attempt, scopes)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _auto_plan(scene: Scene, scope: Scope) -> Plan:
    began = time.monotonic()
    try:
        return fewest_drones(scene, scope)
    except InfeasibleError as error:
        return infeasible_plan(scene, scope, MOST_AUTO_DRONES, str(error), time.monotonic() - began)


def _order(plan: Plan) -> tuple[float, ...]:
    if plan.worst_peb_m is None:
        return math.inf, -plan.candidates
    return -round(plan.coverage, 9), plan.worst_peb_m

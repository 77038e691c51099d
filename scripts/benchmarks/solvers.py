"""The plain MISOCP in SCIP, `scip` and `tree` on the same problems, each in a new process."""

import multiprocessing
import re
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import psutil

from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.arrays import Indices
from anchor_placement_plugin.engine.planning.formulation import offered, pose
from anchor_placement_plugin.engine.planning.least_error.choose import facade_starts
from anchor_placement_plugin.engine.selection.misocp import merit_cone
from anchor_placement_plugin.engine.selection.problem import Problem
from anchor_placement_plugin.engine.selection.serve import serve_most
from anchor_placement_plugin.engine.selection.solve import solve
from anchor_placement_plugin.engine.study.building import (
    ROOF_M,
    paper_candidates,
    paper_targets,
    wall_problem,
)
from anchor_placement_plugin.engine.warmup import warm_up

from .measure import TOWER, block_files, heading, row, scene_of, time_plan

GAP, LIMIT_S, PLAIN_LIMIT_S = 0.001, 10.0, 40.0
# With more links, cvxpy takes minutes merely to hand the plain model to SCIP.
MOST_PLAIN_LINKS = 350_000
HEADLINE = "Paper, d = 2 m"
Posed = tuple[Problem, tuple[Indices, ...]]


@dataclass(frozen=True)
class Result:
    size: str
    seconds: float
    gap: float | None
    added_mb: float

    def __str__(self) -> str:
        took = f"{self.seconds * 1000:.3g} ms" if self.seconds < 0.9995 else f"{self.seconds:.1f} s"
        if self.gap is None:
            return f"{took}, no answer"
        return f"{took}, {self.gap:.1%}, {self.added_mb:.0f} MB"


def run(data: Path) -> None:
    heading("Case", "Candidates × targets", "Plain SCIP", "`scip`", "`tree`")
    results = {}
    for name, case in _cases(data).items():
        results[name] = plain, _, tree = [
            _apart(case, solver) for solver in ("plain", "scip", "tree")
        ]
        row(name, tree and tree.size, *(result or "not tried" for result in results[name]))
    plain, _, tree = results[HEADLINE]
    if plain and tree:
        buildings, airspace = block_files(data, "berlin")
        with tempfile.TemporaryDirectory() as folder:
            berlin = time_plan(buildings, "--airspace", airspace, "-o", Path(folder, "plan.gpkg"))
        print(f"\n{HEADLINE}: tree is {plain.seconds / tree.seconds:,.0f} times as fast as plain.")
        print(
            f"The Berlin block takes {berlin.seconds:.1f} s and {berlin.peak_mb:.0f} MB: "
            f"{berlin.seconds / plain.seconds:.1f} of those plain solves."
        )


def _cases(data: Path) -> dict[str, Callable[[], Posed]]:
    real = partial(partial, _real, data)
    # Each of these facades is the one with its building's best plan.
    berlin, geneva = ("berlin", "way/41123709"), ("geneva", "way/181673521")
    return {
        **{f"Paper, d = {d} m": partial(_paper, d) for d in (5, 4, 3, 2, 1)},
        **{f"Airspace to the roof, d = {d} m": partial(_paper, d, top_m=ROOF_M) for d in (3, 1)},
        **{f"Paper, d = 3 m, K = {k}": partial(_paper, 3, drones=k) for k in (2, 8)},
        **{f"Berlin facade, K = {k}": real(*berlin, 12, drones=k) for k in range(2, 9)},
        "That facade, K = 4, 10 × candidates": real(*berlin, 12, spacing=0.77),
        "That facade, K = 4, 10 × targets": real(*berlin, 12, target_spacing=0.63),
        "Geneva facade": real(*geneva, 4),
        "Monaco tower, facade": real("monaco", TOWER, 6),
        "Whole building, Berlin": real(*berlin, None),
        "Whole building, Geneva": real(*geneva, None),
        "Whole Monaco tower": real("monaco", TOWER, None),
    }


def _paper(spacing_m: float, top_m: float = 15.0, drones: int = 4) -> Posed:
    return wall_problem(paper_candidates(spacing_m, top_m=top_m), paper_targets(), drones), ()


def _real(
    data: Path, block: str, building_id: str, facade: int | None, drones: int = 4, **settings: Any
) -> Posed:
    """A numbered facade or the whole building, over the targets that it serves."""
    options = Options(scope="building" if facade is None else "facade", **settings)
    scene = scene_of(data, block, building_id, options)
    scope = (
        scene.whole_building
        if facade is None
        else next(each for each in scene.facade_scopes if each.facades == [facade - 1])
    )
    pool = offered(scene, scope)
    problem = pose(scene, scope, pool, drones)
    starts = tuple(np.searchsorted(pool, start) for start in facade_starts(scene, scope, drones))
    found = serve_most(problem, scene.options.max_peb, starts)
    if found is None:
        raise RuntimeError(f"{building_id} has no plan")
    return replace(problem, targets=scope.zone[found[1]]), (found[0], *starts)


def _apart(case: Callable[[], Posed], solver: str) -> Result | None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, case, solver).result()


def _measure(case: Callable[[], Posed], solver: str) -> Result | None:
    problem, starts = case()
    if solver == "plain":
        if starts or len(problem.positions) * len(problem.targets) > MOST_PLAIN_LINKS:
            return None
        merit = solve(problem, "tree", GAP, LIMIT_S).error_m ** -2
        attempt = partial(_plain, problem, merit)
    else:
        warm_up()

        def attempt() -> float | None:  # type: ignore[misc]
            return solve(problem, solver, GAP, LIMIT_S, starts).gap

    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before_mb, times = _memory_mb("VmRSS"), list[float]()
    while len(times) < 15 and sum(times) < 1:
        began = time.perf_counter()
        gap = attempt()
        times.append(time.perf_counter() - began)
    children = (str(child.pid) for child in psutil.Process().children())
    peak_mb = sum(_memory_mb("VmHWM", process) for process in ("self", *children))
    size = f"{len(problem.positions):,} × {len(problem.targets):,}"
    return Result(size, statistics.median(times), gap, peak_mb - before_mb)


def _plain(problem: Problem, merit: float) -> float | None:
    """Every target's cone, scaled by the optimum, with SCIP's own settings. Returns the gap."""
    links = problem.links(np.arange(len(problem.positions)), problem.targets) / merit**0.5
    x, t = cp.Variable(links.shape[1], boolean=True), cp.Variable()
    cones = [merit_cone(column, x, t, problem.objective.criterion) for column in links]
    model = cp.Problem(cp.Maximize(t), [cp.sum(x) == problem.count, *cones])
    limits = {"limits/time": PLAIN_LIMIT_S, "limits/gap": 2 * GAP}  # the merit is 1 / error²
    data, chain, _ = model.get_problem_data(cp.SCIP)
    scip = chain.solve_via_data(model, data, solver_opts={"scip_params": limits})["model"]
    if not scip.getNSols() or scip.getPrimalbound() >= 0:
        return None
    return float(1 - (scip.getPrimalbound() / scip.getDualbound()) ** 0.5)


def _memory_mb(field: str, process: str = "self") -> float:
    status = Path("/proc", process, "status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) / 1000

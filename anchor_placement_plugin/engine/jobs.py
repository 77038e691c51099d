"""The jobs that the command line, QGIS and scripts all run: footprints, plan, replan and so on.

QGIS also asks for "routes": an export that writes nothing, and returns the routes for its map.
"""

from collections import Counter
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import shapely

from ..common.errors import Faults
from ..common.options import ExportOptions
from ..common.parsing import check_names, parse
from ..common.plan_text import mode_and_radio
from .download.footprints import describe, download
from .inputs.notes import summarise
from .inputs.table import counted
from .planning.replan import replan_building
from .planning.sides import with_sides
from .progress import OnProgress, Outcome, log
from .replan_request import left_behind, read_replan, without_repeats
from .request import Request, read_request
from .results import BuildingResult
from .revisions import stamped
from .running.spread import plan_buildings
from .staleness import SCENE_VALUES, CurrentPlanFile
from .store.geopackage import PlanWriter
from .store.globe import Globe
from .store.reading import EVERYWHERE, PlanFile
from .store.update import UpdateWriter


def run_job(
    command: str, source: Any, output: Any, values: Mapping[str, Any], on_progress: OnProgress
) -> Outcome:
    """`values` are options by name. Raises InputError, and then leaves `output` as it was."""
    if command in ("export", "routes"):
        return _export(command, source, output, values, on_progress)
    if command == "footprints":
        return Outcome((str(output),), summary=describe(download(values, output, on_progress)))
    on_progress(0, 1, "Reading")
    if command == "compare":
        from .comparison.job import run_comparison  # a plan need not load what draws a PDF

        return run_comparison(source, output, values, on_progress)
    return write_plans(request_of(command, source, output, values), output, on_progress)


def request_of(command: str, source: Any, output: Any, values: Mapping[str, Any]) -> Request:
    if command == "replan":
        return read_replan(source, output, values)
    request = read_request(command, source, output, values)
    if command == "evaluate" and request.earlier is not None:
        site = without_repeats(request.site, request.earlier, shapely.box(*EVERYWHERE))
        return replace(request, site=site)
    return request


def results_of(
    request: Request, on_progress: OnProgress, finished: frozenset[str] = frozenset()
) -> Generator[BuildingResult, None, None]:
    site = request.site
    waiting = [b for b in site.buildings if b.requested and b.building_id not in finished]
    options, radio, airborne = request.options, request.radio, request.airborne
    if airborne is None:
        results = plan_buildings(site, waiting, options, radio, on_progress)
    else:
        results = (replan_building(site, b, options, radio, airborne, on_progress) for b in waiting)
    with closing(results):
        for result, building in zip(results, waiting, strict=True):
            named = result
            if request.front and request.front[0] == building.building_id:
                named = with_sides(result, request.front[1], Globe(site.crs))
            yield stamped(named, building, request.earlier)


def write_plans(
    request: Request,
    output: Any,
    on_progress: OnProgress,
    on_result: Callable[[BuildingResult], None] = lambda _: None,
) -> Outcome:
    content = request.site, request.options, request.run
    if request.earlier and request.update:
        writer: PlanWriter = UpdateWriter(request.earlier, *content, request.update)
    else:
        writer = PlanWriter(output, *content)
    with writer, closing(results_of(request, on_progress, writer.finished_ids)) as results:
        for result in results:
            if result.status == "failed":
                log.warning("Building %s: %s", result.building_id, result.message)
            writer.add(result)
            on_result(result)
        writer.finish()
    file = PlanFile(output)
    asked = {building.building_id for building in request.site.buildings if building.requested}
    buildings = file.requested_buildings()
    counts = Counter(each.status for each in buildings if each.building_id in asked)
    planned, unplanned = counts["planned"], counts.total() - counts["planned"]
    lines = [
        mode_and_radio(file.settings),
        _tally(counts),
        left_behind(request),
        summarise(request.site),
    ]
    if others := len(buildings) - counts.total():
        lines.insert(2, f"Left as they were: {counted(others, 'other building')}.")
    return Outcome((str(output),), planned, unplanned, "\n".join(filter(None, lines)))


def _tally(counts: Counter[str]) -> str:
    words = {"planned": "planned", "infeasible": "with no feasible plan"}
    parts = [
        f"{counts[status]:,} {words.get(status, status)}"
        for status in (*words, "skipped", "failed")
        if counts[status]
    ]
    why = "" if counts["planned"] == counts.total() else " The layer `buildings` gives each reason."
    return f"Buildings: {', '.join(parts) or 'none'}.{why}"


def _export(
    command: str, source: Any, folder: Any, values: Mapping[str, Any], on_progress: OnProgress
) -> Outcome:
    from .exports.export import export_plan, preview_routes
    from .planning.stored_scene import StoredScene

    faults = Faults()
    scene = {name: value for name, value in values.items() if name in SCENE_VALUES}
    check_names(
        {n: v for n, v in values.items() if n not in scene}, (ExportOptions,), "export", faults
    )
    options = parse(ExportOptions, values, faults)
    faults.raise_any()
    file = CurrentPlanFile(source, scene)
    with file.explaining_refusals():
        if command == "routes":
            return preview_routes(file, options, StoredScene)
        return export_plan(file, folder, options, StoredScene, on_progress)

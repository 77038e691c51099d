"""Plan one building. Any error becomes that building's result, so the rest of the run goes on."""

import traceback

from ..planning.building import Task, plan_building
from ..planning.pairs import PairsTask, compare_building
from ..progress import OnProgress, log
from ..results import BuildingResult


def run_task(task: Task, threads: int = 1, on_progress: OnProgress | None = None) -> BuildingResult:
    try:
        if isinstance(task, PairsTask):
            return compare_building(task, on_progress)
        return plan_building(task, threads, on_progress)
    except MemoryError:
        return failed(task, "it ran out of memory. Raise --spacing or --target-spacing")
    except Exception as error:
        log.debug("%s", traceback.format_exc())
        return failed(task, f"{type(error).__name__}: {error}. This is a fault of the program")


def failed(task: Task, cause: str) -> BuildingResult:
    return BuildingResult(task.building.building_id, "failed", f"Planning failed: {cause}.")

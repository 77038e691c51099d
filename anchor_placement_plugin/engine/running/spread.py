"""Plan many buildings, on this machine's cores or on a Dask cluster."""

from collections import deque
from collections.abc import Generator
from contextlib import closing
from typing import Any

from ...common.options import Options
from ...common.radios import Radio
from ..planning.building import Task
from ..planning.neighbourhood import Neighbourhoods
from ..planning.pairs import Pair, PairsTask
from ..progress import OnProgress
from ..results import BuildingResult
from ..site.model import Building, Site
from .cluster import ClusterWorkers
from .local import LocalWorkers, usable_cores
from .worker import run_task

# To bound memory, at most this many buildings for each worker are queued or await a slower one.
_AHEAD = 48


def plan_buildings(
    site: Site,
    buildings: list[Building],
    options: Options,
    radio: Radio,
    on_progress: OnProgress,
    pairs: tuple[Pair, ...] = (),
) -> Generator[BuildingResult, None, None]:
    """A result for each of `buildings`, in their order, so that plan IDs are the same each run.

    With `pairs` of radio and fleet, a result has the coverage of each in place of plans.
    """
    if not buildings:
        return
    neighbourhoods = Neighbourhoods(site, options)

    def task_of(building: Building) -> Task:
        # A skipped building gets an empty site: it may have no outline to find neighbours by.
        near = Site(site.crs, ()) if building.skip_reason else neighbourhoods.around(building)
        content = near, building, options, radio
        return PairsTask(*content, pairs) if pairs else Task(*content)

    tasks = map(task_of, buildings)
    cores = options.jobs or usable_cores()
    if len(buildings) == 1 and options.scheduler is None:
        on_progress(0, 1, f"Planning {buildings[0].title}")
        yield run_task(next(tasks), cores, on_progress)
        return
    workers: ClusterWorkers | LocalWorkers
    if options.scheduler is None:
        workers = LocalWorkers(min(cores, len(buildings)))
    else:
        workers = ClusterWorkers(options.scheduler)
    each = len(pairs) or 1  # a comparison's progress counts plans
    total = each * len(buildings)
    under_way: deque[tuple[Task, Any]] = deque()
    with closing(workers):
        for done in range(len(buildings)):
            on_progress(each * done, total, f"Planning {buildings[done].title}")
            room = _AHEAD * workers.count
            while len(under_way) < room and (task := next(tasks, None)):
                under_way.append((task, workers.submit(task)))
            yield workers.collect(*under_way.popleft())
    on_progress(total, total, "Finishing")

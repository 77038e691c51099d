"""Compile the kernels ahead of the first plan, by planning a tiny building."""

from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from ..common.options import Options
from ..common.radios import Radio
from . import jobs  # noqa: F401  (imported now, so that the first job need not wait)
from .planning.building import Task, plan_building
from .radio.link import link_budget
from .radio.wall import wall_links
from .selection.criteria import objective
from .selection.problem import Problem
from .selection.tree import solve_tree
from .site.model import Building, Site


def warm_up() -> None:
    # An L, whose hidden wing calls for the search for targets that can be served.
    outline = shapely.box(0, 0, 16, 4) | shapely.box(0, 0, 4, 16)
    building = Building("warm-up", outline, 1, 3.0, "field", 3.0)
    site = Site(CRS(3857), (building,))
    for solver in ("tree", "random"):
        options = Options(
            drones=2, scope="building", solver=solver, spacing=6.0, max_standoff=12.0, max_peb=0.16
        )
        plan_building(Task(site, building, options, Radio()))
    options = replace(options, solver="tree", aggregate="coverage", goal=0.145, time_limit=1e3)
    plan_building(Task(site, building, options, Radio()))
    plan_building(Task(site, building, replace(options, mode="field", goal=1.0), Radio()))
    # Hard enough for the devices that the search keeps for later.
    candidates = np.mgrid[-15:15:4, -30:-15:4, 0:30:3].reshape(3, -1).T.astype(float, order="C")
    targets = np.mgrid[-8:9:16, 8:23:14, 1:30:3].reshape(3, -1).T.astype(float, order="C")
    links = wall_links(candidates, targets, link_budget(Radio()))
    everyone, goal = np.arange(len(targets)), objective("a")
    hard = Problem(candidates, everyone, lambda m, n: links[np.ix_(n, m)], 8, goal)
    solve_tree(hard, 0.0, most_work=2_000_000)


if __name__ == "__main__":
    warm_up()

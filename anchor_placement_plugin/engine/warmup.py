"""Compile the kernels ahead of the first plan, by planning a tiny building."""

import numpy as np
import shapely
from pyproj import CRS

from ..options import Options
from . import jobs  # noqa: F401  (imported now, so that the first job need not wait)
from .planning.building import Task, plan_building
from .radio.link import link_budget
from .radio.presets import Radio
from .radio.wall import wall_links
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
    wall_links(np.array([[0.0, -1.0, 0.0]]), np.array([[0.0, 1.0, 0.0]]), link_budget(Radio()))


if __name__ == "__main__":
    warm_up()

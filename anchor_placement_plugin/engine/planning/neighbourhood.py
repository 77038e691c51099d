"""Cut out the part of a site that one building's plans depend on."""

from dataclasses import replace

import numpy as np
import shapely

from ...common.options import Options
from ..site.blind import REACH_M
from ..site.model import Building, Points, Site, Volume


class Neighbourhoods:
    def __init__(self, site: Site, options: Options) -> None:
        self._site = site
        self._reach_m = options.max_standoff + options.clearance + 1
        self._buildings = shapely.STRtree([building.footprint for building in site.buildings])
        self._airspace = shapely.STRtree([volume.area for volume in site.airspace or ()])
        self._no_fly = shapely.STRtree([volume.area for volume in site.no_fly])
        self._blind_walls = shapely.STRtree(site.blind_walls)
        given = [p.xy for p in (site.candidates, site.fixed, site.anchors) if p is not None]
        self._given = shapely.multipoints(np.vstack([np.empty((0, 2)), *given])).convex_hull

    def around(self, building: Building) -> Site:
        """Everything that a link to the building can meet, or a drone before it come near."""
        site = self._site
        core = shapely.geometrycollections([building.footprint, self._given]).convex_hull
        area = core.buffer(self._reach_m, join_style="mitre", mitre_limit=1.1)

        def near(volumes: tuple[Volume, ...], tree: shapely.STRtree) -> tuple[Volume, ...]:
            return tuple(volumes[index] for index in np.sort(tree.query(area, "intersects")))

        neighbours = np.sort(self._buildings.query(area, "intersects"))
        blind = self._blind_walls.query(building.footprint, "dwithin", REACH_M + 1)
        return replace(
            site,
            buildings=tuple(site.buildings[index] for index in neighbours),
            airspace=None if site.airspace is None else near(site.airspace, self._airspace),
            no_fly=near(site.no_fly, self._no_fly),
            blind_walls=tuple(site.blind_walls[index] for index in np.sort(blind)),
            terrain=None if site.terrain is None else site.terrain.window(area.bounds),
            targets=None if site.targets is None else _inside(site.targets, building),
        )


def _inside(points: Points, building: Building) -> Points:
    return points.subset(np.flatnonzero(shapely.intersects_xy(building.footprint, *points.xy.T)))

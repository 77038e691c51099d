"""Cut out the part of a site that one building's plans depend on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...common.options import Options
from ..site.model import Building, Points, Site
from ..site.sight import staging_near
from ..site.solids import GROUND_REACH_M

# A wall 30 m above a drone hides sky from up to this far away.
_SKY_REACH_M = 110.0


class Neighbourhoods:
    def __init__(self, site: Site, options: Options) -> None:
        self._site = site
        self._reach_m = options.max_standoff + options.clearance + 1
        self._buildings = shapely.STRtree([building.footprint for building in site.buildings])
        self._airspace = shapely.STRtree([volume.area for volume in site.airspace or ()])
        self._no_fly = shapely.STRtree([volume.area for volume in site.no_fly])
        self._features = {
            name: shapely.STRtree([each.shape for each in own])
            for name, own in site.features.items()
        }
        given = [p.xy for p in (site.candidates, site.fixed, site.anchors) if p is not None]
        self._given = shapely.multipoints(np.vstack([np.empty((0, 2)), *given])).convex_hull

    def around(self, building: Building) -> Site:
        """All that could block a link to the building, or be near a drone that serves it."""
        farther = self._within(building, self._reach_m + _SKY_REACH_M)
        if self._site.terrain is not None and any(each.base_m for each in farther.obstacles):
            bounds = self._area(building, self._reach_m + GROUND_REACH_M).bounds
            farther = replace(farther, terrain=self._site.terrain.window(bounds))
        return replace(
            self._within(building, self._reach_m),
            farther=replace(farther, airspace=None, no_fly=(), targets=None),
        )

    def _area(self, building: Building, reach_m: float) -> shapely.Polygon:
        core = shapely.geometrycollections([building.footprint, self._given]).convex_hull
        if self._site.staging:  # with all that stands in the pilots' view
            core = (core | staging_near(self._site, core, self._reach_m)).convex_hull
        return core.buffer(reach_m, join_style="mitre", mitre_limit=1.1)

    def _within(self, building: Building, reach_m: float) -> Site:
        site, area = self._site, self._area(building, reach_m)

        def near(items: Sequence[Any], tree: shapely.STRtree) -> tuple[Any, ...]:
            return tuple(items[index] for index in np.sort(tree.query(area, "intersects")))

        return replace(
            site,
            buildings=near(site.buildings, self._buildings),
            airspace=None if site.airspace is None else near(site.airspace, self._airspace),
            no_fly=near(site.no_fly, self._no_fly),
            features={name: near(own, self._features[name]) for name, own in site.features.items()},
            terrain=None if site.terrain is None else site.terrain.window(area.bounds),
            targets=None if site.targets is None else _inside(site.targets, building),
        )


def _inside(points: Points, building: Building) -> Points:
    return points.subset(np.flatnonzero(shapely.intersects_xy(building.footprint, *points.xy.T)))

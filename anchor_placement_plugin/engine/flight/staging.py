"""Lay out take-off points on free ground round the place where the pilots stand."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from shapely import Geometry

from ..arrays import Floats
from .space import ROOMY_M, TIGHT_M, Space, levels

REACH_M = 50.0  # no take-off point is further from the pilots
_NEAR_M = 30.0
_FROM_THE_PILOTS_M = 5.0
_HEADROOM_M = 30.0  # of allowed air over a take-off point, so that routes can cross each other
_FROM_THE_FIRE_M = 10.0  # from a burning building's walls, if there is room: glass and tiles fall
_MOST_LAYOUTS = 2


class Ground:
    """Where aircraft can take off for `places`, the points on the map that they will hover over."""

    def __init__(self, space: Space, places: Floats, masts: Floats) -> None:
        self._space, self._places = space, places
        self._columns = shapely.multipoints(np.vstack([places, masts]))
        self._houses = shapely.STRtree([each.footprint for each in space.site.buildings])
        parts = shapely.get_parts(space.open_area(0))
        self._connected = shapely.multipolygons(
            parts[shapely.dwithin(parts, shapely.multipoints(places), 0.01)]
        )

    def layouts(self, stagings: Sequence[Floats]) -> Iterator[Floats]:
        """Take-off points in the order of the places, from the roomiest layout to the tightest."""
        space = self._space
        nearest = np.array([self._staging_for(place, stagings) for place in self._places])
        # At the first spacing, a route can pass between two other aircraft's climbs.
        wide_m = 2 * (space.separation_m + space.roomy_m) + 2
        narrow_m = space.separation_m + space.roomy_m + 1
        tried: list[Floats] = []
        for spacing_m, margin_m, reach_m, headroom_m in (
            (wide_m, space.roomy_m, _NEAR_M, _HEADROOM_M),
            (wide_m, ROOMY_M, REACH_M, _HEADROOM_M),
            (narrow_m, ROOMY_M, REACH_M, _HEADROOM_M),
            (wide_m, ROOMY_M, REACH_M, 0),
            (narrow_m, TIGHT_M, REACH_M, 0),
        ):
            points = np.full_like(self._places, np.nan)
            for index, staging in enumerate(stagings):
                own = np.flatnonzero(nearest == index)
                taken = points[~np.isnan(points[:, 0])]
                spots = _grid(staging, reach_m, 1.0)
                spots = spots[self._free(spots, margin_m, headroom_m)]
                found = self._spaced(staging, spots, len(own), taken, spacing_m)
                if len(found) < len(own):
                    break
                # The square root pairs near with near, so that long routes arch over short ones.
                apart_m = np.linalg.norm(self._places[own, None] - found, axis=2)
                points[own] = found[linear_sum_assignment(np.sqrt(apart_m))[1]]
            else:
                if len(tried) < _MOST_LAYOUTS and not any(np.array_equal(points, t) for t in tried):
                    tried.append(points)
                    yield points

    def nearest_with_room(self, staging: Floats) -> Floats | None:
        """A place near `staging` that has room for every aircraft, under a high ceiling if any."""
        west, south, east, north = self._space.known.bounds
        spots = _grid(
            np.array([west + east, south + north]) / 2, max(east - west, north - south), 8
        )
        high = self._free(spots, ROOMY_M, _HEADROOM_M)
        spots = spots[high if high.any() else self._free(spots, ROOMY_M, 0)]
        spots = spots[np.argsort(np.hypot(*(spots - staging).T))]
        tried = spots[:: math.ceil(len(spots) / 200) or 1][:20]
        return next((xy for xy in tried if next(self.layouts([xy]), None) is not None), None)

    def _staging_for(self, place: Floats, stagings: Sequence[Floats]) -> int:
        """The nearest with no building between it and the place, or else the nearest."""
        ranks = [(self._hidden(each, place), math.dist(each, place)) for each in stagings]
        return ranks.index(min(ranks))

    def _hidden(self, one: Floats, other: Floats) -> bool:
        return len(self._houses.query(shapely.LineString([one, other]), "intersects")) > 0

    def _spaced(
        self, staging: Floats, spots: Floats, count: int, taken: Floats, spacing_m: float
    ) -> Floats:
        """Up to `count` points that the pilots can see and walk to, the nearest first."""
        spots = spots[np.hypot(*(spots - staging).T) >= _FROM_THE_PILOTS_M]
        for point in taken:
            spots = spots[np.hypot(*(spots - point).T) >= spacing_m]
        sights = shapely.linestrings(np.stack(np.broadcast_arrays(staging, spots), axis=1))
        spots = np.delete(spots, self._houses.query(sights, "intersects")[0], axis=0)
        found: list[Floats] = []
        while len(spots) and len(found) < count:
            found.append(spots[0])
            spots = spots[np.hypot(*(spots - spots[0]).T) >= spacing_m]
        return np.reshape(found, (-1, 2))

    def _free(self, spots: Floats, margin_m: float, headroom_m: float) -> np.ndarray:
        space, points = self._space, shapely.points(spots)
        free = ~shapely.dwithin(self._columns, points, space.separation_m + space.roomy_m)
        for area in (self._connected, space.open_area(margin_m)):
            free &= _inside(area, spots)
        free[free] = ~space.beside_solids(points[free], margin_m)
        for building in space.burning if headroom_m else ():
            free &= ~shapely.dwithin(building.footprint, points, _FROM_THE_FIRE_M)
        ground_z = space.ground_z(self._places[0])
        for zone in space.site.no_fly:
            if levels(zone, ground_z)[0] <= ground_z + headroom_m:
                free &= ~shapely.dwithin(zone.area, points, margin_m)
        if space.site.airspace is not None:
            high = [
                v for v in space.site.airspace if levels(v, ground_z)[1] >= ground_z + headroom_m
            ]
            free &= _inside(shapely.union_all([volume.area for volume in high]), spots)
        return free


def _inside(area: Geometry, spots: Floats) -> np.ndarray:
    shapely.prepare(area)
    return shapely.contains_xy(area, *spots.T)


def _grid(centre: Floats, radius_m: float, step_m: float) -> Floats:
    """Points in a circle, from the centre outwards."""
    steps = np.arange(-radius_m, radius_m + step_m, step_m)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    away_m = np.hypot(*offsets.T)
    return centre + offsets[np.argsort(away_m, kind="stable")[: (away_m <= radius_m).sum()]]

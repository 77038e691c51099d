"""The flight rules: where a drone may be. Hover points also keep the stand-off and the sight."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from ...common.options import Options
from ...common.words import one_line
from ..arrays import Floats, Indices, Mask
from .model import Building, Site, Volume
from .solids import Solid, obstacle_solids


class FlightRules:
    """The rules over a set of spots on the map, for any heights above them."""

    def __init__(
        self, site: Site, options: Options, spots: Floats, rounding_m: float = 1e-6
    ) -> None:
        self._site, self._options, self._rounding_m = site, options, rounding_m
        self.ground_z = site.ground_z(spots)
        self._airspace = self._over_spots(site.airspace or (), spots)
        self._no_fly = {
            breach: self._over_spots([zone for zone in site.no_fly if zone.breach == breach], spots)
            for breach in dict.fromkeys(zone.breach for zone in site.no_fly)
        }

        self._spots = shapely.STRtree(shapely.points(spots))

        prisms = [(b.ground_z, prism) for b in site.buildings for prism in b.prisms]
        self.clear_z = self._clear_z([Solid(p.footprint, z + p.height_m, "") for z, p in prisms])
        unknown = [Solid(p.footprint, np.inf, "") for _, p in prisms if not p.height_known]
        self._by_unknown_height = self._clear_z(unknown) == np.inf
        kinds = defaultdict(list)
        for solid in obstacle_solids(site):
            kinds[_obstacle_breach(solid)].append(solid)
        self._obstacles_z = {breach: self._clear_z(own) for breach, own in kinds.items()}

    def limits_z(self) -> list[tuple[Floats, Floats]]:
        """Lowest and highest allowed z at each spot, for each airspace volume; NaN outside it.

        They come with and without the obstacles, so that a place which one takes is counted.
        """
        lows = [np.maximum(self.ground_z + self._options.min_altitude, self.clear_z)]
        if self._obstacles_z:
            lows.append(np.max([lows[0], *self._obstacles_z.values()], axis=0))
        highest = self.ground_z + self._options.max_altitude
        if self._site.airspace is None:
            return [(lowest, highest) for lowest in lows]
        return [
            (np.maximum(lowest, floor_z), np.minimum(highest, ceiling_z))
            for lowest in lows
            for floor_z, ceiling_z in self._airspace
        ]

    def broken(self, spot: Indices, z: Floats) -> dict[str, Mask]:
        """For each rule, in words that describe a breach: which of the positions break it."""
        options, rounding_m = self._options, self._rounding_m
        altitude_m = z - self.ground_z[spot]
        allowed = _within(self._airspace, spot, z, rounding_m) | (self._site.airspace is None)
        return {
            "over unknown terrain": np.isnan(altitude_m),
            "below --min-altitude": altitude_m < options.min_altitude - rounding_m,
            "above --max-altitude": altitude_m > options.max_altitude + rounding_m,
            "outside the allowed airspace": ~allowed,
            **{why: _within(zones, spot, z, rounding_m) for why, zones in self._no_fly.items()},
            "within the --clearance of a building": z < self.clear_z[spot] - rounding_m,
            "over or beside a building of unknown height": self._by_unknown_height[spot],
            **{why: z < low_z[spot] - rounding_m for why, low_z in self._obstacles_z.items()},
        }

    def _clear_z(self, solids: list[Solid]) -> Floats:
        """Over and beside the solids, the lowest z that keeps the clearance from them."""
        clearance_m = self._options.clearance
        footprints = np.array([each.footprint for each in solids], dtype=object)
        near, spot = self._spots.query(
            footprints, "dwithin", max(clearance_m - self._rounding_m, 0)
        )
        clear_z = np.full(len(self.ground_z), -np.inf)
        np.maximum.at(clear_z, spot, np.array([each.top_z for each in solids])[near] + clearance_m)
        return clear_z

    def _over_spots(self, volumes: Sequence[Volume], spots: Floats) -> list[tuple[Floats, Floats]]:
        limits = []
        for volume in volumes:
            shapely.prepare(volume.area)
            inside = shapely.intersects_xy(volume.area, *spots.T)
            if inside.any():
                floor_z, ceiling_z = np.where(inside, volume.z_limits(self.ground_z), np.nan)
                limits.append((floor_z, ceiling_z))
        return limits


def _obstacle_breach(solid: Solid) -> str:
    kind = one_line(solid.kind)
    if solid.top_z == np.inf:
        return f"over or beside an obstacle of unknown height ({kind})"
    what = "an obstacle" if kind == "obstacle" else f"an obstacle ({kind})"
    return f"{'under or ' if solid.hangs else ''}within the --clearance of {what}"


def standoff_z(building: Building, spots: Floats, standoff_m: float) -> Floats:
    """The highest roof among the building's parts that are nearer to each spot than `standoff_m`.

    A drone keeps the stand-off from every part that reaches its height, so it must be above this.
    """
    points, roof_z = shapely.points(spots), np.full(len(spots), -np.inf)
    for prism in building.prisms:
        top_z = building.ground_z + prism.height_m if prism.height_known else np.inf
        near = shapely.distance(prism.footprint, points) < standoff_m
        roof_z[near] = np.maximum(roof_z[near], top_z)
    return roof_z


def _within(
    limits: list[tuple[Floats, Floats]], spot: Indices, z: Floats, rounding_m: float
) -> Mask:
    inside = np.zeros(len(z), bool)
    for floor_z, ceiling_z in limits:
        inside |= (z >= floor_z[spot] - rounding_m) & (z <= ceiling_z[spot] + rounding_m)
    return inside

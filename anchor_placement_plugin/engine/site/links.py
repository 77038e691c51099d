"""Trace links between anchors and targets on a real site."""

import math

import numpy as np
import shapely

from ..arrays import Floats, Indices, Mask
from ..radio.link import (
    Budget,
)
from .facades import Shell
from .model import Building, Site
from .shadows import Blockers
from .tracing import Ends, Glazing, Ground, Traced, trace, zone


class Tracer:
    """The links into one building."""

    def __init__(
        self,
        site: Site,
        building: Building,
        shell: Shell,
        budget: Budget,
        windows_m: tuple[float, float],
        hover_error_m: float,
        blind: list[Floats],
    ) -> None:
        """`windows_m` is their width and pitch. They count for targets that have phases.

        `blind` has each wall's stretches without windows.
        """
        self._shell, self._budget = shell, budget
        prisms = [(b.ground_z, prism) for b in site.buildings for prism in b.prisms]
        self._solids = shapely.STRtree([prism.footprint for _, prism in prisms])
        self._roof_z = np.array([ground_z + prism.height_m for ground_z, prism in prisms])
        self._hover_error_m = hover_error_m
        self._blockers = Blockers(site, building, shell)
        # Rows of start x, y; direction x, y; length; tier.
        self.frames = np.array([(*w.start, *w.axes[0], w.length_m, w.tier) for w in shell.walls])
        first = np.cumsum([0, *map(len, blind)])
        self._glazing = Glazing(float(windows_m[0]), float(windows_m[1]), first, np.vstack(blind))
        self._tier_of_floor = np.zeros(building.floors, np.int64)
        for index, tier in enumerate(shell.tiers):
            self._tier_of_floor[list(tier.floors)] = index
        self._ground = Ground(0.0, 0.0, 1.0, np.empty((0, 0), np.float32), -math.inf)
        if (terrain := site.terrain) is not None:
            # Unknown ground might be of any height.
            z = np.nan_to_num(terrain.z, nan=1e6).astype(np.float32)
            corner = float(terrain.west_m), float(terrain.south_m)
            self._ground = Ground(*corner, float(terrain.step_m), z, float(z.max()))

    def anchors(
        self, xyz: Floats, faced: Mask | None = None, error_m: Floats | None = None
    ) -> Ends:
        """With `faced`, (facades, anchors), an anchor has links only through those that it faces.

        Shadows for every wall from every spot would grow with the square of a building's size.
        `error_m` is each anchor's own position error, in place of the hover error: 0 for a mast.
        """
        spots, spot = _spots(xyz)
        if faced is not None:
            facade, anchor = np.nonzero(faced)
            faced = np.zeros((len(faced), len(spots)), bool)
            faced[facade, spot[anchor]] = True
        roof_z = np.full(len(spots), -np.inf)
        over, under = self._solids.query(shapely.points(spots), "within")
        np.maximum.at(roof_z, over, self._roof_z[under])
        buried = xyz[:, 2] < roof_z[spot]
        highest_z = np.full(len(spots), -np.inf)
        np.maximum.at(highest_z, spot, xyz[:, 2])
        shadows = self._blockers.from_outdoors(spots, highest_z, faced)
        error_m = np.full(len(xyz), float(self._hover_error_m)) if error_m is None else error_m
        tier = -buried.astype(np.int64)
        return Ends(np.ascontiguousarray(xyz), spot, tier, shadows, variance_m2=error_m**2)

    def targets(self, xyz: Floats, floor: Indices) -> Ends:
        spots, spot = _spots(xyz)
        shadows = self._blockers.from_indoors(spots)
        tier = self._tier_of_floor[floor]
        return Ends(np.ascontiguousarray(xyz), spot, tier, shadows, xyz[:, [2, 2]].copy())

    def walls_of(self, facades: list[int]) -> Indices:
        return np.flatnonzero([wall.facade in facades for wall in self._shell.walls])

    def trace(
        self, anchors: Ends, chosen: Indices, targets: Ends, wanted: Indices, walls: Indices
    ) -> Traced:
        """Each link takes the shortest path among `walls` that counts and is heard."""
        scene = self.frames, walls, self._ground, self._glazing, self._budget
        return trace(anchors, chosen, targets, wanted, *scene)

    def edge_points(self, walls: np.ndarray, edge_m: np.ndarray) -> Floats:
        """Where on the map links bend."""
        return self.frames[walls, :2] + self.frames[walls, 2:4] * edge_m[:, None]

    def zone(self, targets: Ends, walls: Indices, max_depth_m: float) -> Mask:
        """The targets straight behind the walls."""
        return zone(targets, self.frames, walls, max_depth_m)


def _spots(xyz: Floats) -> tuple[Floats, Indices]:
    spots, spot = np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_inverse=True)
    return np.column_stack([spots.real, spots.imag]), spot

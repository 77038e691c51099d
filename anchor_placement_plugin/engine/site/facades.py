"""Split a building's outline into straight runs, each with its wall frame."""

import heapq
from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Floats
from ..results import Facade
from .model import Area, Building

# Edges this close to one line are one facade, and the outline this close to it is ignored.
WALL_TOLERANCE_M = 0.5
SHORTEST_PLANNED_M = 4.0


@dataclass(frozen=True)
class Tier:
    """Floors that share an outline, such as those of a podium."""

    outline: Area
    floors: tuple[int, ...]


@dataclass(frozen=True)
class Wall:
    """A facade on one tier. Its frame has x along it, from its start, and y pointing indoors."""

    facade: int  # an index into the shell's facades
    tier: int
    start: Floats
    end: Floats

    @property
    def length_m(self) -> float:
        return float(np.hypot(*(self.end - self.start)))

    @property
    def axes(self) -> Floats:
        """The frame's x and y directions on the map, as rows."""
        east, north = (self.end - self.start) / self.length_m
        return np.array([[east, north], [-north, east]])

    def to_frame(self, xy: Floats) -> Floats:
        return (xy - self.start) @ self.axes.T


@dataclass(frozen=True)
class Shell:
    """A building's outer shape."""

    tiers: tuple[Tier, ...]
    facades: tuple[Facade, ...]
    walls: tuple[Wall, ...]

    @property
    def main_wall(self) -> Wall:
        """The wall that grids follow, so that they move and turn with the building."""
        longest_m = max(wall.length_m for wall in self.walls)
        return next(wall for wall in self.walls if wall.length_m > longest_m - 0.05)


def find_shell(building: Building) -> Shell:
    tiers = _find_tiers(building)
    facades: list[Facade] = []
    walls = []
    for tier_index, tier in enumerate(tiers):
        below = np.array([(*known.start, *known.end) for known in facades]).reshape(-1, 4)
        for start, end in _straight_runs(tier.outline):
            # A wall that goes on straight up from a lower tier is the same facade.
            same = np.flatnonzero(np.abs(below - (*start, *end)).max(axis=1) <= WALL_TOLERANCE_M)
            index = int(same[0]) if len(same) else len(facades)
            if not len(same):
                facade_id = f"{building.building_id}:{index + 1}"
                facades.append(Facade(facade_id, tuple(start.tolist()), tuple(end.tolist())))
            walls.append(Wall(index, tier_index, start, end))
    return Shell(tiers, tuple(facades), tuple(walls))


def _find_tiers(building: Building) -> tuple[Tier, ...]:
    prisms = building.prisms
    floors_by_prisms: dict[tuple[int, ...], list[int]] = {}
    for floor in range(building.floors):
        present = tuple(index for index, prism in enumerate(prisms) if floor in prism.floors)
        if present:
            floors_by_prisms.setdefault(present, []).append(floor)
    return tuple(
        Tier(_outline([prisms[index].footprint for index in present]), tuple(floors))
        for present, floors in floors_by_prisms.items()
    )


def _outline(footprints: list[Area]) -> Area:
    if len(footprints) == 1:
        return footprints[0]
    # Parts are drawn one by one; a hairline between two is no open air.
    grown = shapely.union_all(shapely.buffer(footprints, 0.01, join_style="mitre"))
    return grown.buffer(-0.01, join_style="mitre")


def _straight_runs(outline: Area) -> list[tuple[Floats, Floats]]:
    runs: list[tuple[Floats, Floats]] = []
    polygons = shapely.get_parts(shapely.orient_polygons(shapely.normalize(outline)))
    for ring in shapely.get_rings(polygons):
        corners = _corners(shapely.get_coordinates(ring)[:-1])
        corners = np.roll(corners, -int(np.argmin(corners @ (1.0, 1.618))), axis=0)
        runs += zip(corners, np.roll(corners, -1, axis=0), strict=True)
    return [(start, end) for start, end in runs if np.hypot(*(end - start)) > 1e-3]


def _corners(ring: Floats) -> Floats:
    """Drop the vertex that bends its run least, for as long as runs stay within the tolerance.

    Unlike Douglas–Peucker, this does not depend on where the ring starts.
    """
    count = len(ring)
    points = np.tile(ring[:, 0] + 1j * ring[:, 1], 2)
    before = {vertex: (vertex - 1) % count for vertex in range(count)}
    after = {vertex: (vertex + 1) % count for vertex in range(count)}

    def entry(vertex: int) -> tuple[float, int, int, int]:
        first, last = before[vertex], after[vertex]
        run = points[first : first + (last - first) % count + 1] - points[first]
        share = np.clip((run * run[-1].conjugate()).real / max(abs(run[-1]) ** 2, 1e-18), 0, 1)
        return float(np.abs(run - share * run[-1]).max()), vertex, first, last

    queue = sorted(entry(vertex) for vertex in range(count))
    while queue and len(after) > 3:
        deviation_m, vertex, first, last = heapq.heappop(queue)
        if deviation_m > WALL_TOLERANCE_M:
            break
        if before.get(vertex) == first and after.get(vertex) == last:
            del before[vertex], after[vertex]
            after[first], before[last] = last, first
            heapq.heappush(queue, entry(first))
            heapq.heappush(queue, entry(last))
    return ring[sorted(after)]

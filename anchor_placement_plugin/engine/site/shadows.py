"""What hides which stretch of a wall, seen from a spot on the map.

A sight line runs from a spot to a point Q of the wall. Every edge between them casts a shadow: an
interval of Q. Spots are far fewer than links, so shadows are cast once and then looked up.
"""

from typing import NamedTuple

import numpy as np
import shapely

from ..arrays import Floats, Indices, Mask
from ..compiled import inner_kernel, kernel
from .facades import WALL_TOLERANCE_M, Shell, Wall
from .model import Building, Site

# A shadow's columns. The sight line meets the edge after 1 / (REACH + REACH_PER_M · Q) of its way.
FROM_M, TO_M, REACH, REACH_PER_M, TOP_Z = range(5)
# A neighbour is cut this far before the wall, so that a party wall has an edge to cross.
_PARTY_WALL_M = 1e-3


class Shadows(NamedTuple):
    """`rows[first[w, s] : first[w, s + 1]]` are the shadows on wall w, seen from spot s."""

    first: np.ndarray
    rows: Floats
    seen: Mask  # (walls, spots): false where all of the wall is hidden, or none were cast


class Blockers:
    """For each of a building's walls, the edges that can block a link, in the wall's frame."""

    def __init__(self, site: Site, building: Building, shell: Shell) -> None:
        self._walls = shell.walls
        storeys = np.array([max(shell.tiers[wall.tier].floors) + 1 for wall in shell.walls])
        self._tops_z = building.ground_z + storeys * building.storey_m - 1e-6
        others = [b for b in site.buildings if b.building_id != building.building_id]
        own, neighbours = _Rings.of([building]), _Rings.of(others)
        # Where the outline strays behind its facade's line, a neighbour may too.
        fringe = building.footprint.convex_hull.buffer(WALL_TOLERANCE_M, join_style="mitre")
        beside = [
            (prism.footprint.difference(building.footprint), other.ground_z + prism.height_m)
            for other in others
            for prism in other.prisms
            if prism.footprint.intersects(fringe)
        ]
        touching = _Rings.of_areas(beside)
        outlines = [_Rings.of_areas([(tier.outline, np.inf)]) for tier in shell.tiers]
        self._outdoors = [
            np.vstack(
                [
                    own.edges(wall, -1, WALL_TOLERANCE_M, np.inf),
                    neighbours.edges(wall, -1, _PARTY_WALL_M, np.inf),
                ]
            )
            for wall in shell.walls
        ]
        self._indoors = [
            np.vstack(
                [
                    outlines[wall.tier].edges(wall, 1, WALL_TOLERANCE_M, np.inf, close=False),
                    touching.edges(wall, 1, _PARTY_WALL_M, WALL_TOLERANCE_M),
                ]
            )
            for wall in shell.walls
        ]

    def from_outdoors(self, spots: Floats, highest_z: Floats, faced: Mask | None = None) -> Shadows:
        """For anchors up to `highest_z` above each spot.

        `faced`, (facades, spots), has the only pairs that will be asked about.
        """
        seen = None if faced is None else faced[[wall.facade for wall in self._walls]]
        return self._cast(self._outdoors, spots, highest_z, -1, seen)

    def from_indoors(self, spots: Floats) -> Shadows:
        return self._cast(self._indoors, spots, np.full(len(spots), np.inf), 1, None)

    def _cast(
        self, edges: list[Floats], spots: Floats, highest_z: Floats, side: int, seen: Mask | None
    ) -> Shadows:
        if seen is None:
            seen = np.ones((len(self._walls), len(spots)), bool)
        seen = np.ascontiguousarray(seen)
        cast = [
            _cast_shadows(
                wall.to_frame(spots) * (1, side), highest_z, wanted, own, wall.length_m, top_z
            )
            for wall, wanted, own, top_z in zip(self._walls, seen, edges, self._tops_z, strict=True)
        ]
        offsets = np.cumsum([0] + [len(rows) for _, rows in cast[:-1]])
        first = np.array([first for first, _ in cast])
        first += offsets[:, None]
        return Shadows(first, np.vstack([rows for _, rows in cast]), seen)


class _Rings(NamedTuple):
    """The closed rings of some prisms, one after another."""

    xy: Floats
    # Of each vertex:
    prism: Indices
    ring: Indices
    top_z: Floats

    @classmethod
    def of(cls, buildings: list[Building]) -> "_Rings":
        return cls.of_areas(
            [(p.footprint, b.ground_z + p.height_m) for b in buildings for p in b.prisms]
        )

    @classmethod
    def of_areas(cls, areas: list[tuple[shapely.Geometry, float]]) -> "_Rings":
        shapes = np.array([area for area, _ in areas], object)
        polygons, owner = shapely.get_parts(shapes, return_index=True)
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        top_z = np.array([top_z for _, top_z in areas], float)
        prism = owner[polygon[ring]]
        return cls(xy, prism, ring, top_z[prism])

    def edges(
        self, wall: Wall, side: int, near_m: float, far_m: float, close: bool = True
    ) -> Floats:
        """Rows x1, depth1, x2, depth2, top: the edges between two depths on one side of a wall.

        With `close`, also the faces that the cut at `near_m` lays open.
        """
        local = wall.to_frame(self.xy) * (1, side)
        edges, cuts = _clip_edges(local, self.prism, self.ring, self.top_z, near_m, far_m)
        if not close:
            return edges
        # Along the cut, a prism's crossings go in and out by turns.
        x, _, top_z = cuts[np.lexsort((cuts[:, 0], cuts[:, 1]))].T
        depth = np.full(len(x) // 2, near_m)
        return np.vstack([edges, np.column_stack([x[::2], depth, x[1::2], depth, top_z[::2]])])


@kernel
def _clip_edges(
    xy: Floats, prism: Indices, ring: Indices, top_z: Floats, near_m: float, far_m: float
) -> tuple[Floats, Floats]:
    """The clipped edges, and rows x, prism, top for each crossing of the near line."""
    edges, cuts = np.empty((len(xy), 5)), np.empty((len(xy), 3))
    edge_count = cut_count = 0
    for vertex in range(len(xy) - 1):
        if ring[vertex] != ring[vertex + 1]:
            continue
        x1, y1, x2, y2 = xy[vertex, 0], xy[vertex, 1], xy[vertex + 1, 0], xy[vertex + 1, 1]
        if y1 > y2:
            x1, y1, x2, y2 = x2, y2, x1, y1
        if y2 <= near_m or y1 > far_m:
            continue
        if y1 <= near_m:
            x1, y1 = x1 + (x2 - x1) * (near_m - y1) / (y2 - y1), near_m
            cuts[cut_count] = x1, float(prism[vertex]), top_z[vertex]
            cut_count += 1
        if y2 > far_m:
            x2, y2 = x1 + (x2 - x1) * (far_m - y1) / (y2 - y1), far_m
        edges[edge_count] = x1, y1, x2, y2, top_z[vertex]
        edge_count += 1
    return edges[:edge_count], cuts[:cut_count]


@kernel
def _cast_shadows(
    spots: Floats,
    highest_z: Floats,
    wanted: Mask,
    edges: Floats,
    length_m: float,
    wall_top_z: float,
) -> tuple[np.ndarray, Floats]:
    """Spots and edges have x along the wall and their depth from it.

    A spot that turns out to see none of the wall is struck from `wanted`.
    """
    first = np.zeros(len(spots) + 1, np.int32)
    rows = np.empty((4 * len(spots) + len(edges), 5))
    count = 0
    for spot in range(len(spots)):
        x, depth = spots[spot, 0], spots[spot, 1]
        if count + len(edges) > len(rows):
            rows = np.concatenate((rows, np.empty_like(rows)))
        # Beyond this depth an edge is level with the spot, or behind it.
        limit = depth * (1 - 1e-9)
        for edge in range(len(edges) if depth > 0 and wanted[spot] else 0):
            x1, y1, x2, y2 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
            if y1 >= limit:
                continue
            run, rise = x2 - x1, y2 - y1
            if y2 > limit:
                x2, y2 = x1 + run * (limit - y1) / rise, limit
            q1, q2 = x + (x1 - x) * depth / (depth - y1), x + (x2 - x) * depth / (depth - y2)
            offset = (x1 - x) * rise - (y1 - depth) * run
            if max(q1, q2) < 0 or min(q1, q2) > length_m or offset == 0:
                continue
            reach = (depth * run - x * rise) / offset
            low, high = min(q1, q2), max(q1, q2)
            # No sight line passes over an edge that is higher than both of its ends.
            top_z = np.inf if edges[edge, 4] >= max(wall_top_z, highest_z[spot]) else edges[edge, 4]
            if top_z == np.inf:
                count, low, high = _absorb(rows, first[spot], count, low, high)
                if low <= 0 and high >= length_m:
                    count, wanted[spot] = first[spot], False
                    break
            rows[count] = low, high, reach, rise / offset, top_z
            count += 1
        first[spot + 1] = count
    return first, rows[:count].copy()


@inner_kernel
def _absorb(
    rows: Floats, first: int, stop: int, low: float, high: float
) -> tuple[int, float, float]:
    """Join a shadow that has no top with those of its kind that it overlaps, and drop these.

    Returns where the spot's rows now stop, and the ends of the joined shadow.
    """
    for row in range(stop - 1, first - 1, -1):
        if rows[row, TOP_Z] == np.inf and rows[row, FROM_M] <= high and low <= rows[row, TO_M]:
            low, high, stop = min(low, rows[row, FROM_M]), max(high, rows[row, TO_M]), stop - 1
            for column in range(5):
                rows[row, column] = rows[stop, column]
    return stop, low, high

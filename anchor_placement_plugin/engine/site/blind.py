"""Which stretches of a wall have no windows: those that the user marked, and party walls."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ..arrays import Floats
from .facades import WALL_TOLERANCE_M, Wall

# A line marks a wall where it runs this near it, and turns from it by no more than this.
REACH_M = 2.0
_MOST_TURN = math.radians(25)
# A line that ends this near a corner means the corner.
_SNAP_M = 1.0
_SHORTEST_M = 0.3
# Vertices that bend a line by less than this are no corners: a traced line has hundreds.
_WOBBLE_M = 0.25


def legs_of(line: shapely.LineString) -> list[Floats]:
    """The line's straight legs, each as its two ends."""
    corners = shapely.get_coordinates(line.simplify(_WOBBLE_M))
    return [corners[index : index + 2] for index in range(len(corners) - 1)]


def blind_stretches(wall: Wall, lines: Sequence[shapely.LineString]) -> Floats:
    """Rows of from and to, in metres along the wall."""
    found = []
    for leg in (leg for line in lines for leg in legs_of(line)):
        (x1, y1), (x2, y2) = wall.to_frame(leg)
        if x1 == x2 or abs(y2 - y1) > math.tan(_MOST_TURN) * abs(x2 - x1):
            continue
        low, high = np.clip(sorted((x1, x2)), 0, wall.length_m)
        away_m = y1 + (y2 - y1) * ((low + high) / 2 - x1) / (x2 - x1)
        # A line that overshoots its own wall's corner does not mark the next in line.
        overshoot = high - low < min(_SNAP_M, abs(x2 - x1) / 2, wall.length_m / 2)
        if abs(away_m) <= REACH_M and high - low >= _SHORTEST_M and not overshoot:
            ends_early = high < wall.length_m - _SNAP_M
            found.append((low if low > _SNAP_M else -np.inf, high if ends_early else np.inf))
    return np.array(found).reshape(-1, 2)


def shared_stretches(wall: Wall, neighbours: shapely.STRtree) -> Floats:
    """Where the outline of a neighbour touches the wall, as rows of from and to."""
    strip = shapely.LineString([wall.start, wall.end]).buffer(WALL_TOLERANCE_M, cap_style="flat")
    touching = neighbours.geometries[neighbours.query(strip, "intersects")]
    pieces = shapely.get_parts(shapely.intersection(touching, strip))
    along_m = [wall.to_frame(shapely.get_coordinates(piece))[:, 0] for piece in pieces]
    # A neighbour that only meets a corner shares no wall.
    found = [(own.min(), own.max()) for own in along_m if np.ptp(own) >= _SNAP_M]
    return np.array(found).reshape(-1, 2)

"""Find targets whose ranges also fit a second, distant point of their floor.

The FIM is local and cannot see such a mirror image. A least-squares fix prefers a rival point at
distance d, whose ranges misfit by χ², with probability Q(χ / 2). A target is ambiguous where that
adds more than a tenth to its mean squared error. Rivals are sought from every cell of the floor.
"""

import math

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import inner_kernel, kernel
from ..radio.link import unfold
from ..site.links import NO_WALL, Traced, in_frame
from .scene import Scene, Scope

# Within this many PEBs, a point is on the slope of the true fix, which the PEB accounts for.
_NEAREST_RIVAL = 6.0
_MOST_ADDED_ERROR = 0.1
# A range that is off by more standard deviations than this rules a rival out.
_MOST_DEVIATIONS = 10.0
_STEPS = 4


class Mirrors:
    """The mirror images under one set of anchors, whose links to the targets are `traced`."""

    def __init__(self, scene: Scene, scope: Scope, anchors: Floats, traced: Traced) -> None:
        self._scene, self._anchors, self._traced = scene, anchors, traced
        ends = scene.cell_ends
        self._cells = traced if ends is scene.target_ends else scene.trace(anchors, scope, ends)
        # For each anchor, the cells by height and then by range, so that a ring can be looked up.
        height_z = np.broadcast_to(ends.xyz[:, 2], self._cells.path_m.T.shape)
        self._order = np.lexsort((self._cells.path_m.T, height_z))
        floors = scene.cells.floor[self._order[0]]
        own = scene.targets.floor
        self._spans = np.column_stack([floors.searchsorted(own), floors.searchsorted(own, "right")])

    def ambiguous(self, peb_m: Floats, suspects: Mask, lost: int = -1) -> Mask:
        """Which of the `suspects` have a mirror image, without the anchor `lost`."""
        scene, cells = self._scene, self._cells
        weights = np.square(self._traced.links).sum(axis=2)
        if lost >= 0:
            weights[:, lost] = 0
        return _find(
            (scene.target_ends.xyz, self._traced.path_m, weights, np.where(suspects, peb_m, 0)),
            (scene.cell_ends.xyz, cells.path_m, cells.wall, self._order, self._spans),
            self._anchors,
            scene.tracer.frames,
            scene.options.target_spacing,
        )


@kernel
def _find(
    targets: tuple[Floats, Floats, Floats, Floats],
    cells: tuple[Floats, Floats, np.ndarray, Indices, Indices],
    anchors: Floats,
    frames: Floats,
    cell_m: float,
) -> Mask:
    xyz, ranges_m, weights, peb_m = targets
    cell_xyz, cell_ranges_m, cell_walls, order, spans = cells
    found = np.zeros(len(xyz), np.bool_)
    slack_m = cell_m + _MOST_DEVIATIONS / np.sqrt(weights)
    for target in range(len(xyz)):
        if peb_m[target] == 0:
            continue
        best = np.argmax(weights[target])
        ring, range_m, slack = order[best], ranges_m[target], slack_m[target]
        place, stop = spans[target, 0], spans[target, 1]
        place = _first_beyond(
            cell_ranges_m[:, best], ring, place, stop, range_m[best] - slack[best]
        )
        for cell in ring[place:stop]:
            if found[target] or cell_ranges_m[cell, best] > range_m[best] + slack[best]:
                break
            if _could_fit(range_m, slack, cell_ranges_m[cell], cell_walls[cell]):
                start = cell_xyz[cell, 0], cell_xyz[cell, 1], xyz[target, 2]
                fit = range_m, weights[target], cell_walls[cell]
                x, y, misfit = _best_fit(start, cell_m, fit, anchors, frames)
                distance_m2 = (x - xyz[target, 0]) ** 2 + (y - xyz[target, 1]) ** 2
                pebs2 = distance_m2 / peb_m[target] ** 2
                chance = 0.5 * math.erfc(math.sqrt(misfit / 8))
                found[target] = pebs2 > _NEAREST_RIVAL**2 and chance * pebs2 > _MOST_ADDED_ERROR
    return found


@inner_kernel
def _first_beyond(values: Floats, order: Indices, low: int, high: int, least: float) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[order[middle]] < least else (low, middle)
    return low


@inner_kernel
def _could_fit(ranges_m: Floats, slack_m: Floats, cell_ranges_m: Floats, walls: np.ndarray) -> bool:
    """Whether a cell hears each anchor that the target does, at about the same range."""
    for anchor in range(len(ranges_m)):
        if slack_m[anchor] < math.inf and (
            walls[anchor] == NO_WALL
            or abs(cell_ranges_m[anchor] - ranges_m[anchor]) > slack_m[anchor]
        ):
            return False
    return True


@inner_kernel
def _best_fit(
    start: tuple[float, float, float],
    reach_m: float,
    fit: tuple[Floats, Floats, np.ndarray],
    anchors: Floats,
    frames: Floats,
) -> tuple[float, float, float]:
    """Gauss–Newton within `reach_m` of a cell's target, through its walls: x, y and χ²."""
    ranges_m, weights, walls = fit
    x, y, z = start
    best = (x, y, math.inf)
    for _ in range(_STEPS):
        xx = xy = yy = pull_x = pull_y = misfit = 0.0
        for anchor in range(len(anchors)):
            weight, wall = weights[anchor], walls[anchor]
            if weight == 0:
                continue
            anchor_x, anchor_y = in_frame(frames, wall, anchors[anchor, 0], anchors[anchor, 1])
            along_m, in_m = in_frame(frames, wall, x, y)
            along_m -= anchor_x
            path_m, across_m, _ = unfold(along_m, -anchor_y, max(in_m, 0), z - anchors[anchor, 2])
            cos, sin = frames[wall, 2], frames[wall, 3]
            east = (along_m * cos - across_m * sin) / path_m
            north = (along_m * sin + across_m * cos) / path_m
            short_m = ranges_m[anchor] - path_m
            xx, xy = xx + weight * east * east, xy + weight * east * north
            yy += weight * north * north
            pull_x, pull_y = pull_x + weight * east * short_m, pull_y + weight * north * short_m
            misfit += weight * short_m * short_m
        if misfit < best[2]:
            best = (x, y, misfit)
        damping = 1e-6 * (xx + yy)
        xx, yy = xx + damping, yy + damping
        det = xx * yy - xy * xy
        east = x + (yy * pull_x - xy * pull_y) / det - start[0]
        north = y + (xx * pull_y - xy * pull_x) / det - start[1]
        share = min(1.0, reach_m / math.sqrt(east * east + north * north))
        x, y = start[0] + share * east, start[1] + share * north
    return best

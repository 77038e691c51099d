"""Find targets whose ranges also fit a second, distant point of their floor.

The FIM is local and cannot see such a mirror image. A least-squares fix prefers a rival point at
distance d, whose ranges misfit by χ², with probability Q(χ / 2). A target is ambiguous where that
adds more than a tenth to its mean squared error. Rivals are sought from every cell of the floor.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import inner_kernel, kernel
from ..radio.link import unfold
from ..selection.coverage.problem import MirrorSource
from ..site.links import NO_WALL, Traced, in_frame
from .scene import Scene, Scope

# Within this many PEBs, a point is on the slope of the true fix, which the PEB accounts for.
_NEAREST_RIVAL = 6.0
_MOST_ADDED_ERROR = 0.1
# A range that is off by more standard deviations than this rules a rival out.
_MOST_DEVIATIONS = 10.0
_STEPS = 4


class Mirrors:
    """The mirror images of some `targets`, or of all, under one set of anchors.

    `cells` are the anchors' links to the scene's cells, and `traced` those to all its targets.
    """

    def __init__(
        self,
        scene: Scene,
        anchors: Floats,
        traced: Traced,
        cells: Traced,
        targets: Indices | slice = slice(None),
    ) -> None:
        self._scene, self._anchors, self._cells = scene, anchors, cells
        self._xyz, self._ranges_m = scene.target_ends.xyz[targets], traced.path_m[targets]
        self._weights = np.square(traced.links[targets]).sum(axis=2)
        self._shares = scene.targets.area_m2[targets] / scene.targets.area_m2[targets].sum()
        self.work = 6 * cells.path_m.size
        # For each anchor, the cells by floor and then by range, so that a ring can be looked up.
        self._order = np.argsort(np.minimum(cells.path_m.T, 9e5) + 1e6 * scene.cells.floor)
        floors, own = scene.cells.floor[self._order[0]], scene.targets.floor[targets]
        self._spans = np.column_stack([floors.searchsorted(own), floors.searchsorted(own, "right")])

    def ambiguous(
        self, peb_m: Floats, suspects: Mask, lost: int = -1, allowance: float = math.inf
    ) -> Mask:
        """Which of the `suspects` have a mirror image, without the anchor `lost`.

        It stops once it has found a greater share of the area than `allowance`.
        """
        scene, cells, weights = self._scene, self._cells, self._weights.copy()
        if lost >= 0:
            weights[:, lost] = 0
        queue = np.flatnonzero(suspects)
        if allowance < 1 and weights.shape[1] > 2:
            # The likeliest first: those with the weakest third link.
            queue = queue[np.argsort(np.sort(weights[queue], axis=1)[:, -3])]
        found, fits = _find(
            (self._xyz, self._ranges_m, weights, peb_m),
            (queue, self._shares, allowance),
            (scene.cell_ends.xyz, cells.path_m, cells.wall, self._order, self._spans),
            self._anchors,
            scene.tracer.frames,
            scene.options.target_spacing,
        )
        self.work += 8 * fits * weights.shape[1] + 30 * len(queue)
        return found


def mirrors_under(scene: Scene, scope: Scope, anchors: Floats, traced: Traced) -> Mirrors:
    ends = scene.cell_ends
    cells = traced if ends is scene.target_ends else scene.trace(anchors, scope, ends)
    return Mirrors(scene, anchors, traced, cells)


def mirror_source(scene: Scene, scope: Scope, pool: Indices) -> MirrorSource:
    """For a search among the candidates of `pool`, which changes one anchor at a time."""

    @lru_cache(64)
    def column(candidate: int, of_cells: bool) -> Traced:
        ends = scene.cell_ends if of_cells else scene.target_ends
        everyone = np.arange(len(ends.xyz))
        return scene.tracer.trace(scene.anchor_ends, pool[[candidate]], ends, everyone, scope.walls)

    def joined(chosen: Indices, of_cells: bool) -> Traced:
        columns = zip(*(column(each, of_cells) for each in chosen.tolist()), strict=True)
        return Traced(*(np.concatenate(parts, axis=1) for parts in columns))

    def mirrors(chosen: Indices, targets: Indices) -> Mirrors:
        traced = joined(chosen, False)
        cells = traced if scene.cell_ends is scene.target_ends else joined(chosen, True)
        return Mirrors(scene, scene.anchor_ends.xyz[pool[chosen]], traced, cells, targets)

    return mirrors


@kernel
def _find(
    targets: tuple[Floats, Floats, Floats, Floats],
    suspects: tuple[Indices, Floats, float],
    cells: tuple[Floats, Floats, np.ndarray, Indices, Indices],
    anchors: Floats,
    frames: Floats,
    cell_m: float,
) -> tuple[Mask, int]:
    xyz, ranges_m, weights, peb_m = targets
    queue, shares, allowance = suspects
    cell_xyz, cell_ranges_m, cell_walls, order, spans = cells
    found, fits = np.zeros(len(xyz), np.bool_), 0
    slack_m = cell_m + _MOST_DEVIATIONS / np.sqrt(weights)
    for target in queue:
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
                fits += 1
                x, y, misfit = _best_fit(start, cell_m, fit, anchors, frames)
                distance_m2 = (x - xyz[target, 0]) ** 2 + (y - xyz[target, 1]) ** 2
                pebs2 = distance_m2 / peb_m[target] ** 2
                if pebs2 > _NEAREST_RIVAL**2:
                    chance = 0.5 * math.erfc(math.sqrt(misfit / 8))
                    found[target] = chance * pebs2 > _MOST_ADDED_ERROR
        allowance -= found[target] * shares[target]
        if allowance < 0:
            break
    return found, fits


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

"""Find targets whose ranges also fit a second, distant point of their floor.

The FIM is local and cannot see such a mirror image. A least-squares fix prefers a rival point at
distance d, whose ranges misfit by χ², with probability Q(χ / 2). A target is ambiguous where that
adds more than a tenth to its mean squared error. Rivals are sought from every cell of the floor.

A receiver does not know the windows. So in field mode a sample's draw decides which links it
hears, how well and through which wall, while all ranges are those through a band of glass.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import inner_kernel, kernel
from ..radio.link import Opening, band
from ..selection.coverage.problem import MirrorSource
from ..site.links import NO_WALL, Traced
from .link_model import RivalRule, predicted_range
from .scene import Scene, Scope

# Within this many PEBs, a point is on the slope of the true fix, which the PEB accounts for.
_NEAREST_RIVAL = 6.0
_MOST_ADDED_ERROR = 0.1
# A range that is off by more standard deviations than this rules a rival out.
_MOST_DEVIATIONS = 10.0
_STEPS = 4
_FAINT = 0.02  # a link's weight, in 1/m², below which it hardly counts
_WEIGHT, _RANGE, _SLACK, _EAST, _NORTH = range(5)  # the columns of a target's links


class Mirrors:
    """The mirror images under one set of anchors, for samples that stand for `targets`.

    `traced` are the anchors' links to those samples, and `cells` their links to the scene's cells.
    """

    def __init__(
        self, scene: Scene, anchors: Floats, traced: Traced, cells: Traced, targets: Indices
    ) -> None:
        self._scene, self._anchors, self._traced, self._cells = scene, anchors, traced, cells
        self._targets, area_m2 = targets, scene.targets.area_m2[targets]
        self._shares = area_m2 / area_m2.sum()
        self.work = 6 * cells.path_m.size
        # For each anchor, the cells by floor and then by range, so that a ring can be looked up.
        self._order = np.argsort(np.minimum(cells.path_m.T, 9e5) + 1e6 * scene.cells.floor)
        floors, own = scene.cells.floor[self._order[0]], scene.targets.floor
        self._spans = np.column_stack([floors.searchsorted(own), floors.searchsorted(own, "right")])

    def ambiguous(
        self, peb_m: Floats, suspects: Mask, lost: int = -1, allowance: float = math.inf
    ) -> Mask:
        """Which of the `suspects` have a mirror image, without the anchor `lost`.

        It stops once it has found a greater share of the area than `allowance`.
        """
        scene, cells, weights = self._scene, self._cells, self._traced.weight.copy()
        if lost >= 0:
            weights[:, lost] = 0
        queue = everyone = np.flatnonzero(suspects)
        if shared := not scene.model.provable and allowance == math.inf:
            queue, alike = _one_of_each(queue, self._targets, self._traced.wall, weights)
        if allowance < 1 and weights.shape[1] > 2:
            # The likeliest first: those with the weakest third link.
            queue = queue[np.argsort(np.sort(weights[queue], axis=1)[:, -3])]
        found, fits = _find(
            (self._targets, self._traced.wall, weights, peb_m),
            (queue, self._shares, allowance),
            (scene.target_ends.xyz, scene.target_ends.opening_z, self._spans),
            (scene.cell_ends.xyz, cells.path_m, cells.wall, self._order),
            self._anchors,
            scene.tracer.frames,
            scene.options.target_spacing,
            scene.model.rivals,
        )
        self.work += 8 * fits * weights.shape[1] + scene.model.mirror_work * len(queue)
        if shared:
            found[everyone] = found[alike]
        return found


def _one_of_each(
    samples: Indices, targets: Indices, walls: np.ndarray, weights: np.ndarray
) -> tuple[Indices, Indices]:
    """Many draws give a target much the same links. Returns one sample of each kind,
    and for each of `samples` the one that stands for it.
    """
    own = weights[samples]
    # Weights within a factor of √2 are alike, and so are all that hardly count.
    steps = np.floor(2 * np.log2(np.maximum(own, _FAINT) / _FAINT)).astype(np.int64)
    kinds = targets[samples].copy()
    for anchor in range(own.shape[1]):
        link = (walls[samples, anchor] + 1) * 64 + steps[:, anchor]
        kinds = kinds * 1_000_003 + link * (own[:, anchor] > 0)  # it may wrap round
    _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
    return samples[first], samples[first][kind]


def mirror_source(scene: Scene, scope: Scope, pool: Indices) -> MirrorSource:
    """For a search among the candidates of `pool`, which changes one anchor at a time."""
    anchors, cells = scene.anchor_ends, np.arange(len(scene.cells))

    @lru_cache(64)
    def column(candidate: int) -> Traced:
        return scene.tracer.trace(anchors, pool[[candidate]], scene.cell_ends, cells, scope.walls)

    def mirrors(chosen: Indices, samples: Indices) -> Mirrors:
        columns = zip(*map(column, chosen.tolist()), strict=True)
        to_cells = Traced(*(np.concatenate(parts, axis=1) for parts in columns))
        if scene.samples.ends is scene.cell_ends:
            traced = Traced(*(part[samples] for part in to_cells))
        else:
            traced = scene.tracer.trace(
                anchors, pool[chosen], scene.samples.ends, samples, scope.walls
            )
        return Mirrors(
            scene, anchors.xyz[pool[chosen]], traced, to_cells, scene.samples.target[samples]
        )

    return mirrors


@kernel
def _find(
    samples: tuple[Indices, np.ndarray, np.ndarray, Floats],
    suspects: tuple[Indices, Floats, float],
    targets: tuple[Floats, Floats, Indices],
    cells: tuple[Floats, Floats, np.ndarray, Indices],
    anchors: Floats,
    frames: Floats,
    cell_m: float,
    rivals: RivalRule,
) -> tuple[Mask, int]:
    """Which samples are ambiguous, and how many fits that took."""
    targets_of, walls, weights, peb_m = samples
    queue, shares, allowance = suspects
    xyz, opening_z, spans = targets
    cell_xyz, cell_ranges_m, cell_walls, order = cells
    found, fits = np.zeros(len(targets_of), np.bool_), 0
    own = np.zeros((len(anchors), 5))
    for sample in queue:
        target = targets_of[sample]
        home = xyz[target, 0], xyz[target, 1], xyz[target, 2]
        glass = band(opening_z[target, 0], opening_z[target, 1])
        best = _describe(own, home, glass, walls[sample], weights[sample], anchors, frames, cell_m)
        ring, range_m, slack_m = order[best], own[best, _RANGE], own[best, _SLACK]
        place, stop = spans[target, 0], spans[target, 1]
        place = _first_beyond(cell_ranges_m[:, best], ring, place, stop, range_m - slack_m)
        for cell in ring[place:stop]:
            if found[sample] or cell_ranges_m[cell, best] > range_m + slack_m:
                break
            away = cell_xyz[cell, 0] - home[0], cell_xyz[cell, 1] - home[1]
            there = cell_ranges_m[cell], cell_walls[cell]
            reach_m = cell_m + abs(cell_xyz[cell, 2] - home[2])  # a given target has its own height
            if _could_fit(own, walls[sample], there, away, peb_m[sample], reach_m, rivals):
                fits += 1
                start = cell_xyz[cell, 0], cell_xyz[cell, 1], home[2]
                x, y, misfit = _best_fit(start, cell_m, glass, own, there[1], anchors, frames)
                pebs2 = ((x - home[0]) ** 2 + (y - home[1]) ** 2) / peb_m[sample] ** 2
                chance = 0.5 * math.erfc(math.sqrt(misfit / 8))
                found[sample] = chance * pebs2 > _most_added(pebs2, rivals)
        allowance -= found[sample] * shares[sample]
        if allowance < 0:
            break
    return found, fits


@inner_kernel
def _most_added(pebs2: float, rivals: RivalRule) -> float:
    """The share of the mean squared error that a rival at this squared distance may add."""
    if pebs2 > _NEAREST_RIVAL**2:
        return _MOST_ADDED_ERROR
    return rivals.most_added_nearby


@inner_kernel
def _describe(
    own: Floats,
    home: tuple[float, float, float],
    glass: Opening,
    walls: np.ndarray,
    weights: np.ndarray,
    anchors: Floats,
    frames: Floats,
    cell_m: float,
) -> int:
    """Fill `own` with a target's links. Returns the strongest."""
    best = 0
    for anchor in range(len(anchors)):
        link = own[anchor]
        link[_WEIGHT] = weights[anchor]
        if weights[anchor] > 0:
            link[_RANGE], link[_EAST], link[_NORTH] = predicted_range(
                home, glass, anchors[anchor], frames, walls[anchor]
            )
            link[_SLACK] = cell_m + _MOST_DEVIATIONS / math.sqrt(link[_WEIGHT])
        best = anchor if weights[anchor] > weights[best] else best
    return best


@inner_kernel
def _first_beyond(values: Floats, order: Indices, low: int, high: int, least: float) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[order[middle]] < least else (low, middle)
    return low


@inner_kernel
def _could_fit(
    own: Floats,
    walls: np.ndarray,
    cell: tuple[Floats, np.ndarray],
    away: tuple[float, float],
    peb_m: float,
    reach_m: float,
    rivals: RivalRule,
) -> bool:
    """Whether a rival may lie within `reach_m` of a cell that is so far `away` from the target."""
    cell_ranges_m, cell_walls = cell
    least_misfit = linear = bent = 0.0
    for anchor in range(len(own)):
        weight = own[anchor, _WEIGHT]
        if weight == 0:
            continue
        longer_m = cell_ranges_m[anchor] - own[anchor, _RANGE]
        if cell_walls[anchor] == NO_WALL or abs(longer_m) > own[anchor, _SLACK]:
            return False
        # A range changes by no more than the point moves.
        least_misfit += weight * max(abs(longer_m) - reach_m, 0.0) ** 2
        expected_m = own[anchor, _EAST] * away[0] + own[anchor, _NORTH] * away[1]
        linear += weight * expected_m**2
        bent += (
            weight * (longer_m - expected_m) ** 2
            if cell_walls[anchor] == walls[anchor]
            else math.inf
        )
    if bent < rivals.nearly_linear * linear:
        return False
    pebs2 = ((math.sqrt(away[0] ** 2 + away[1] ** 2) + reach_m) / peb_m) ** 2
    # Q(x) is at most exp(−x² / 2) / 2.
    return pebs2 * math.exp(-least_misfit / 8) > 2 * _most_added(pebs2, rivals)


@inner_kernel
def _best_fit(
    start: tuple[float, float, float],
    reach_m: float,
    glass: Opening,
    own: Floats,
    walls: np.ndarray,
    anchors: Floats,
    frames: Floats,
) -> tuple[float, float, float]:
    """Gauss–Newton within `reach_m` of a cell's target, through its walls: x, y and χ²."""
    x, y, z = start
    best = (x, y, math.inf)
    for _ in range(_STEPS):
        xx = xy = yy = pull_x = pull_y = misfit = 0.0
        for anchor in range(len(anchors)):
            weight = own[anchor, _WEIGHT]
            if weight == 0:
                continue
            path_m, east, north = predicted_range(
                (x, y, z), glass, anchors[anchor], frames, walls[anchor]
            )
            short_m = own[anchor, _RANGE] - path_m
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

"""Find targets whose ranges also fit a second, distant point of their floor.

The FIM is local and cannot see such a mirror image. A least-squares fix prefers a rival point at
distance d, whose ranges misfit by χ², with probability Q(χ / 2). A target is ambiguous where that
adds more than a tenth to its mean squared error. Rivals are sought from every cell of the floor.

A receiver does not know the windows. So in field mode a sample's draw decides which links it
hears, how well and through which wall, while all ranges are those through a band of glass.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import inlined_kernel, inner_kernel
from ..radio.link import Opening, band
from ..selection.coverage.problem import MirrorSource
from ..site.tracing import NO_WALL, Traced
from .link_model import RivalRule, predicted_range
from .scene import Cells, Scene, Scope

# Within this many PEBs, a point is on the slope of the true fix, which the PEB accounts for.
_NEAREST_RIVAL = 6.0
_MOST_ADDED_ERROR = 0.1
# A range that is off by more standard deviations than this rules a rival out.
_MOST_DEVIATIONS = 10.0
_STEPS = 4
_CURVED = 0.15  # how far a fit may stray from its first step, as a share of a cell's side
_FAINT = 0.02  # a link's weight, in 1/m², below which it hardly counts
_WEIGHT, _RANGE, _SLACK, _EAST, _NORTH = range(5)  # the columns of a target's links


class Rings(NamedTuple):
    """Some anchors' links to the cells, sorted so that those at a range can be looked up."""

    anchors: Floats
    xyz: Floats  # of the cells
    spacing_m: float
    traced: Traced
    order: Indices  # for each anchor, the cells by floor and then by range
    spans: Indices  # for each target, where its floor starts and stops in that order


def ring_index(scene: Scene, anchors: Floats, cells: Cells, traced: Traced) -> Rings:
    order = np.argsort(np.minimum(traced.path_m.T, 9e5) + 1e6 * cells.floor)
    floors, own = cells.floor[order[0]], scene.targets.floor
    spans = np.column_stack([floors.searchsorted(own), floors.searchsorted(own, "right")])
    return Rings(anchors, cells.ends.xyz, cells.spacing_m, traced, order, spans)


class Mirrors:
    """The mirror images of samples, which stand for `targets` and have the links `traced`."""

    def __init__(self, scene: Scene, rings: Rings, traced: Traced, targets: Indices) -> None:
        self._scene, self._rings, self._traced = scene, rings, traced
        self._targets, area_m2 = targets, scene.targets.area_m2[targets]
        self._shares = area_m2 / area_m2.sum()
        self.work = 6 * rings.traced.path_m.size
        # Many draws give a target much the same links, and so do the losses of different anchors.
        # One sample of each kind is tried. These are the kinds so far, sorted, and their verdicts.
        self._kinds, self._verdicts = np.empty(0, np.int64), np.empty(0, bool)

    def ambiguous(
        self, peb_m: Floats, suspects: Mask, lost: int = -1, allowance: float = math.inf
    ) -> Mask:
        """Which of the `suspects` have a mirror image, without the anchor `lost`.

        It stops once it has found a greater share of the area than `allowance`.
        """
        weights, queue = self._traced.weight.copy(), np.flatnonzero(suspects)
        if lost >= 0:
            weights[:, lost] = 0
        if self._scene.model.provable or allowance < math.inf:
            return self._search(queue, weights, peb_m, allowance)
        kinds = _kinds(self._targets[queue], self._traced.wall[queue], weights[queue])
        distinct, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
        is_new = ~np.isin(distinct, self._kinds, assume_unique=True, kind="sort")
        tried = queue[first[is_new]]
        found = self._search(tried, weights, peb_m, allowance)
        known = np.concatenate([self._kinds, distinct[is_new]])
        order = np.argsort(known, kind="stable")
        self._kinds, self._verdicts = known[order], np.append(self._verdicts, found[tried])[order]
        found[queue] = self._verdicts[self._kinds.searchsorted(distinct)][kind]
        return found

    def _search(self, queue: Indices, weights: np.ndarray, peb_m: Floats, allowance: float) -> Mask:
        scene, found = self._scene, np.zeros(len(peb_m), bool)
        if allowance < 1 and weights.shape[1] > 2:
            # The likeliest first: those with the weakest third link.
            queue = queue[np.argsort(np.sort(weights[queue], axis=1)[:, -3])]
        fits = _find(
            found,
            np.zeros((weights.shape[1], 5)),
            (self._targets, self._traced.wall, weights, peb_m),
            (queue, self._shares, allowance),
            (scene.target_ends.xyz, scene.target_ends.opening_z),
            self._rings,
            scene.tracer.frames,
            scene.model.rivals,
        )
        self.work += 8 * fits * weights.shape[1] + 30 * len(queue)
        return found


def _kinds(targets: Indices, walls: np.ndarray, weights: np.ndarray) -> Indices:
    """A number for each sample, which is the same for those of a target that have like links."""
    # Weights within a factor of √2 are alike, and so are all that hardly count.
    steps = np.floor(2 * np.log2(np.maximum(weights, _FAINT) / _FAINT)).astype(np.int64)
    kinds = targets.copy()
    for anchor in range(weights.shape[1]):
        link = (walls[:, anchor] + 1) * 64 + steps[:, anchor]
        kinds = kinds * 1_000_003 + link * (weights[:, anchor] > 0)  # it may wrap round
    return kinds


def mirror_source(scene: Scene, scope: Scope, pool: Indices) -> MirrorSource:
    """For a search among the candidates of `pool`, which changes one anchor at a time."""
    anchors, cells = scene.anchor_ends, scene.cells
    everywhere = np.arange(len(cells.floor))

    @lru_cache(64)
    def column(candidate: int) -> Traced:
        return scene.tracer.trace(anchors, pool[[candidate]], cells.ends, everywhere, scope.walls)

    def mirrors(chosen: Indices, samples: Indices) -> Mirrors:
        columns = zip(*map(column, chosen.tolist()), strict=True)
        to_cells = Traced(*(np.concatenate(parts, axis=1) for parts in columns))
        ends, target = scene.samples
        if ends is cells.ends:
            traced = Traced(*(part[samples] for part in to_cells))
        else:
            traced = scene.tracer.trace(anchors, pool[chosen], ends, samples, scope.walls)
        rings = ring_index(scene, anchors.xyz[pool[chosen]], cells, to_cells)
        return Mirrors(scene, rings, traced, target[samples])

    return mirrors


@inner_kernel
def _find(
    found: Mask,
    own: Floats,
    samples: tuple[Indices, np.ndarray, np.ndarray, Floats],
    suspects: tuple[Indices, Floats, float],
    targets: tuple[Floats, Floats],
    rings: Rings,
    frames: Floats,
    rivals: RivalRule,
) -> int:
    """Mark the ambiguous samples in `found`, and return how many fits that took.

    `own` is room for one sample's links.
    """
    targets_of, walls, weights, peb_m = samples
    queue, shares, allowance = suspects
    xyz, opening_z = targets
    anchors, cell_m, cells, fits = rings.anchors, rings.spacing_m, rings.traced, 0
    for sample in queue:
        target = targets_of[sample]
        home = xyz[target, 0], xyz[target, 1], xyz[target, 2]
        glass = band(opening_z[target, 0], opening_z[target, 1])
        best = _describe(own, home, glass, walls[sample], weights[sample], anchors, frames, cell_m)
        ring, range_m, slack_m = rings.order[best], own[best, _RANGE], own[best, _SLACK]
        second = best
        for anchor in range(len(anchors)):
            second = anchor if anchor != best and own[anchor, _WEIGHT] > 0 else second
        place, stop = rings.spans[target, 0], rings.spans[target, 1]
        place = _first_beyond(cells.path_m[:, best], ring, place, stop, range_m - slack_m)
        for cell in ring[place:stop]:
            if found[sample] or cells.path_m[cell, best] > range_m + slack_m:
                break
            if abs(cells.path_m[cell, second] - own[second, _RANGE]) > own[second, _SLACK]:
                continue  # most of the ring fails this one test, which is far quicker than the rest
            away = rings.xyz[cell, 0] - home[0], rings.xyz[cell, 1] - home[1]
            there = cells.path_m[cell], cells.wall[cell]
            reach_m = cell_m + abs(
                rings.xyz[cell, 2] - home[2]
            )  # a given target has its own height
            if not _could_fit(own, walls[sample], there, away, peb_m[sample], reach_m, rivals):
                continue
            if rivals.screened and not _nearly_fits(
                own, cells, cell, away, peb_m[sample], cell_m, rivals
            ):
                continue
            fits += 1
            start = rings.xyz[cell, 0], rings.xyz[cell, 1], home[2]
            x, y, misfit = _best_fit(start, cell_m, glass, own, there[1], anchors, frames)
            pebs2 = ((x - home[0]) ** 2 + (y - home[1]) ** 2) / peb_m[sample] ** 2
            found[sample] = _is_rival(pebs2, misfit, rivals)
        allowance -= found[sample] * shares[sample]
        if allowance < 0:
            break
    return fits


@inlined_kernel
def _is_rival(pebs2: float, misfit: float, rivals: RivalRule) -> bool:
    return 0.5 * math.erfc(math.sqrt(misfit / 8)) * pebs2 > _most_added(pebs2, rivals)


@inlined_kernel
def _nearly_fits(
    own: Floats,
    cells: Traced,
    cell: int,
    away: tuple[float, float],
    peb_m: float,
    reach_m: float,
    rivals: RivalRule,
) -> bool:
    """Whether the first step of the fit from a cell, along its own gradients, ends near a rival."""
    xx = xy = yy = pull_x = pull_y = misfit = 0.0
    for anchor in range(len(own)):
        weight = own[anchor, _WEIGHT]
        if weight > 0:
            # A stored link is its gradient times the root of the cell's own weight.
            x, y, theirs = (
                cells.links[cell, anchor, 0],
                cells.links[cell, anchor, 1],
                cells.weight[cell, anchor],
            )
            short_m, share = own[anchor, _RANGE] - cells.path_m[cell, anchor], weight / theirs
            xx, xy, yy = xx + share * x * x, xy + share * x * y, yy + share * y * y
            pull = share * math.sqrt(theirs) * short_m
            pull_x, pull_y, misfit = (
                pull_x + pull * x,
                pull_y + pull * y,
                misfit + weight * short_m**2,
            )
    east, north = _step(xx, xy, yy, pull_x, pull_y)
    share = min(1.0, reach_m / math.sqrt(east * east + north * north))
    east, north = share * east, share * north
    misfit += (
        xx * east**2 + 2 * xy * east * north + yy * north**2 - 2 * (pull_x * east + pull_y * north)
    )
    # The later steps follow the ranges' curvature. Allow for what they may gain.
    away_m = math.sqrt((away[0] + east) ** 2 + (away[1] + north) ** 2) + _CURVED * reach_m
    deviations = max(math.sqrt(max(misfit, 0.0)) - _CURVED * reach_m * math.sqrt(xx + yy) / 2, 0.0)
    return _is_rival((away_m / peb_m) ** 2, deviations**2, rivals)


@inlined_kernel
def _step(xx: float, xy: float, yy: float, pull_x: float, pull_y: float) -> tuple[float, float]:
    """Gauss–Newton's step, east and north."""
    damping = 1e-6 * (xx + yy)
    xx, yy = xx + damping, yy + damping
    det = xx * yy - xy * xy
    return (yy * pull_x - xy * pull_y) / det, (xx * pull_y - xy * pull_x) / det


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


@inlined_kernel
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
        east, north = _step(xx, xy, yy, pull_x, pull_y)
        east, north = x + east - start[0], y + north - start[1]
        share = min(1.0, reach_m / math.sqrt(east * east + north * north))
        x, y = start[0] + share * east, start[1] + share * north
    return best

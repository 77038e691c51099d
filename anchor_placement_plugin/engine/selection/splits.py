"""Where to split a node. Any choice is correct; the constants were tuned on real buildings."""

import math

import numpy as np

from ..arrays import Floats
from ..compiled import inner_kernel
from .nodes import (
    ANCHORS,
    EAST,
    FEW,
    NORTH,
    SOUTH,
    START,
    STEP_BITS,
    STOP,
    WEST,
    Node,
    Rows,
    Score,
    Spacing,
    enclose,
)

_SAMPLE = 12
# The cut lies this share of the way from a group's best score down to its typical one.
_CUT = 0.7
# A patch is crowded when it must hold this share of the anchors that could stand apart in it.
_CROWDED = 0.4


@inner_kernel
def split(
    node: Node, members: np.ndarray, rows: Rows, spacing: Spacing, scratch: np.ndarray, clock: int
) -> tuple[int, int]:
    """Choose a group and reorder its members into two parts. Returns it and the second's start.

    The row that typical members are furthest from meeting decides: those of one group that score
    well on it are parted from those that do not. Both parts then narrow the other groups. Scores
    know nothing of separation, so a crowded patch is split on the map first.
    """
    group = _crowded_group(node, spacing)
    if group >= 0:
        return group, _halve(node, group, members, spacing.positions)
    row = _tightest_row(node, members, rows, scratch)
    if row >= 0:
        rows.last_used[row] = clock
        typical, widest, cut = scratch[3:], -1.0, 0.0
        for other in range(len(node.groups)):
            peak = min(node.peaks[other, row], rows.required[row])
            if peak - typical[other, row] > widest:
                group, widest = other, peak - typical[other, row]
                cut = peak - _CUT * widest
        start = middle = node.groups[group, START]
        stop = node.groups[group, STOP]
        if stop - start > FEW:
            middle = _partition(members, start, stop, rows.rough[:, row], cut / 2**STEP_BITS)
        if not start < middle < stop:
            middle = _partition(members, start, stop, rows.scores[:, row], cut)
        if start < middle < stop:
            return group, middle
    group = _widest_group(node, members, spacing.positions)
    return group, _halve(node, group, members, spacing.positions)


@inner_kernel
def _tightest_row(node: Node, members: np.ndarray, rows: Rows, scratch: np.ndarray) -> int:
    """-1 if no row tells members apart. Leaves each group's typical scores in `scratch[3:]`."""
    groups, required = node.groups, rows.required
    slack, spread = scratch[0], scratch[1]
    for row in range(len(required)):
        slack[row], spread[row] = -required[row], 0
    for group in range(len(groups)):
        start, size = groups[group, START], groups[group, STOP] - groups[group, START]
        sampled, mean, peaks = min(size, _SAMPLE), scratch[3 + group], node.peaks[group]
        for row in range(len(required)):
            mean[row] = 0
        for sample in range(sampled):
            own = rows.scores[members[start + sample * size // sampled]]
            for row in range(len(required)):
                mean[row] += min(own[row], required[row])
        anchors, share = Score(groups[group, ANCHORS]), np.float32(1 / sampled)
        for row in range(len(required)):
            peak = min(peaks[row], required[row])
            mean[row] = min(Score(np.float32(mean[row]) * share + np.float32(0.5)), peak)
            slack[row] += anchors * peak
            spread[row] += anchors * (peak - mean[row])
    tightest, highest = -1, 0.0
    for row in range(len(required)):
        if spread[row] > 4:
            shortfall = max(spread[row] - slack[row], 0) / (required[row] + 1)
            tightness = spread[row] / (slack[row] + 1) * (0.1 + shortfall)
            if tightness > highest:
                tightest, highest = row, tightness
    return tightest


@inner_kernel
def _crowded_group(node: Node, spacing: Spacing) -> int:
    apart_m = math.sqrt(spacing.separation_m2)
    for group in range(len(node.groups) if apart_m > 0 else 0):
        box, inside = node.boxes[group], 0
        room = ((box[EAST] - box[WEST]) / apart_m + 1) * ((box[NORTH] - box[SOUTH]) / apart_m + 1)
        if not 1 < room < 30 or node.groups[group, STOP] - node.groups[group, START] < 2:
            continue
        for other in range(len(node.groups)):
            near = node.boxes[other]
            beyond_m = max(
                box[WEST] - near[WEST],
                near[EAST] - box[EAST],
                box[SOUTH] - near[SOUTH],
                near[NORTH] - box[NORTH],
            )
            inside += node.groups[other, ANCHORS] * (beyond_m <= apart_m / 2)
        if inside > 1 and inside >= _CROWDED * room:
            return group
    return -1


@inner_kernel
def _widest_group(node: Node, members: np.ndarray, positions: Floats) -> int:
    chosen, widest_m = -1, -1.0
    for group in range(len(node.groups)):
        own, box = members[node.groups[group, START] : node.groups[group, STOP]], node.boxes[group]
        enclose(own, positions, box)
        width_m = max(box[EAST] - box[WEST], box[NORTH] - box[SOUTH])
        if width_m > widest_m and len(own) > 1:
            chosen, widest_m = group, width_m
    return chosen


@inner_kernel
def _halve(node: Node, group: int, members: np.ndarray, positions: Floats) -> int:
    """Part a group across the longer side of its box. Returns the second part's start."""
    start, stop, box = node.groups[group, START], node.groups[group, STOP], node.boxes[group]
    axis = int(box[NORTH] - box[SOUTH] > box[EAST] - box[WEST])
    cut_m = (box[2 * axis] + box[2 * axis + 1]) / 2
    middle = _partition(members, start, stop, positions[:, axis], cut_m)
    return middle if start < middle < stop else (start + stop) // 2


@inner_kernel
def _partition(members: np.ndarray, start: int, stop: int, values: np.ndarray, cut: float) -> int:
    """Move the members whose value is below `cut` to the front; return where the rest start.

    Both parts keep their order, so that sifting reads memory in order. The end of `members` is
    scratch space.
    """
    below, spare, above = start, len(members) - (stop - start), 0
    for index in range(start, stop):
        candidate = members[index]
        is_below = values[candidate] < cut
        members[below] = members[spare + above] = candidate
        below, above = below + is_below, above + 1 - is_below
    for index in range(above):
        members[below + index] = members[spare + index]
    return below

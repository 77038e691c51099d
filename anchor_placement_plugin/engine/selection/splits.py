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
    Cuts,
    Node,
    Score,
    Spacing,
    enclose,
)

_SAMPLE = 12
# The threshold lies this share of the way from a group's best score down to its typical one.
_THRESHOLD = 0.7
# A patch is crowded when it must hold this share of the anchors that could stand apart in it.
_CROWDED = 0.4


@inner_kernel
def split(
    node: Node, members: np.ndarray, cuts: Cuts, spacing: Spacing, scratch: np.ndarray, clock: int
) -> tuple[int, int]:
    """Choose a group and reorder its members into two parts. Returns it and the second's start.

    Take the cut that typical members are furthest from meeting, and part one group into those
    that score well on it and those that do not. Both parts then narrow the other groups. Scores
    know nothing of separation, so a crowded patch is split on the map first.
    """
    group = _crowded_group(node, spacing)
    if group >= 0:
        return group, _halve(node, group, members, spacing.positions)
    cut = _tightest_cut(node, members, cuts, scratch)
    if cut >= 0:
        cuts.last_used[cut] = clock
        typical, widest, threshold = scratch[3:], -1.0, 0.0
        for other in range(len(node.groups)):
            peak = min(node.peaks[other, cut], cuts.required[cut])
            if peak - typical[other, cut] > widest:
                group, widest = other, peak - typical[other, cut]
                threshold = peak - _THRESHOLD * widest
        start = middle = node.groups[group, START]
        stop = node.groups[group, STOP]
        if stop - start > FEW:
            middle = _partition(members, start, stop, cuts.rough[:, cut], threshold / 2**STEP_BITS)
        if not start < middle < stop:
            middle = _partition(members, start, stop, cuts.scores[:, cut], threshold)
        if start < middle < stop:
            return group, middle
    group = _widest_group(node, members, spacing.positions)
    return group, _halve(node, group, members, spacing.positions)


@inner_kernel
def _tightest_cut(node: Node, members: np.ndarray, cuts: Cuts, scratch: np.ndarray) -> int:
    """The cut to split by, or -1. Leaves each group's typical scores in `scratch[3:]`."""
    groups, required = node.groups, cuts.required
    slack, spread = scratch[0], scratch[1]
    for cut in range(len(required)):
        slack[cut], spread[cut] = -required[cut], 0
    for group in range(len(groups)):
        start, size = groups[group, START], groups[group, STOP] - groups[group, START]
        sampled, mean, peaks = min(size, _SAMPLE), scratch[3 + group], node.peaks[group]
        for cut in range(len(required)):
            mean[cut] = 0
        for sample in range(sampled):
            own = cuts.scores[members[start + sample * size // sampled]]
            for cut in range(len(required)):
                mean[cut] += min(own[cut], required[cut])
        anchors, share = Score(groups[group, ANCHORS]), np.float32(1 / sampled)
        for cut in range(len(required)):
            peak = min(peaks[cut], required[cut])
            mean[cut] = min(Score(np.float32(mean[cut]) * share + np.float32(0.5)), peak)
            slack[cut] += anchors * peak
            spread[cut] += anchors * (peak - mean[cut])
    tightest, highest = -1, 0.0
    for cut in range(len(required)):
        if spread[cut] > 4:
            shortfall = max(spread[cut] - slack[cut], 0) / (required[cut] + 1)
            tightness = spread[cut] / (slack[cut] + 1) * (0.1 + shortfall)
            if tightness > highest:
                tightest, highest = cut, tightness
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
    threshold_m = (box[2 * axis] + box[2 * axis + 1]) / 2
    middle = _partition(members, start, stop, positions[:, axis], threshold_m)
    return middle if start < middle < stop else (start + stop) // 2


@inner_kernel
def _partition(
    members: np.ndarray, start: int, stop: int, values: np.ndarray, threshold: float
) -> int:
    """Move the members whose value is below `threshold` to the front; return where the rest start.

    Both parts keep their order, so that sifting reads memory in order. The end of `members` is
    scratch space.
    """
    below, spare, above = start, len(members) - (stop - start), 0
    for index in range(start, stop):
        candidate = members[index]
        is_below = values[candidate] < threshold
        members[below] = members[spare + above] = candidate
        below, above = below + is_below, above + 1 - is_below
    for index in range(above):
        members[below + index] = members[spare + index]
    return below

"""The tree's nodes, and how a node is narrowed and split.

A *row* scores every candidate so that the scores of any selection which reaches the wanted merit
sum to at least the row's requirement. A *node* is a few disjoint groups of candidates, each of
which supplies so many of the K anchors. Narrowing removes each candidate that would miss some
row's requirement even with the best that the other groups offer.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import inner_kernel

Score = np.int32
# Above any score, yet a dozen of them still fit the type.
UNKNOWN = 2**27

# A group's columns: its members are `members[START:STOP]`, and it supplies ANCHORS of them.
START, STOP, ANCHORS = range(3)
WEST, EAST, SOUTH, NORTH = range(4)
_SAMPLE = 12


class Rows(NamedTuple):
    scores: np.ndarray  # (candidates, rows): a candidate's scores lie together, for SIMD
    required: np.ndarray  # 0 for a row not in use
    last_used: np.ndarray
    survive_loss: bool  # then a requirement holds without the anchor that scores most


class Node(NamedTuple):
    groups: np.ndarray
    peaks: np.ndarray  # (groups, rows): no member scores more
    boxes: Floats  # (groups, 4): all members lie inside


class Spacing(NamedTuple):
    positions: Floats
    separation_m2: float
    fixed: int


@inner_kernel
def narrow(
    node: Node,
    members: np.ndarray,
    free: int,
    rows: Rows,
    spacing: Spacing,
    scratch: np.ndarray,
    clock: int,
) -> tuple[int, int]:
    """Narrow `node`, moving its members to `members[free:]`.

    Returns the next free index, or -1 if no selection is left; and the candidates looked at.
    """
    groups = node.groups
    need = scratch[0]
    work, stale = 0, len(groups)
    group, visits = len(groups) - 1, 0
    while stale > 0 or visits < len(groups):
        if not _find_needs(node, group, rows, need, scratch[1], scratch[2], clock):
            return -1, work
        start, stop = groups[group, START], groups[group, STOP]
        to = start if visits >= len(groups) else free
        kept = _sift(node, group, members, to, rows.scores, need, spacing)
        work += stop - start + 4
        if kept < groups[group, ANCHORS]:
            return -1, work
        if visits < len(groups):
            free += kept
        groups[group, START], groups[group, STOP] = to, to + kept
        # Another round pays only if this group lost a good part of its members.
        stale = len(groups) - 1 if kept < 0.7 * (stop - start) else stale - 1
        group, visits = (group - 1 if group else len(groups) - 1), visits + 1
    if not _find_needs(node, group, rows, need, scratch[1], scratch[2], clock):
        return -1, work
    return free, work


@inner_kernel
def _find_needs(
    node: Node,
    group: int,
    rows: Rows,
    need: np.ndarray,
    others: np.ndarray,
    largest: np.ndarray,
    clock: int,
) -> bool:
    """What a member of `group` must score on each row. False if a row is out of reach."""
    for row in range(len(need)):
        others[row] = largest[row] = 0
    for other in range(len(node.groups)):
        anchors, peaks = Score(node.groups[other, ANCHORS] - (other == group)), node.peaks[other]
        for row in range(len(need) if anchors else 0):
            others[row] += anchors * peaks[row]
        for row in range(len(need) if anchors and rows.survive_loss else 0):
            largest[row] = max(largest[row], peaks[row])
    peaks, short = node.peaks[group], False
    for row in range(len(need)):
        need[row] = rows.required[row] - others[row] + largest[row]
        short |= need[row] > (min(peaks[row], largest[row]) if rows.survive_loss else peaks[row])
    if short:
        for row in range(len(need)):
            if need[row] > (min(peaks[row], largest[row]) if rows.survive_loss else peaks[row]):
                rows.last_used[row] = clock
                break
    return not short


@inner_kernel
def _sift(
    node: Node,
    group: int,
    members: np.ndarray,
    to: int,
    scores: np.ndarray,
    need: np.ndarray,
    spacing: Spacing,
) -> int:
    """Copy the members that meet `need` and can keep apart; renew the group's peaks and box."""
    crowded = False
    for other in range(len(node.groups)):
        box = node.boxes[other]
        diagonal_m2 = (box[EAST] - box[WEST]) ** 2 + (box[NORTH] - box[SOUTH]) ** 2
        crowded |= diagonal_m2 < 4 * spacing.separation_m2
    kept = 0
    for index in range(node.groups[group, START], node.groups[group, STOP]):
        candidate = members[index]
        own, short = scores[candidate], False
        for row in range(len(need)):
            short |= own[row] < need[row]
        if not short and not (crowded and _is_crowded(node, group, candidate, spacing)):
            members[to + kept] = candidate
            kept += 1
    measure(
        members[to : to + kept], scores, spacing.positions, node.peaks[group], node.boxes[group]
    )
    return kept


@inner_kernel
def measure(
    members: np.ndarray, scores: np.ndarray, positions: Floats, peaks: np.ndarray, box: Floats
) -> None:
    for row in range(len(peaks)):
        peaks[row] = 0
    west, east, south, north = math.inf, -math.inf, math.inf, -math.inf
    for candidate in members:
        own = scores[candidate]
        for row in range(len(peaks)):
            peaks[row] = max(peaks[row], own[row])
        x, y = positions[candidate, 0], positions[candidate, 1]
        west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
    box[WEST], box[EAST], box[SOUTH], box[NORTH] = west, east, south, north


@inner_kernel
def _is_crowded(node: Node, group: int, candidate: int, spacing: Spacing) -> bool:
    """Whether some other anchor's whole box is too near the candidate."""
    x, y = spacing.positions[candidate, 0], spacing.positions[candidate, 1]
    for other in range(len(node.groups) if candidate >= spacing.fixed else 0):
        if other != group or node.groups[other, ANCHORS] > 1:
            box = node.boxes[other]
            east, north = max(x - box[WEST], box[EAST] - x), max(y - box[SOUTH], box[NORTH] - y)
            if east * east + north * north < spacing.separation_m2:
                return True
    return False


@inner_kernel
def split(
    node: Node, members: np.ndarray, rows: Rows, positions: Floats, scratch: np.ndarray, clock: int
) -> tuple[int, int]:
    """Choose a group and reorder its members into two parts. Returns it and the second's start.

    The row that typical members are furthest from meeting decides: those of one group that score
    well on it are parted from those that do not. Both parts then narrow the other groups.
    """
    groups, width = node.groups, len(rows.required)
    slack, spread, typical = scratch[0], scratch[1], scratch[3:]
    for row in range(width):
        slack[row], spread[row] = -rows.required[row], 0
    for group in range(len(groups)):
        start, size = groups[group, START], groups[group, STOP] - groups[group, START]
        sampled, mean = min(size, _SAMPLE), typical[group]
        for row in range(width):
            mean[row] = 0
        for sample in range(sampled):
            own = rows.scores[members[start + sample * size // sampled]]
            for row in range(width):
                mean[row] += min(own[row], rows.required[row])
        anchors, share = Score(groups[group, ANCHORS]), np.float32(1 / sampled)
        for row in range(width):
            peak = min(node.peaks[group, row], rows.required[row])
            mean[row] = min(Score(np.float32(mean[row]) * share + np.float32(0.5)), peak)
            slack[row] += anchors * peak
            spread[row] += anchors * (peak - mean[row])
    tightest, tightness = -1, 0.0
    for row in range(width):
        if spread[row] > 4 and spread[row] > tightness * (slack[row] + 1):
            tightest, tightness = row, spread[row] / (slack[row] + 1)
    if tightest >= 0:
        rows.last_used[tightest] = clock
        chosen, widest, cut = 0, -1.0, 0.0
        for group in range(len(groups)):
            peak = min(node.peaks[group, tightest], rows.required[tightest])
            drop = peak - typical[group, tightest]
            if drop > widest:
                chosen, widest, cut = group, drop, peak - 0.5 * drop
        start, stop = groups[chosen, START], groups[chosen, STOP]
        middle = start + _partition(members[start:stop], rows.scores[:, tightest], cut)
        if start < middle < stop:
            return chosen, middle
    return _split_on_map(node, members, positions)


@inner_kernel
def _split_on_map(node: Node, members: np.ndarray, positions: Floats) -> tuple[int, int]:
    chosen, axis, widest_m = -1, 0, -1.0
    for group in range(len(node.groups)):
        for direction in range(2):
            width_m = node.boxes[group, 2 * direction + 1] - node.boxes[group, 2 * direction]
            if width_m > widest_m and node.groups[group, STOP] - node.groups[group, START] > 1:
                chosen, axis, widest_m = group, direction, width_m
    start, stop = node.groups[chosen, START], node.groups[chosen, STOP]
    cut_m = node.boxes[chosen, 2 * axis] + widest_m / 2
    middle = start + _partition(members[start:stop], positions[:, axis], cut_m)
    return chosen, middle if start < middle < stop else (start + stop) // 2


@inner_kernel
def _partition(members: np.ndarray, values: np.ndarray, cut: float) -> int:
    """Move the members whose value is below `cut` to the front, and count them."""
    below = 0
    for index in range(len(members)):
        if values[members[index]] < cut:
            members[below], members[index] = members[index], members[below]
            below += 1
    return below

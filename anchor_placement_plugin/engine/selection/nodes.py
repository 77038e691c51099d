"""The tree's nodes, and how a node is narrowed.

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
from .lanes import LANES, none_below, raise_to

Score = np.int32
# Large groups are sifted by *rough* scores: a byte each, in steps, rounded up. They stay in cache.
STEP_BITS = 17
FULL = 255 << STEP_BITS  # scores are capped here
MOST_ROWS = LANES
FEW = 32

# A group's columns: its members are `members[START:STOP]`, and it supplies ANCHORS of them.
# It is STALE if a row has been added since its peaks were measured.
START, STOP, ANCHORS, STALE = range(4)
WEST, EAST, SOUTH, NORTH = range(4)


class Rows(NamedTuple):
    scores: np.ndarray  # (candidates, rows): a candidate's scores lie together, for SIMD
    rough: np.ndarray  # (candidates + 1, MOST_ROWS); the last line is scratch space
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
        kept = _sift(node, group, members, to, rows, need, spacing)
        work += stop - start + 16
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
    rows: Rows,
    need: np.ndarray,
    spacing: Spacing,
) -> int:
    """Copy the members that meet `need` and can keep apart; renew the group's peaks and box."""
    source = members[node.groups[group, START] : node.groups[group, STOP]]
    size, kept = len(source), members[to:]
    if size > FEW:
        source = kept[: _sift_roughly(source, kept, rows.rough, need)]
    if len(source) <= FEW:
        source = kept[: _sift_exactly(source, kept, rows.scores, need)]
    crowded = False
    for other in range(len(node.groups)):
        box = node.boxes[other]
        diagonal_m2 = (box[EAST] - box[WEST]) ** 2 + (box[NORTH] - box[SOUTH]) ** 2
        crowded |= diagonal_m2 < 4 * spacing.separation_m2
    count = 0 if crowded else len(source)
    for index in range(len(source) if crowded else 0):
        kept[count] = source[index]
        count += not _is_crowded(node, group, source[index], spacing)
    if count < size or node.groups[group, STALE]:
        measure(kept[:count], rows, spacing.positions, node.peaks[group], node.boxes[group])
        node.groups[group, STALE] = False
    return count


@inner_kernel
def _sift_roughly(source: np.ndarray, kept: np.ndarray, rough: np.ndarray, need: np.ndarray) -> int:
    spare, count = len(rough) - 1, 0
    least = rough[spare]
    for row in range(len(need)):
        least[row] = (
            Score(min(max(need[row], Score(0)), Score(FULL)) + (1 << STEP_BITS) - 1) >> STEP_BITS
        )
    for index in range(len(source)):
        candidate = source[index]
        kept[count] = candidate
        count += none_below(rough, candidate, spare)
    return count


@inner_kernel
def _sift_exactly(
    source: np.ndarray, kept: np.ndarray, scores: np.ndarray, need: np.ndarray
) -> int:
    count = 0
    for candidate in source:
        own, short = scores[candidate], False
        for row in range(len(need)):
            short |= own[row] < need[row]
        kept[count] = candidate
        count += not short
    return count


@inner_kernel
def measure(
    members: np.ndarray, rows: Rows, positions: Floats, peaks: np.ndarray, box: Floats
) -> None:
    """Lower a group's peaks to what its members score. The box of a large one is left as it is."""
    if len(members) > FEW:
        spare = len(rows.rough) - 1
        highest = rows.rough[spare]
        for row in range(len(peaks)):
            highest[row] = 0
        for candidate in members:
            raise_to(rows.rough, candidate, spare)
        for row in range(len(peaks)):
            peaks[row] = min(peaks[row], Score(highest[row] << STEP_BITS))
        return
    for row in range(len(peaks)):
        peaks[row] = 0
    for candidate in members:
        own = rows.scores[candidate]
        for row in range(len(peaks)):
            peaks[row] = max(peaks[row], own[row])
    enclose(members, positions, box)


@inner_kernel
def enclose(members: np.ndarray, positions: Floats, box: Floats) -> None:
    west, east, south, north = math.inf, -math.inf, math.inf, -math.inf
    for candidate in members:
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

"""The tree's nodes, and how a node is narrowed.

A *cut* scores every candidate so that the scores of any selection which reaches the wanted merit
sum to at least the cut's requirement. A *node* is a few disjoint groups of candidates, each of
which supplies so many of the K anchors. Narrowing removes each candidate that would miss some
cut's requirement even with the best that the other groups offer.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import inner_kernel
from .lanes import LANES, none_below, raise_to

Score = np.int32
# Large groups are filtered by *rough* scores, rounded up to one byte so that they stay in cache.
STEP_BITS = 17
FULL = 255 << STEP_BITS  # scores are capped here
MOST_CUTS = LANES
FEW = 32  # a group up to this size is filtered by its exact scores

# A group's columns: its members are `members[START:STOP]`, and it supplies ANCHORS of them.
# It is STALE if a cut has been added since its highest scores, or *peaks*, were measured.
START, STOP, ANCHORS, STALE = range(4)
WEST, EAST, SOUTH, NORTH = range(4)


class Cuts(NamedTuple):
    scores: np.ndarray  # (candidates, cuts): a candidate's scores lie together, for SIMD
    rough: np.ndarray  # (candidates + 1, MOST_CUTS); the last line is scratch space
    required: np.ndarray  # the sum that a selection needs on each cut; 0 for one not in use
    last_used: np.ndarray
    survive_loss: bool  # then a requirement holds without the anchor that scores most


Rows = Cuts  # numba's disk cache from an earlier release names the class so, and must still load


class Node(NamedTuple):
    groups: np.ndarray
    peaks: np.ndarray  # (groups, cuts): no member scores more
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
    cuts: Cuts,
    spacing: Spacing,
    scratch: np.ndarray,
    clock: int,
) -> tuple[int, int]:
    """Narrow `node`, moving its members to `members[free:]`.

    Returns the next free index (-1 if the node holds no selection), and the work done.
    """
    groups = node.groups
    need = scratch[0]
    work, stale = 0, len(groups)
    group, visits = len(groups) - 1, 0
    while stale > 0 or visits < len(groups):
        if not _find_needs(node, group, cuts, need, scratch[1], scratch[2], clock):
            return -1, work
        start, stop = groups[group, START], groups[group, STOP]
        to = start if visits >= len(groups) else free
        kept = _sift(node, group, members, to, cuts, need, spacing)
        work += stop - start + 16
        if kept < groups[group, ANCHORS]:
            return -1, work
        if visits < len(groups):
            free += kept
        groups[group, START], groups[group, STOP] = to, to + kept
        # Another round pays only if this group lost a good part of its members.
        stale = len(groups) - 1 if kept < 0.7 * (stop - start) else stale - 1
        group, visits = (group - 1 if group else len(groups) - 1), visits + 1
    if not _find_needs(node, group, cuts, need, scratch[1], scratch[2], clock):
        return -1, work
    return free, work


@inner_kernel
def _find_needs(
    node: Node,
    group: int,
    cuts: Cuts,
    need: np.ndarray,
    others: np.ndarray,
    largest: np.ndarray,
    clock: int,
) -> bool:
    """What a member of `group` must score on each cut. False if a cut is out of reach."""
    for cut in range(len(need)):
        others[cut] = largest[cut] = 0
    for other in range(len(node.groups)):
        anchors, peaks = Score(node.groups[other, ANCHORS] - (other == group)), node.peaks[other]
        for cut in range(len(need) if anchors else 0):
            others[cut] += anchors * peaks[cut]
        for cut in range(len(need) if anchors and cuts.survive_loss else 0):
            largest[cut] = max(largest[cut], peaks[cut])
    peaks, short = node.peaks[group], False
    for cut in range(len(need)):
        need[cut] = cuts.required[cut] - others[cut] + largest[cut]
        short |= need[cut] > (min(peaks[cut], largest[cut]) if cuts.survive_loss else peaks[cut])
    if short:
        for cut in range(len(need)):
            if need[cut] > (min(peaks[cut], largest[cut]) if cuts.survive_loss else peaks[cut]):
                cuts.last_used[cut] = clock
                break
    return not short


@inner_kernel
def _sift(
    node: Node,
    group: int,
    members: np.ndarray,
    to: int,
    cuts: Cuts,
    need: np.ndarray,
    spacing: Spacing,
) -> int:
    """Copy the members that meet `need` and can keep apart; renew the group's peaks and box."""
    source = members[node.groups[group, START] : node.groups[group, STOP]]
    size, kept = len(source), members[to:]
    if size > FEW:
        source = kept[: _sift_roughly(source, kept, cuts.rough, need)]
    if len(source) <= FEW:
        source = kept[: _sift_exactly(source, kept, cuts.scores, need)]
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
        measure(kept[:count], cuts, spacing.positions, node.peaks[group], node.boxes[group])
        node.groups[group, STALE] = False
    return count


@inner_kernel
def _sift_roughly(source: np.ndarray, kept: np.ndarray, rough: np.ndarray, need: np.ndarray) -> int:
    spare, count = len(rough) - 1, 0
    least = rough[spare]
    for cut in range(len(need)):
        least[cut] = (
            Score(min(max(need[cut], Score(0)), Score(FULL)) + (1 << STEP_BITS) - 1) >> STEP_BITS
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
        for cut in range(len(need)):
            short |= own[cut] < need[cut]
        kept[count] = candidate
        count += not short
    return count


@inner_kernel
def measure(
    members: np.ndarray, cuts: Cuts, positions: Floats, peaks: np.ndarray, box: Floats
) -> None:
    """Lower a group's peaks to what its members score. The box of a large one is left as it is."""
    if len(members) > FEW:
        spare = len(cuts.rough) - 1
        highest = cuts.rough[spare]
        for cut in range(len(peaks)):
            highest[cut] = 0
        for candidate in members:
            raise_to(cuts.rough, candidate, spare)
        for cut in range(len(peaks)):
            peaks[cut] = min(peaks[cut], Score(highest[cut] << STEP_BITS))
        return
    for cut in range(len(peaks)):
        peaks[cut] = 0
    for candidate in members:
        own = cuts.scores[candidate]
        for cut in range(len(peaks)):
            peaks[cut] = max(peaks[cut], own[cut])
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

"""A depth-first search for any selection that reaches a wanted merit. It can be paused."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import inner_kernel, kernel
from .criteria import Objective, judge
from .cuts import blended_cut, excluding_cut
from .lanes import aligned_table
from .nodes import (
    ANCHORS,
    FULL,
    MOST_CUTS,
    STALE,
    START,
    STEP_BITS,
    STOP,
    Cuts,
    Node,
    Score,
    Spacing,
    measure,
    narrow,
)
from .problem import is_apart
from .splits import split
from .witnesses import Witnesses

# Scores are whole numbers, rounded up, and scaled so that the first wanted merit scores _UNIT.
# They are capped at FULL, so a search starts again once the wanted merit has grown to that.
_UNIT = FULL * 3 // 4
_FIRST_CUTS, _MOST_SCORES = 32, 2**25
# Cuts are learnt away from the leaves too, ever more rarely, until there are this many.
_MOST_PROBED_CUTS = 72
_FIRST_BLEND = 250  # cuts are first blended after this much work for each candidate
_EXHAUSTED, _PAUSED, _RECORD, _NEEDS_CUTS, _NEEDS_STACK = range(5)
_DEPTH, _CLOCK, _CUTS_USED = range(3)


class _Stack(NamedTuple):
    """The nodes still to visit. All arrays but the last two are indexed by node."""

    groups: np.ndarray
    peaks: np.ndarray
    boxes: Floats
    sizes: Indices  # how many groups
    free: Indices  # `members` is unused from here on
    members: np.ndarray
    counters: Indices


class Search:
    """Once `exhausted`, no selection reaches `wanted`. Each new best is given to `witnesses`."""

    def __init__(self, witnesses: Witnesses, wanted: float) -> None:
        self._witnesses, problem = witnesses, witnesses.problem
        self._spacing = Spacing(problem.positions, problem.separation_m2, problem.fixed)
        self._generator = np.random.default_rng(0)
        self.exhausted = False
        self._start(wanted)

    def _start(self, wanted: float) -> None:
        problem = self._witnesses.problem
        size, count, fixed = len(problem.positions), problem.count, problem.fixed
        self.wanted, self._scale = float(wanted), _UNIT / wanted if wanted > 0 else 1e300
        self._work, self._next_probe = 0, 150_000.0 + 20 * size
        self._cuts = Cuts(
            np.zeros((size, _FIRST_CUTS), Score),
            aligned_table(size + 1),
            np.zeros(_FIRST_CUTS, Score),
            np.zeros(_FIRST_CUTS, np.int64),
            problem.objective.survive_loss,
        )
        room = 64 + 4 * count
        self._stack = stack = _Stack(
            np.zeros((room, count, 4), np.int64),
            np.zeros((room, count, _FIRST_CUTS), Score),
            np.tile([-np.inf, np.inf], (room, count, 2)),
            np.zeros(room, np.int64),
            np.zeros(room, np.int64),
            np.zeros(16 * size, np.int32),
            np.array([1, 0, 0]),
        )
        root = [(index, index + 1, 1, True) for index in range(fixed)]
        root += [(fixed, size, count - fixed, True)] * (count > fixed)
        stack.groups[0, : len(root)], stack.sizes[0], stack.free[0] = root, len(root), size
        stack.members[:size] = np.arange(size)

    def want(self, wanted: float) -> None:
        """Raise the wanted merit. Nodes that failed the lower one stay ruled out."""
        if wanted * self._scale >= FULL:
            self.exhausted = False
            self._start(wanted)
        elif wanted > self.wanted:
            required = math.floor(wanted * self._scale)
            self.wanted = float(wanted)
            in_use = self._cuts.required[: self._stack.counters[_CUTS_USED]]
            np.maximum(in_use, required, out=in_use)

    def run(self, work: int) -> int:
        """Search until a new record, the end, or about `work` is done. Returns the work done."""
        witnesses, problem = self._witnesses, self._witnesses.problem
        leaf = np.empty(problem.count, np.int64)
        event, spent = _search(
            self._stack,
            self._cuts,
            self._spacing,
            witnesses.columns,
            problem.objective,
            (self.wanted, self._scale, witnesses.best_merit * (1 + 1e-9)),
            self._can_widen,
            leaf,
            math.ceil(min(work, self._next_probe - self._work)),
        )
        self._work += spent
        if event == _RECORD:
            before, record = witnesses.work, witnesses.best_merit
            if not witnesses.offer(leaf) and witnesses.best_merit == record:
                self._stack.counters[_DEPTH] -= 1  # the problem does not accept it
            spent += witnesses.work - before
        elif event == _NEEDS_CUTS:
            self._double_cuts()
        elif event == _NEEDS_STACK:
            grown = (_doubled(array) for array in self._stack[:-1])
            self._stack = _Stack._make([*grown, self._stack.counters])
        elif event == _PAUSED and self._work >= self._next_probe:
            spent += self._probe()
        self.exhausted = event == _EXHAUSTED
        return spent

    @property
    def _can_widen(self) -> bool:
        size, width = self._cuts.scores.shape
        return 2 * width <= min(MOST_CUTS, _MOST_SCORES // size)

    def _probe(self) -> int:
        """Add a cut from a random selection of this node, and a blend from an earlier node."""
        self._next_probe = 1.17 * self._work
        used = self._stack.counters[_CUTS_USED]
        if used >= _MOST_PROBED_CUTS or not self.wanted:
            return 0
        if used + 2 > len(self._cuts.required) and self._can_widen:
            self._double_cuts()
        stack, witnesses, generator = self._stack, self._witnesses, self._generator
        top, cut = stack.counters[_DEPTH] - 1, np.empty(len(self._cuts.scores))
        chosen = np.concatenate(
            [
                generator.choice(stack.members[start:stop], anchors, replace=False)
                for start, stop, anchors, _ in stack.groups[top, : stack.sizes[top]]
            ],
            dtype=np.int64,
        )
        case = witnesses.columns, chosen, witnesses.problem.objective, self.wanted, self._scale
        _add_cut(stack, self._cuts, cut, excluding_cut(cut, *case))
        if self._work < _FIRST_BLEND * len(cut):
            return 3 * len(cut)
        above = generator.integers(top // 2 + 1)
        groups = stack.groups[above, : stack.sizes[above]]
        if required := blended_cut(cut, self._cuts, groups, stack.members):
            _add_cut(stack, self._cuts, cut, required)
        return 10 * len(cut) + 150_000

    def _double_cuts(self) -> None:
        scores, rough, required, last_used, survive_loss = self._cuts
        wider = _doubled(scores, 1), rough, _doubled(required), _doubled(last_used)
        self._cuts = Cuts(*wider, survive_loss)
        self._stack = self._stack._replace(peaks=_doubled(self._stack.peaks, 2))


def _doubled(array: np.ndarray, axis: int = 0) -> np.ndarray:
    return np.concatenate([array, np.zeros_like(array)], axis)


@kernel
def _search(
    stack: _Stack,
    cuts: Cuts,
    spacing: Spacing,
    columns: np.ndarray,
    objective: Objective,
    merits: tuple[float, float, float],
    can_widen: bool,
    leaf: Indices,
    budget: int,
) -> tuple[int, int]:
    wanted, scale, record = merits
    counters, count, size = stack.counters, len(leaf), len(spacing.positions)
    width = len(cuts.required)
    scratch, cut = np.empty((count + 3, width), Score), np.empty(size)
    work = 0
    while counters[_DEPTH] > 0:
        top = counters[_DEPTH] - 1
        if work >= budget:
            return _PAUSED, work
        if top + count + 3 > len(stack.sizes) or stack.free[top] + 2 * size > len(stack.members):
            return _NEEDS_STACK, work
        counters[_CLOCK] += 1
        node = _node(stack, top)
        free, looked_at = narrow(
            node, stack.members, stack.free[top], cuts, spacing, scratch, counters[_CLOCK]
        )
        work += looked_at + 4 * width
        if free < 0:
            counters[_DEPTH] -= 1
        elif not _is_leaf(node, stack.members, leaf):
            group, middle = split(node, stack.members, cuts, spacing, scratch, counters[_CLOCK])
            _branch(stack, group, middle, free, cuts, spacing.positions)
        else:
            stack.free[top] = free
            if _keeps_apart(leaf, spacing):
                if judge(columns, leaf, objective)[0] > record:
                    return _RECORD, work
                if can_widen and counters[_CUTS_USED] == width:
                    return _NEEDS_CUTS, work
                required = excluding_cut(cut, columns, leaf, objective, wanted, scale)
                _add_cut(stack, cuts, cut, required)
                work += size * (3 + len(columns) // 8 * objective.total)
            counters[_DEPTH] -= 1
    return _EXHAUSTED, work


@kernel
def _node(stack: _Stack, index: int) -> Node:
    size = stack.sizes[index]
    return Node(stack.groups[index][:size], stack.peaks[index][:size], stack.boxes[index][:size])


@inner_kernel
def _is_leaf(node: Node, members: np.ndarray, leaf: Indices) -> bool:
    """Whether no choice is left. If so, `leaf` is the selection, in ascending order."""
    size = 0
    for group in range(len(node.groups)):
        if node.groups[group, STOP] - node.groups[group, START] > node.groups[group, ANCHORS]:
            return False
        for index in range(node.groups[group, START], node.groups[group, STOP]):
            place = size
            while place > 0 and leaf[place - 1] > members[index]:
                leaf[place] = leaf[place - 1]
                place -= 1
            leaf[place] = members[index]
            size += 1
    return True


@inner_kernel
def _keeps_apart(leaf: Indices, spacing: Spacing) -> bool:
    apart = True
    for place in range(spacing.fixed, len(leaf)):
        apart &= is_apart(spacing.positions, leaf[:place], leaf[place], spacing.separation_m2)
    return apart


@inner_kernel
def _copy_group(stack: _Stack, source: int, group: int, target: int, place: int) -> None:
    for column in range(4):
        stack.groups[target, place, column] = stack.groups[source, group, column]
    for side in range(4):
        stack.boxes[target, place, side] = stack.boxes[source, group, side]
    old, new = stack.peaks[source, group], stack.peaks[target, place]
    for cut in range(len(old)):
        new[cut] = old[cut]


@inner_kernel
def _branch(
    stack: _Stack, group: int, middle: int, free: int, cuts: Cuts, positions: Floats
) -> None:
    """Replace the top node by a child for each way to share the group's anchors among its parts."""
    parent = stack.counters[_DEPTH] - 1
    size = stack.sizes[parent]
    start, stop, anchors, _ = stack.groups[parent, group]
    # The last two entries of the stack hold the parent, and the two parts.
    spare, parts = len(stack.sizes) - 1, len(stack.sizes) - 2
    for other in range(size):
        _copy_group(stack, parent, other, spare, other)
    for part in range(2):
        first, last = (middle, stop) if part else (start, middle)
        _copy_group(stack, parent, group, parts, part)
        stack.groups[parts, part, START], stack.groups[parts, part, STOP] = first, last
        peaks, box = stack.peaks[parts, part], stack.boxes[parts, part]
        measure(stack.members[first:last], cuts, positions, peaks, box)
    child = parent
    for high in range(max(0, anchors - (middle - start)), min(anchors, stop - middle) + 1):
        place = 0
        for part in range(2):
            share = high if part else anchors - high
            if share:
                _copy_group(stack, parts, part, child, place)
                stack.groups[child, place, ANCHORS] = share
                place += 1
        for other in range(size):
            if other != group:
                _copy_group(stack, spare, other, child, place)
                place += 1
        stack.sizes[child], stack.free[child] = place, free
        child += 1
    stack.counters[_DEPTH] = child


@inner_kernel
def _add_cut(stack: _Stack, cuts: Cuts, cut: Floats, required: int) -> None:
    """Store a cut. If the table is full, it replaces the cut that has been idle longest."""
    place = stack.counters[_CUTS_USED]
    if place < len(cuts.required):
        stack.counters[_CUTS_USED] += 1
    else:
        place = 0
        for other in range(len(cuts.required)):
            if cuts.last_used[other] < cuts.last_used[place]:
                place = other
    cuts.required[place], cuts.last_used[place] = required, stack.counters[_CLOCK]
    for m in range(len(cut)):
        cuts.scores[m, place] = math.ceil(cut[m])
        cuts.rough[m, place] = math.ceil(cut[m] / 2**STEP_BITS)
    for node in range(stack.counters[_DEPTH]):
        for group in range(stack.sizes[node]):
            stack.peaks[node, group, place] = FULL
            stack.groups[node, group, STALE] = True

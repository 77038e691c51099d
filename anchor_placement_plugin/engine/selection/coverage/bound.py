"""A coverage that no selection exceeds, by best-first branch and bound.

A *node* takes each anchor from some cluster of candidates, and covers at most the targets that
pass every row on the clusters' peaks.
The highest open node is the bound. It is split until it falls to the record, which is then proven,
or the work is spent. Single selections go to the record, which knows about mirror images.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...compiled import inner_kernel, kernel
from ..problem import is_apart
from .clusters import CHILD, NEEDED, SLACK, START, Clusters, add_cluster, score_all, size_of, split
from .problem import CALL_WORK, WHOLE, Record

_BUCKET_BITS = 19
_MOST_NODE_ENTRIES = 30_000_000
_LEAVES_AT_ONCE = 256
_TURN = 2_000_000
_TOP, _FREE, _USED, _DROPPED = range(4)


class _Queue(NamedTuple):
    """Open nodes, chained in buckets of about equal value."""

    nodes: np.ndarray  # rows of: the next in its chain, its value, its clusters
    heads: np.ndarray
    counters: Indices


class Bound:
    """Only `targets`, given by their places, are looked at. The rest count as covered."""

    def __init__(self, record: Record, targets: Indices, deadline: float) -> None:
        self._record, problem = record, record.covering.problem
        self._clusters, self._units = score_all(record, targets, deadline)
        self._unseen = int(record.covering.units.sum() - self._units.sum())
        self._queue = _Queue(
            np.empty((_MOST_NODE_ENTRIES // (problem.count + 2), problem.count + 2), np.int32),
            np.full((WHOLE >> _BUCKET_BITS) + 4, -1, np.int32),
            np.array([0, -1, 0, -2 * WHOLE]),
        )
        self._leaves = np.empty((_LEAVES_AT_ONCE, problem.count), np.int64)
        survive_loss = problem.objective.survive_loss
        _plant(self._queue, self._clusters, self._units, problem.fixed, survive_loss)

    @property
    def value(self) -> int:
        """In units. No selection that the record has not seen covers more."""
        return _highest(self._queue) + self._unseen

    def tighten(self, least: int, work: float) -> bool:
        """Split nodes that could cover `least`, for about `work`. False if there were none left."""
        record, problem = self._record, self._record.covering.problem
        rules = problem.positions, problem.separation_m2, problem.fixed
        search = self._queue, self._clusters, self._units, problem.objective.survive_loss
        least = max(least - self._unseen, 0)
        found, spent, more = _search(*search, rules, least, self._leaves, int(min(work, _TURN)))
        record.work += CALL_WORK + spent
        if found:
            record.sift(self._leaves[:found])
        return more


@kernel
def _plant(
    queue: _Queue, clusters: Clusters, units: np.ndarray, fixed: int, survive_loss: bool
) -> None:
    node = np.minimum(np.arange(queue.nodes.shape[1] - 2), fixed).astype(np.int32)
    for cluster in range(node[-1] + 1):
        stop = cluster + 1 if cluster < fixed else len(clusters.members)
        add_cluster(clusters, cluster, stop)
    sums = np.empty((2, clusters.peaks.shape[1]), np.uint8)
    _push(queue, node, _value(node, clusters.peaks, units, survive_loss, sums))


@kernel
def _search(
    queue: _Queue,
    clusters: Clusters,
    units: np.ndarray,
    survive_loss: bool,
    rules: tuple[Floats, float, int],
    least: int,
    leaves: Indices,
    budget: int,
) -> tuple[int, int, bool]:
    """Returns how many `leaves` it has filled, the work, and whether it could go on."""
    table, count, width = clusters.table, leaves.shape[1], clusters.peaks.shape[1]
    node, child = np.empty(count, np.int32), np.empty(count, np.int32)
    sums = np.empty((2, width), np.uint8)
    node_work = 10 + (count * width + 4 * len(units)) * (count if survive_loss else 1) // 200
    found = work = 0
    while work < budget and found < len(leaves):
        if queue.counters[_USED] + count + 1 > len(queue.nodes) or not _pop(queue, node, least):
            return found, work, False
        loosest = node[0]
        for cluster in node:
            if table[cluster, SLACK] > table[loosest, SLACK]:
                loosest = cluster
        if table[loosest, SLACK] == 0:
            found += _take_leaf(leaves[found], node, clusters, rules)
            work += 4
            continue
        if table[loosest, CHILD] == 0:
            work += split(clusters, loosest)
        left, shared = table[loosest, CHILD], 0
        for cluster in node:
            shared += cluster == loosest
        for to_left in range(shared + 1):
            if to_left > size_of(table, left) or shared - to_left > size_of(table, left + 1):
                continue
            placed = 0
            for place, cluster in enumerate(node):
                child[place] = cluster if cluster != loosest else left + (placed >= to_left)
                placed += cluster == loosest
            value = _value(child, clusters.peaks, units, survive_loss, sums)
            work += node_work
            if value >= least:
                _push(queue, child, value)
            else:
                queue.counters[_DROPPED] = max(queue.counters[_DROPPED], value)
    return found, work, True


@inner_kernel
def _value(
    node: np.ndarray, peaks: np.ndarray, units: np.ndarray, survive_loss: bool, sums: np.ndarray
) -> int:
    lowest, short, width = 2 * WHOLE, sums[0], len(units)
    first, stop = (0, len(node)) if survive_loss else (-1, 0)
    for lost in range(first, stop):
        for index in range(len(short)):
            short[index] = NEEDED
        for place, cluster in enumerate(node):
            own = peaks[cluster]
            for index in range(len(short) if place != lost else 0):
                short[index] -= min(short[index], own[index])
        missing = sums[1]
        for index in range(width):
            missing[index] = short[index]
        for row in range(1, len(short) // width):
            own = short[row * width :]
            for index in range(width):
                missing[index] |= own[index]
        value: Any = np.int32(0)
        for index in range(width):
            value = np.int32(value + (units[index] if missing[index] == 0 else np.int32(0)))
        lowest = min(lowest, value)
    return lowest


@inner_kernel
def _take_leaf(
    leaf: Indices, node: np.ndarray, clusters: Clusters, rules: tuple[Floats, float, int]
) -> bool:
    positions, separation_m2, fixed = rules
    apart = True
    for place, cluster in enumerate(node):
        leaf[place] = clusters.members[clusters.table[cluster, START]]
        apart &= place < fixed or is_apart(positions, leaf[:place], leaf[place], separation_m2)
    return apart


@inner_kernel
def _push(queue: _Queue, node: np.ndarray, value: int) -> None:
    nodes, counters, bucket = queue.nodes, queue.counters, value >> _BUCKET_BITS
    entry = counters[_FREE]
    if entry >= 0:
        counters[_FREE] = nodes[entry, 0]
    else:
        entry = counters[_USED]
        counters[_USED] += 1
    nodes[entry, 0], nodes[entry, 1], queue.heads[bucket] = queue.heads[bucket], value, entry
    for place, cluster in enumerate(node):
        nodes[entry, 2 + place] = cluster
    counters[_TOP] = max(counters[_TOP], bucket)


@inner_kernel
def _pop(queue: _Queue, node: np.ndarray, least: int) -> bool:
    """Take a node of the highest bucket that could cover `least`. False if none is left."""
    nodes, heads, counters = queue.nodes, queue.heads, queue.counters
    while counters[_TOP] >= least >> _BUCKET_BITS:
        entry = heads[counters[_TOP]]
        if entry < 0:
            counters[_TOP] -= 1
            continue
        heads[counters[_TOP]], nodes[entry, 0] = nodes[entry, 0], counters[_FREE]
        counters[_FREE] = entry
        if nodes[entry, 1] >= least:
            for place in range(len(node)):
                node[place] = nodes[entry, 2 + place]
            return True
        counters[_DROPPED] = max(counters[_DROPPED], nodes[entry, 1])
    return False


@inner_kernel
def _highest(queue: _Queue) -> int:
    """The value of the highest node that is open or was dropped; very low if there is none."""
    highest = queue.counters[_DROPPED]
    for bucket in range(queue.counters[_TOP], -1, -1):
        entry = queue.heads[bucket]
        while entry >= 0:
            highest, entry = max(highest, queue.nodes[entry, 1]), queue.nodes[entry, 0]
        if queue.heads[bucket] >= 0:
            break
    return highest

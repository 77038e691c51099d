"""Candidates' scores, and a tree of clusters of like candidates that grows as it is needed.

A *row* is a test that every covered target passes: its anchors' scores sum to at least NEEDED.
A cluster's *peaks* are its members' highest scores.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Indices
from ...compiled import clock, inner_kernel, kernel
from ..witnesses import compute_columns
from .problem import Record

NEEDED = 200
START, STOP, CHILD, SLACK = range(4)  # a cluster's columns; its children are CHILD and CHILD + 1
_LANES = 32
_BYTES_FOR_EACH, _MOST_BYTES = 3_600, 100_000_000  # of scores: for a candidate, and for all


class Clusters(NamedTuple):
    scores: np.ndarray  # (candidates, rows × targets)
    members: np.ndarray
    table: np.ndarray
    peaks: np.ndarray  # (clusters, rows × targets)
    made: Indices  # how many, as its one entry


def score_all(record: Record, targets: Indices, deadline: float) -> tuple[Clusters, np.ndarray]:
    """No clusters yet, and the units of those `targets` that were scored in time."""
    covering, problem = record.covering, record.covering.problem
    size, width = len(problem.positions), -(-len(targets) // _LANES) * _LANES
    # Few targets leave room for many directions. Fewer than four tell too little to pay.
    directions = min(_BYTES_FOR_EACH // width, _MOST_BYTES // (width * size), 24)
    directions *= directions >= 4
    units, scores = np.zeros(width, np.int32), np.zeros((size, 1 + directions, width), np.uint8)
    for first in range(0, len(targets), _LANES):
        if clock() >= deadline:
            break
        batch = targets[first : first + _LANES]
        units[first : first + len(batch)] = covering.units[batch]
        columns = compute_columns(problem, np.arange(size), problem.targets[batch])
        _score(scores, first, columns, covering.merit)
    record.work += (problem.link_work + directions // 4) * size * len(targets)
    table, peaks = np.zeros((2 * size, 4), np.int64), np.empty((2 * size, scores[0].size), np.uint8)
    members, made = np.arange(size, dtype=np.int32), np.zeros(1, np.int64)
    return Clusters(scores.reshape(size, -1), members, table, peaks, made), units


@kernel
def _score(table: np.ndarray, first: int, columns: np.ndarray, wanted: float) -> None:
    """Scores are rounded up, and with room for the columns' single precision."""
    scale, directions = NEEDED * (1 + 1e-5) / wanted, table.shape[1] - 1
    angles = np.arange(directions) * math.pi / max(directions, 1)
    cos, sin = np.cos(angles), np.sin(angles)
    # Any tangent holds, as in `criteria.tangent`. This one suits the target's strongest link.
    lean = np.empty(len(columns))
    for target, column in enumerate(columns):
        strongest = (column[:, 0] ** 2 + column[:, 1] ** 2).max()
        lean[target] = min(max(0.7 * wanted / strongest, 0.01), 0.35)
    for m in range(columns.shape[1]):
        for target in range(len(columns)):
            x, y = np.float64(columns[target, m, 0]), np.float64(columns[target, m, 1])
            if x == 0 and y == 0:
                continue
            # The merit is at most the weight of all links but the strongest.
            table[m, 0, first + target] = math.ceil(min(scale * (x * x + y * y), NEEDED) / 2)
            for row in range(directions):
                along = lean[target] * (x * cos[row] + y * sin[row])
                across = (1 - lean[target]) * (y * cos[row] - x * sin[row])
                score = scale * (along * along + across * across)
                table[m, 1 + row, first + target] = math.ceil(min(score, NEEDED))


@inner_kernel
def size_of(table: np.ndarray, cluster: int) -> int:
    return table[cluster, STOP] - table[cluster, START]


@inner_kernel
def _distance(one: np.ndarray, other: np.ndarray) -> int:
    total: Any = np.int32(0)
    for index in range(len(one)):
        total = np.int32(total + abs(np.int32(one[index]) - np.int32(other[index])))
    return total


@inner_kernel
def add_cluster(clusters: Clusters, start: int, stop: int) -> None:
    """Its slack is how far its peaks lie above its best member's scores. Only a single has none."""
    cluster = clusters.made[0]
    clusters.made[0] += 1
    peaks, slack = clusters.peaks[cluster], 2**40
    for index in range(len(peaks)):
        peaks[index] = 0
    for member in clusters.members[start:stop]:
        own = clusters.scores[member]
        for index in range(len(peaks)):
            peaks[index] = max(peaks[index], own[index])
    for member in clusters.members[start:stop]:
        slack = min(slack, _distance(peaks, clusters.scores[member]))
    row = clusters.table[cluster]
    row[START], row[STOP], row[SLACK] = start, stop, slack + stop - start - 1


@kernel
def split(clusters: Clusters, cluster: int) -> int:
    """Part a cluster round two members, each of which has much that the other lacks."""
    scores, start, stop = (
        clusters.scores,
        clusters.table[cluster, START],
        clusters.table[cluster, STOP],
    )
    members = clusters.members[start:stop]
    excess = np.empty((2, len(members)), np.int64)
    for index, member in enumerate(members):
        excess[0, index] = -_distance(clusters.peaks[cluster], scores[member])
    one = members[np.argmax(excess[0])]
    for index, member in enumerate(members):
        excess[0, index] = _excess(scores[member], scores[one])
    other = members[np.argmax(excess[0])]
    for index, member in enumerate(members):
        excess[1, index] = _excess(scores[member], scores[other])
    middle = 0
    for index in range(len(members)):
        if excess[0, index] <= excess[1, index]:
            members[index], members[middle] = members[middle], members[index]
            middle += 1
    if middle == len(members):
        middle //= 2
    clusters.table[cluster, CHILD] = clusters.made[0]
    add_cluster(clusters, start, start + middle)
    add_cluster(clusters, start + middle, stop)
    return len(members) * (10 + scores.shape[1] // 30)


@inner_kernel
def _excess(one: np.ndarray, other: np.ndarray) -> int:
    total: Any = np.int32(0)
    for index in range(len(one)):
        total = np.int32(total + np.uint8(one[index] - min(one[index], other[index])))
    return total

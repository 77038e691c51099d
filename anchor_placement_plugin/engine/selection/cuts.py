"""The cuts that the search learns: tangents that rule out a selection, and means of them."""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import inner_kernel, kernel
from .criteria import LINKS_FOR_A_FIX, Objective, judge, tangent_cut
from .nodes import ANCHORS, FULL, START, STOP, Cuts

_BLEND_ROUNDS = 50
_BLEND_SAMPLE = 200


@inner_kernel
def excluding_cut(
    cut: Floats,
    columns: np.ndarray,
    chosen: Indices,
    objective: Objective,
    wanted: float,
    scale: float,
) -> int:
    """Fill `cut` with scores that rule out `chosen`. Returns the sum that a selection needs."""
    _, worst, lost = judge(columns, chosen, objective)
    column, heard = columns[worst], 0
    for place in range(len(chosen)):
        heard += place != lost and (column[chosen[place], 0] != 0 or column[chosen[place], 1] != 0)
    if heard < LINKS_FOR_A_FIX:
        # "Two anchors must reach this target" rules out more than any tangent would.
        for m in range(len(cut)):
            cut[m] = FULL // LINKS_FOR_A_FIX if column[m, 0] != 0 or column[m, 1] != 0 else 0
        return FULL
    tangent_cut(cut, columns, chosen, objective, wanted)
    for m in range(len(cut)):
        cut[m] = min(cut[m] * scale, FULL)
    return math.floor(wanted * scale)


@kernel
def blended_cut(cut: Floats, cuts: Cuts, groups: np.ndarray, members: np.ndarray) -> int:
    """Fill `cut` with the mean of the tangents that a node finds hardest to meet all at once.

    A node may meet each cut with different candidates, yet fail their weighted mean. The weights
    come from multiplicative updates, which approach the dual of the node's linear relaxation.
    Returns the sum that a selection needs, or 0 if there are too few cuts to blend.
    """
    width, required, tangents = len(cuts.required), 0, 0
    weights, summed = np.zeros(width), np.zeros(width)
    for index in range(width):
        if 0 < cuts.required[index] < FULL:
            weights[index], required, tangents = 1.0, cuts.required[index], tangents + 1
    if tangents < 3:
        return 0
    for turn in range(_BLEND_ROUNDS):
        for group in groups:
            own = members[group[START] : group[STOP]]
            best = _best_of(
                own[turn % (1 + len(own) // _BLEND_SAMPLE) :: 1 + len(own) // _BLEND_SAMPLE],
                cuts.scores,
                weights,
            )
            for index in range(width):
                gain = group[ANCHORS] * cuts.scores[best, index] / required
                summed[index] += gain
        total = 0.0
        for index in range(width):
            weights[index] *= math.exp(-min(summed[index], 8.0) / math.sqrt(turn + 1))
            total, summed[index] = total + weights[index], 0.0
        for index in range(width):
            weights[index] /= total
    for m in range(len(cut)):
        cut[m] = min(_weighted(cuts.scores[m], weights), FULL)
    return required


@inner_kernel
def _best_of(members: np.ndarray, scores: np.ndarray, weights: Floats) -> int:
    best, highest = members[0], -1.0
    for candidate in members:
        score = _weighted(scores[candidate], weights)
        if score > highest:
            best, highest = candidate, score
    return best


@inner_kernel
def _weighted(scores: np.ndarray, weights: Floats) -> float:
    # Four sums, so that each addition need not wait for the last.
    a = b = c = d = 0.0
    for index in range(0, len(scores), 4):
        a, b = a + scores[index] * weights[index], b + scores[index + 1] * weights[index + 1]
        c, d = (
            c + scores[index + 2] * weights[index + 2],
            d + scores[index + 3] * weights[index + 3],
        )
    return a + b + c + d

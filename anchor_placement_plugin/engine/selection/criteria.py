"""How well a set of links fixes a target's position.

A *link* is the vector √λ·g: the gradient of one range, divided by its standard deviation. The
Fisher information matrix (FIM) is the sum of the links' outer products. A criterion turns it into
one number, the *merit* f, which is concave in the FIM, grows with every link, and scales with it:

    A (31)  det / trace         PEB = sqrt(1 / f)
    D (32)  sqrt(det)           CER = sqrt(5.991 / f)
    E (33)  least eigenvalue    MAD = sqrt(1 / f)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..compiled import inlined_kernel, inner_kernel, kernel

A, D, E = 0, 1, 2
CRITERIA = {"a": A, "d": D, "e": E}
CHI2_95 = 5.991
LINKS_FOR_A_FIX = 2  # one for each unknown: x and y
# Below this det / trace², rounding decides the result, so the FIM counts as singular.
SINGULAR = 1e-12

_Terms = tuple[np.float32, np.float32, np.float32, np.float32]


class Objective(NamedTuple):
    criterion: int
    total: bool  # judge by the targets' harmonic (A) or geometric (D) mean merit, not the worst
    survive_loss: bool  # judge by what is left after the worst loss of one anchor


def objective(criterion: str, aggregate: str = "worst", survive_loss: bool = False) -> Objective:
    # For E, the paper's total objective (45) is the worst target's.
    total = aggregate == "total" and criterion != "e"
    return Objective(CRITERIA[criterion], total, bool(survive_loss))


def error_m(merit: ArrayLike, criterion: int) -> Floats:
    """The criterion's error in metres; infinite where there is no fix."""
    with np.errstate(divide="ignore"):
        return np.sqrt((CHI2_95 if criterion == D else 1.0) / np.asarray(merit, float))


@inner_kernel
def merit_of(xx: float, xy: float, yy: float, criterion: int) -> float:
    trace, det = xx + yy, xx * yy - xy * xy
    if det <= SINGULAR * trace * trace:
        return 0.0
    if criterion == A:
        return det / trace
    if criterion == D:
        return math.sqrt(det)
    return 2 * det / (trace + math.sqrt((xx - yy) ** 2 + 4 * xy * xy))


@inner_kernel
def fim_of(column: np.ndarray, chosen: np.ndarray, lost: int) -> tuple[float, float, float]:
    """One target's FIM from its links to `chosen`, without `chosen[lost]` (-1 loses none)."""
    xx = xy = yy = 0.0
    for place in range(len(chosen)):
        if place != lost:
            x, y = np.float64(column[chosen[place], 0]), np.float64(column[chosen[place], 1])
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    return xx, xy, yy


@inner_kernel
def merit_with(
    xx: float, xy: float, yy: float, column: np.ndarray, candidate: int, criterion: int
) -> float:
    """The merit of a FIM and one more link."""
    x, y = np.float64(column[candidate, 0]), np.float64(column[candidate, 1])
    return merit_of(xx + x * x, xy + x * y, yy + y * y, criterion)


@inlined_kernel
def det_terms(xx: float, xy: float, yy: float, unit: float) -> _Terms:
    """Prepare a FIM for `det_with`, which will divide the new link's outer product by `unit`."""
    det = np.float32(max(xx * yy - xy * xy, 0.0))
    return det, np.float32(yy / unit), np.float32(-2 * xy / unit), np.float32(xx / unit)


@inlined_kernel
def det_with(terms: _Terms, x: np.float32, y: np.float32) -> np.float32:
    """The determinant with one more link, in single precision so that loops run on SIMD."""
    det, a, b, c = terms
    return det + a * x * x + b * x * y + c * y * y


@inner_kernel
def judge(columns: np.ndarray, chosen: np.ndarray, objective: Objective) -> tuple[float, int, int]:
    """The merit of `chosen`, its worst target, and which of them is missed most if lost (or -1).

    `columns[target, candidate]` is a link, so a *column* is all the links of one target.
    """
    least = (math.inf, 0, -1)
    first, stop = (0, len(chosen)) if objective.survive_loss else (-1, 0)
    for lost in range(first, stop):
        worst, worst_target, summed = math.inf, 0, 0.0
        for target in range(len(columns)):
            xx, xy, yy = fim_of(columns[target], chosen, lost)
            merit = merit_of(xx, xy, yy, objective.criterion)
            if merit < worst:
                worst, worst_target = merit, target
            if objective.total and merit > 0:
                summed += 1 / merit if objective.criterion == A else math.log(merit)
        if objective.total and worst > 0:
            mean = summed / len(columns)
            worst = 1 / mean if objective.criterion == A else math.exp(mean)
        if worst < least[0]:
            least = (worst, worst_target, lost)
    return least


@kernel
def target_merits(links: Floats, criterion: int, survive_loss: bool) -> Floats:
    """Each target's merit under all of `links`, whose shape is (targets, anchors, 2)."""
    everyone = np.arange(links.shape[1])
    objective = Objective(criterion, False, survive_loss)
    merits = np.empty(len(links))
    for target in range(len(links)):
        merits[target] = judge(links[target : target + 1], everyone, objective)[0]
    return merits


@inner_kernel
def tangent(
    xx: float, xy: float, yy: float, criterion: int, wanted: float
) -> tuple[float, float, float, float]:
    """The merit's tangent at a FIM: (cos, sin, strong, weak).

    With e = (cos, sin) the FIM's strong axis, a link h scores strong·(h·e)² + weak·(h×e)², and the
    scores of any set of links sum to at least their merit. D has no tangent at a singular FIM;
    it takes a neighbouring one that still scores less than `wanted` there.
    """
    angle = 0.5 * math.atan2(2 * xy, xx - yy)
    trace, spread = xx + yy, math.sqrt((xx - yy) ** 2 + 4 * xy * xy)
    larger, smaller = (trace + spread) / 2, max((trace - spread) / 2, 0.0)
    if trace == 0:
        strong = weak = 0.25 if criterion == A else 0.5
    elif criterion == A:
        strong, weak = (smaller / trace) ** 2, (larger / trace) ** 2
    elif criterion == D:
        if smaller <= SINGULAR * trace:
            smaller = min(larger, max(wanted * wanted / (4 * larger), SINGULAR * trace))
        ratio = math.sqrt(larger / smaller)
        strong, weak = 0.5 / ratio, 0.5 * ratio
    else:
        strong, weak = 0.0, 1.0
    return math.cos(angle), math.sin(angle), strong, weak


@inner_kernel
def add_scores(
    scores: Floats, column: np.ndarray, slope: tuple[float, float, float, float], share: float
) -> None:
    """Add `share` of each candidate's score under one target's tangent."""
    cos, sin, strong, weak = slope
    for m in range(len(scores)):
        x, y = column[m, 0], column[m, 1]
        scores[m] += share * (strong * (x * cos + y * sin) ** 2 + weak * (y * cos - x * sin) ** 2)


@inner_kernel
def tangent_cut(
    scores: Floats, columns: np.ndarray, chosen: np.ndarray, objective: Objective, wanted: float
) -> None:
    """Score the candidates so that any set's scores sum to at least its merit.

    The scores are the merit's tangent at `chosen`, so they overrate that selection least.
    """
    value, worst, lost = judge(columns, chosen, objective)
    for m in range(len(scores)):
        scores[m] = 0.0
    first, stop = (0, len(columns)) if objective.total else (worst, worst + 1)
    # Targets without a fix are given a little merit: every positive vector has a valid tangent.
    least = 1e-6 * wanted
    if objective.total and value == 0:
        value = _floored_mean(columns, chosen, lost, objective.criterion, least)
    elif objective.total:
        least = 0.0
    for target in range(first, stop):
        xx, xy, yy = fim_of(columns[target], chosen, lost)
        share = 1.0
        if objective.total:
            ratio = value / max(merit_of(xx, xy, yy, objective.criterion), least)
            share = (ratio * ratio if objective.criterion == A else ratio) / len(columns)
        slope = tangent(xx, xy, yy, objective.criterion, least if objective.total else wanted)
        add_scores(scores, columns[target], slope, share)


@inner_kernel
def _floored_mean(
    columns: np.ndarray, chosen: np.ndarray, lost: int, criterion: int, least: float
) -> float:
    summed = 0.0
    for target in range(len(columns)):
        xx, xy, yy = fim_of(columns[target], chosen, lost)
        merit = max(merit_of(xx, xy, yy, criterion), least)
        summed += 1 / merit if criterion == A else math.log(merit)
    return len(columns) / summed if criterion == A else math.exp(summed / len(columns))

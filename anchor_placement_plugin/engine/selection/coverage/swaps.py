"""Field mode's swap search: move one anchor at a time to where it raises a soft score most.

The score is the covered share of the samples, with a little credit for near misses, so that the
search has a slope to follow. It also guesses at mirror images, which are too costly to seek here.
Two ranges fit a target and its reflection in the line through the two anchors. If that reflection
lies indoors and no third range tells the two apart, the target loses `doubt` of its credit.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...compiled import inlined_kernel, inner_kernel, kernel
from ..criteria import det_terms, det_with, fim_of
from ..problem import is_apart
from ..swap import leave_out

# Lengths are in units of the goal, and links are scaled so that a merit of 1 meets it.
_HEARD = 0.25  # the least weight of a link that helps to tell two places apart
_NEAREST_MIRROR = 2.0
_TELLING_MISFIT = 16.0  # a range that is off by four standard deviations rules a place out
_LEAST_GAIN = 1e-4


class Table(NamedTuple):
    """The links from a pool of candidates to samples, which all count alike."""

    planes: np.ndarray  # (samples, x and y, candidates)
    anchor_xy: np.ndarray  # (x and y, candidates), from the corner of `indoors`
    sample_xy: np.ndarray  # (samples, x and y)
    sample_tier: Indices
    indoors: np.ndarray  # (tiers, pixels): 1 inside the outline. Its border lies outside
    raster: tuple[np.float32, np.float32, np.float32]  # pixels to a unit, and its columns and rows
    positions: Floats  # in metres
    separation_m2: float
    fixed: int
    survive_loss: bool


class Taste(NamedTuple):
    """What a climb values beside the coverage. Each is a share of a covered sample's credit."""

    doubt: float
    softness: float  # the credit for a first link, and for a fix that nearly meets the goal
    margin: float  # the further credit for an error far below the goal


@kernel
def climb(table: Table, chosen: Indices, taste: Taste, costs: np.ndarray) -> float:
    """Change `chosen` until no single swap raises the score, and return that.

    `costs`, (anchors, candidates), is taken off the score for giving an anchor that place.
    """
    size, free = table.planes.shape[2], len(chosen) - table.fixed
    scores, work = np.empty(size, np.float32), np.empty((3, size), np.float32)
    others, pixels = np.empty(len(chosen) - 1, np.int64), np.empty(size, np.int32)
    place, idle, reached = table.fixed, 0, 0.0
    for _ in range(8 * len(chosen)):
        if idle >= free:
            break
        leave_out(chosen, place, others)
        _score(scores, work, pixels, table, others, taste)
        best, idle = chosen[place], idle + 1
        beat = scores[best] - costs[place, best] + _LEAST_GAIN
        for candidate in range(size):
            net = scores[candidate] - costs[place, candidate]
            if net > beat and is_apart(table.positions, others, candidate, table.separation_m2):
                best, beat, idle = candidate, net, 1
        chosen[place], reached = best, scores[best]
        place = place + 1 if place + 1 < len(chosen) else table.fixed
    return reached


@inner_kernel
def _score(
    scores: np.ndarray,
    work: np.ndarray,
    pixels: np.ndarray,
    table: Table,
    others: Indices,
    taste: Taste,
) -> None:
    """The score of `others` with each candidate."""
    alone = _credit(scores, pixels, table, others, -1, taste)
    if not table.survive_loss:
        return
    least, summed, own = work[0], work[1], work[2]
    for m in range(len(scores)):
        least[m] = summed[m] = alone  # the case that the newcomer is lost
    for lost in range(len(others)):
        _credit(own, pixels, table, others, lost, taste)
        for m in range(len(scores)):
            least[m], summed[m] = min(least[m], own[m]), summed[m] + own[m]
    # The worst case alone is flat wherever one swap cannot help every case.
    for m in range(len(scores)):
        scores[m] = least[m] + 3 * taste.softness * (summed[m] / (len(others) + 1) - least[m])


@inner_kernel
def _credit(
    scores: np.ndarray, pixels: np.ndarray, table: Table, others: Indices, lost: int, taste: Taste
) -> float:
    """Fill `scores` for `others` without the one at `lost`. Returns their score on their own."""
    single, planes = np.float32, table.planes
    one, east, north = single(1), table.anchor_xy[0], table.anchor_xy[1]
    soft, margin, doubt = single(taste.softness), single(taste.margin), single(taste.doubt)
    settled, alone = 0.0, np.float64(0)
    raster = table.raster
    for m in range(len(scores)):
        scores[m] = 0
    for sample in range(len(planes)):
        xs, ys = planes[sample, 0], planes[sample, 1]
        home_x, home_y = table.sample_xy[sample, 0], table.sample_xy[sample, 1]
        xx, xy, yy = fim_of(planes[sample].T, others, lost)
        terms, trace = det_terms(xx, xy, yy, 1.0), single(xx + yy + 1e-20)
        heard, first, mirrored, mirror_x, mirror_y = _mirror(table, sample, others, lost)
        own = terms[0] / trace
        # A first link earns a step of credit, and a second one another.
        step = soft if heard < 2 else single(0)
        base = soft if heard == 1 else single(0)
        alone += _worth(own, base, soft, margin) - (doubt if mirrored and own >= one else 0)
        if own >= one and not mirrored and margin == 0:
            settled += 1
        elif mirrored:
            for m in range(len(scores)):
                x, y = xs[m], ys[m]
                weight = x * x + y * y
                merit = det_with(terms, x, y) / (trace + weight)
                longer = _distance(east[m] - mirror_x, north[m] - mirror_y) - _distance(
                    east[m] - home_x, north[m] - home_y
                )
                untold = (merit >= one) & (weight * longer * longer < single(_TELLING_MISFIT))
                scores[m] += _worth(merit, base, soft, margin) - (doubt if untold else single(0))
        else:
            for m in range(len(scores)):
                x, y = xs[m], ys[m]
                weight = x * x + y * y
                merit = det_with(terms, x, y) / (trace + weight)
                scores[m] += _worth(merit, base + step * min(weight, one), soft, margin)
        if heard == 1 and doubt > 0:
            first_x, first_y = east[first], north[first]
            for m in range(len(scores)):
                x, y = xs[m], ys[m]
                covers = det_with(terms, x, y) >= trace + x * x + y * y
                x, y = _reflected(home_x, home_y, first_x, first_y, east[m], north[m])
                pixels[m] = _pixel(raster, home_x, home_y, x, y, covers)
            indoors = table.indoors[table.sample_tier[sample]]
            for m in range(len(scores)):
                scores[m] -= doubt * indoors[np.uint32(pixels[m])]
    for m in range(len(scores)):
        scores[m] = (scores[m] + single(settled)) / single(len(planes))
    return alone / len(planes)


@inlined_kernel
def _worth(merit: np.float32, base: np.float32, soft: np.float32, margin: np.float32) -> np.float32:
    one = np.float32(1)
    return (
        one + margin * min((merit - one) * np.float32(0.125), one)
        if merit >= one
        else base + soft * merit
    )


@inlined_kernel
def _mirror(
    table: Table, sample: int, others: Indices, lost: int
) -> tuple[int, int, bool, np.float32, np.float32]:
    """How many of `others` a sample hears, the first, whether it has a mirror image, and where."""
    east, north = table.anchor_xy[0], table.anchor_xy[1]
    home_x, home_y = table.sample_xy[sample, 0], table.sample_xy[sample, 1]
    heard, first, mirrored, x, y = 0, 0, False, home_x, home_y
    for place, other in enumerate(others):
        weight = table.planes[sample, 0, other] ** 2 + table.planes[sample, 1, other] ** 2
        if place == lost or weight < _HEARD:
            continue
        heard += 1
        if heard == 1:
            first = other
        elif heard == 2:
            x, y = _reflected(home_x, home_y, east[first], north[first], east[other], north[other])
            pixel = _pixel(table.raster, home_x, home_y, x, y, True)
            mirrored = table.indoors[table.sample_tier[sample], pixel] > 0
        elif mirrored:
            longer = _distance(east[other] - x, north[other] - y) - _distance(
                east[other] - home_x, north[other] - home_y
            )
            mirrored = weight * longer * longer < _TELLING_MISFIT
    return heard, first, mirrored, x, y


@inlined_kernel
def _reflected(
    x: np.float32, y: np.float32, x1: np.float32, y1: np.float32, x2: np.float32, y2: np.float32
) -> tuple[np.float32, np.float32]:
    """A point's reflection in the line through two others."""
    run, rise = x2 - x1, y2 - y1
    twice = np.float32(2) * ((y - y1) * run - (x - x1) * rise)
    twice /= run * run + rise * rise + np.float32(1e-6)
    return x + twice * rise, y - twice * run


@inlined_kernel
def _pixel(
    raster: tuple[np.float32, np.float32, np.float32],
    home_x: np.float32,
    home_y: np.float32,
    x: np.float32,
    y: np.float32,
    counts: bool,
) -> np.int32:
    """A point's pixel, or the corner's if it is off the raster or too near home to be a mirror."""
    scale, columns, rows = raster
    column, row, zero = np.floor(x * scale), np.floor(y * scale), np.float32(0)
    away2 = (x - home_x) * (x - home_x) + (y - home_y) * (y - home_y)
    counts &= (column >= zero) & (column < columns) & (row >= zero) & (row < rows)
    return np.int32(
        row * columns + column if counts & (away2 > np.float32(_NEAREST_MIRROR**2)) else zero
    )


@inlined_kernel
def _distance(east: np.float32, north: np.float32) -> np.float32:
    return np.sqrt(east * east + north * north)

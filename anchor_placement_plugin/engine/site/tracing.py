"""The compiled loops that trace links through one wall after another.

Among piers a link takes some thirty square roots. So links wait in a queue, whose layout lets the
compiler work on several at once, and only those that are heard go on to the tests of sight.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import inlined_kernel, inner_kernel, kernel
from ..radio.link import (
    Budget,
    Opening,
    Path,
    Span,
    band,
    band_loss,
    bend,
    jamb_loss,
    over_band,
    past_jambs,
    share_left,
    straight_m2,
    weight_after,
    window_band_loss,
)
from .shadows import FROM_M, REACH, REACH_PER_M, TO_M, TOP_Z, Shadows

NO_WALL = -1
# The queue is one array, with a stretch of _QUEUED entries for each of these quantities.
_QUEUED = 64
_X, _OUT, _ANCHOR_Z, _TARGET_X, _IN, _TARGET_Z, _SILL, _HEAD, _PHASE, _MOST_LOSS = range(
    0, 10 * _QUEUED, _QUEUED
)
# These follow for the nearer window, and _OTHER further on for the other.
_LENGTH, _ALONG, _ACROSS, _EDGE_X, _EDGE_Z, _SHARE, _LOSS, _MIDDLE = range(
    10 * _QUEUED, 18 * _QUEUED, _QUEUED
)
_OTHER = 8 * _QUEUED


class Ends(NamedTuple):
    """One end of many links, anchors or targets, with what each can see of each wall."""

    xyz: Floats
    spot: Indices  # its entry in the shadows
    tier: Indices  # a target's tier; for an anchor 0, or -1 if it is inside a building
    shadows: Shadows
    # These are of targets alone.
    opening_z: Floats = np.empty((0, 2))  # its floor's sill and head; for the paper's slit, its z
    draw: Indices = np.empty(0, np.int64)  # its row of the phases
    phases_m: Floats = np.empty((0, 0))  # (draws, walls): a window's middle. Empty: no piers
    interior: Floats = np.empty((0, 2))  # its draw's wall decay and first room. Empty: the budget's
    # Of anchors alone: what the error of each one's own position adds to its ranges' variance.
    variance_m2: Floats = np.empty(0)


class Traced(NamedTuple):
    """Shapes begin with (targets, anchors)."""

    links: Floats  # √λ·g in the map's frame; zero where no link counts
    path_m: Floats  # infinite there
    wall: np.ndarray  # the wall of first arrival; NO_WALL there
    weight: np.ndarray  # λ
    edge_m: np.ndarray  # how far along that wall it bends


class Glazing(NamedTuple):
    width_m: float
    pitch_m: float
    first: Indices  # `blind[first[w] : first[w + 1]]` are wall w's stretches without windows
    blind: Floats


class Ground(NamedTuple):
    west_m: float
    south_m: float
    step_m: float
    z: np.ndarray  # empty on a flat site
    highest_z: float


@inner_kernel
def in_frame(frames: Floats, wall: int, x: float, y: float) -> tuple[float, float]:
    """A point of the map as its distance along the wall, and behind it."""
    east, north = x - frames[wall, 0], y - frames[wall, 1]
    cos, sin = frames[wall, 2], frames[wall, 3]
    return east * cos + north * sin, north * cos - east * sin


@inlined_kernel
def _is_hidden(
    shadows: Shadows, wall: int, spot: int, edge_m: float, from_z: float, edge_z: float
) -> bool:
    rows = shadows.rows
    for row in range(shadows.first[wall, spot], shadows.first[wall, spot + 1]):
        if rows[row, FROM_M] <= edge_m <= rows[row, TO_M]:
            reach = max(rows[row, REACH] + rows[row, REACH_PER_M] * edge_m, 1.0)
            if edge_z - from_z < (rows[row, TOP_Z] - from_z) * reach:
                return True
    return False


@inner_kernel
def _meets_ground(
    ground: Ground, start: tuple[float, float, float], end: tuple[float, float, float]
) -> bool:
    column, row = (start[0] - ground.west_m), (start[1] - ground.south_m)
    east, north, up = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    samples = 1 + int(math.sqrt(east * east + north * north) / min(ground.step_m / 2, 2.0))
    for sample in range(samples + 1):
        share = 1 - sample / samples  # from the wall, where the ground is most often in the way
        x, y = (column + share * east) / ground.step_m, (row + share * north) / ground.step_m
        if not (0 <= x <= ground.z.shape[1] - 1 and 0 <= y <= ground.z.shape[0] - 1):
            return True
        i, j = min(int(y), ground.z.shape[0] - 2), min(int(x), ground.z.shape[1] - 2)
        lower = ground.z[i, j] + (ground.z[i, j + 1] - ground.z[i, j]) * (x - j)
        upper = ground.z[i + 1, j] + (ground.z[i + 1, j + 1] - ground.z[i + 1, j]) * (x - j)
        if start[2] + share * up < lower + (upper - lower) * (y - i) - 1e-3:
            return True
    return False


class _Work(NamedTuple):
    """All that tracing through one wall reads and writes."""

    found: Traced
    before: Floats  # the anchors before the wall: x, distance, z and variance
    places: Indices  # and each one's place among the chosen, and its spot
    outdoors: Shadows
    targets: Ends
    wanted: Indices
    frames: Floats
    wall: int
    ground: Ground
    blind: Floats
    budget: Budget


@kernel
def trace(
    anchors: Ends,
    chosen: Indices,
    targets: Ends,
    wanted: Indices,
    frames: Floats,
    walls: Indices,
    ground: Ground,
    glazing: Glazing,
    budget: Budget,
) -> Traced:
    shape = len(wanted), len(chosen)
    found = Traced(
        np.zeros((*shape, 2)),
        np.full(shape, np.inf),
        np.full(shape, NO_WALL, np.int32),
        np.zeros(shape, np.float32),
        np.empty(shape, np.float32),
    )
    before, places = np.empty((len(chosen), 4)), np.empty((len(chosen), 2), np.int64)
    queue, pairs = np.empty(_MIDDLE + _OTHER + _QUEUED), np.empty((_QUEUED, 2), np.int64)
    for wall in walls:
        count = _list_before(before, places, anchors, chosen, frames, wall)
        blind = glazing.blind[glazing.first[wall] : glazing.first[wall + 1]]
        ends = before[:count], places, anchors.shadows, targets, wanted
        work = _Work(found, *ends, frames, wall, ground, blind, budget)
        if count and targets.phases_m.size:
            _through_windows(work, queue, pairs, glazing.width_m, glazing.pitch_m)
        elif count:
            _through_glass(work)
    return found


@inner_kernel
def _list_before(
    before: Floats, places: Indices, anchors: Ends, chosen: Indices, frames: Floats, wall: int
) -> int:
    """Count the anchors before a wall, and list their x, distance, z and variance.

    `places` gets the place of each among the `chosen`, and its spot.
    """
    count = 0
    for place, anchor in enumerate(chosen):
        x, y = in_frame(frames, wall, anchors.xyz[anchor, 0], anchors.xyz[anchor, 1])
        if y < 0 and anchors.tier[anchor] == 0 and anchors.shadows.seen[wall, anchors.spot[anchor]]:
            before[count, 0], before[count, 1], before[count, 2] = x, -y, anchors.xyz[anchor, 2]
            before[count, 3] = anchors.variance_m2[anchor]
            places[count, 0], places[count, 1] = place, anchors.spot[anchor]
            count += 1
    return count


@inlined_kernel
def _behind(work: _Work, target: int) -> tuple[float, float, float]:
    """A target's place along the wall and behind it, and the most that a link to it may lose.

    That is the link's squared length times its loss at the window. It is 0 if none can be heard.
    """
    targets, wall, budget = work.targets, work.wall, work.budget
    if not targets.shadows.seen[wall, targets.spot[target]]:
        return 0.0, 0.0, 0.0
    x, in_m = in_frame(work.frames, wall, targets.xyz[target, 0], targets.xyz[target, 1])
    if in_m <= 1e-6 or targets.tier[target] != work.frames[wall, 5]:
        return x, in_m, 0.0
    if budget.min_snr == 0:
        return x, in_m, math.inf
    left = share_left(_own_budget(work, target, 0.0), in_m, 1.0)
    return x, in_m, 1.001 * budget.snr_at_1m * left / budget.min_snr


@inlined_kernel
def _own_budget(work: _Work, target: int, anchor_variance_m2: float) -> Budget:
    budget, drawn = work.budget, work.targets.interior
    return Budget(
        budget.snr_at_1m,
        budget.two_over_wavelength,
        budget.indoor_decay_per_m,
        budget.min_snr,
        budget.weight_per_snr,
        budget.least_variance_m2 + anchor_variance_m2,
        drawn[target, 0] if len(drawn) else budget.wall_decay_per_m,
        drawn[target, 1] if len(drawn) else budget.first_room_m,
    )


@inner_kernel
def _through_glass(work: _Work) -> None:
    """Improve the links with those through a wall without piers: a band, or the paper's slit."""
    before, targets, length_m = work.before, work.targets, work.frames[work.wall, 4]
    for row, target in enumerate(work.wanted):
        target_x, in_m, most_loss = _behind(work, target)
        if in_m * in_m >= most_loss:
            continue
        glass = band(targets.opening_z[target, 0], targets.opening_z[target, 1])
        for index in range(len(before)):
            x, out_m, anchor_z = before[index, 0], before[index, 1], before[index, 2]
            span = Span(x, out_m, anchor_z, target_x, in_m, targets.xyz[target, 2])
            path = bend(span, glass)
            if 0 <= path.edge_x <= length_m and _is_open(
                work, row, index, path, path.edge_x, path.edge_x
            ):
                _keep(
                    work,
                    row,
                    index,
                    span,
                    path,
                    band_loss(span, glass, path, work.budget.two_over_wavelength),
                )


@inner_kernel
def _through_windows(
    work: _Work, queue: Floats, pairs: Indices, width_m: float, pitch_m: float
) -> None:
    """Improve the links with those through a wall's row of windows."""
    before, targets, length_m = work.before, work.targets, work.frames[work.wall, 4]
    count = 0
    for row, target in enumerate(work.wanted):
        target_x, in_m, most_loss = _behind(work, target)
        if in_m * in_m >= most_loss:
            continue
        z, sill_z, head_z = (
            targets.xyz[target, 2],
            targets.opening_z[target, 0],
            targets.opening_z[target, 1],
        )
        phase_m = targets.phases_m[targets.draw[target], work.wall]
        longest_in_m = in_m + max(abs(z - sill_z), abs(z - head_z))
        for index in range(len(before)):
            x, out_m, anchor_z = before[index, 0], before[index, 1], before[index, 2]
            longest_out_m = out_m + max(abs(anchor_z - sill_z), abs(anchor_z - head_z))
            legs_m = in_m, longest_in_m, out_m, longest_out_m
            straight = straight_m2(Span(x, out_m, anchor_z, target_x, in_m, z))
            queue[_X + count], queue[_OUT + count], queue[_ANCHOR_Z + count] = x, out_m, anchor_z
            queue[_TARGET_X + count], queue[_IN + count], queue[_TARGET_Z + count] = (
                target_x,
                in_m,
                z,
            )
            queue[_SILL + count], queue[_HEAD + count] = sill_z, head_z
            queue[_PHASE + count], queue[_MOST_LOSS + count] = phase_m, most_loss
            pairs[count, 0], pairs[count, 1] = row, index
            # The entry is overwritten unless it may be heard, be the first to arrive, and bend
            # within a pitch of the wall. A branch here would often be guessed wrong.
            count += (
                (straight <= min(most_loss, work.found.path_m[row, work.places[index, 0]] ** 2))
                & _may_bend_beyond(x + pitch_m, target_x + pitch_m, legs_m)
                & _may_bend_beyond(length_m + pitch_m - x, length_m + pitch_m - target_x, legs_m)
            )
            if count == _QUEUED:
                _empty_queue(work, queue, pairs, count, width_m, pitch_m)
                count = 0
    _empty_queue(work, queue, pairs, count, width_m, pitch_m)


@inlined_kernel
def _may_bend_beyond(
    anchor_m: float, target_m: float, legs_m: tuple[float, float, float, float]
) -> bool:
    """Whether a path may bend beyond a point of the wall, if its ends lie so far beyond that point.

    It bends at the ends' mean, each weighted by the other's leg. `legs_m` has the least and the
    greatest length of the leg indoors, and then of the leg outdoors.
    """
    by_anchor = max(anchor_m * legs_m[0], anchor_m * legs_m[1])
    return by_anchor + max(target_m * legs_m[2], target_m * legs_m[3]) >= 0


@inner_kernel
def _empty_queue(
    work: _Work, queue: Floats, pairs: Indices, count: int, width_m: float, pitch_m: float
) -> None:
    length_m = work.frames[work.wall, 4]
    _bend_queue(queue, count, width_m, pitch_m, length_m, work.budget.two_over_wavelength)
    for entry in range(count):
        for at in (entry, entry + _OTHER):
            if queue[_LOSS + at] == math.inf:
                continue
            row, index, middle_m = pairs[entry, 0], pairs[entry, 1], queue[_MIDDLE + at]
            path = Path(
                queue[_LENGTH + at],
                queue[_ALONG + at],
                queue[_ACROSS + at],
                queue[_EDGE_X + at],
                queue[_EDGE_Z + at],
                queue[_SHARE + at],
            )
            if _is_open(work, row, index, path, middle_m - width_m / 2, middle_m + width_m / 2):
                _keep(work, row, index, _queued_span(queue, entry), path, queue[_LOSS + at])


@inlined_kernel
def _queued_span(queue: Floats, at: int) -> Span:
    return Span(
        queue[_X + at],
        queue[_OUT + at],
        queue[_ANCHOR_Z + at],
        queue[_TARGET_X + at],
        queue[_IN + at],
        queue[_TARGET_Z + at],
    )


@inner_kernel
def _bend_queue(
    queue: Floats, count: int, width_m: float, pitch_m: float, length_m: float, per_m: float
) -> None:
    """Each entry's path through the windows on either side of where a glass front would bend it."""
    for at in range(count):
        span, glass = _queued_span(queue, at), band(queue[_SILL + at], queue[_HEAD + at])
        smooth = over_band(span, glass)
        sill_loss = window_band_loss(span, glass, smooth, per_m)
        pitches = (smooth.edge_x - queue[_PHASE + at]) / pitch_m
        nearest = np.floor(pitches + 0.5)
        other = nearest + (1.0 if pitches >= nearest else -1.0)
        through = span, glass, smooth, sill_loss, queue[_MOST_LOSS + at], width_m, length_m, per_m
        _bend_at(queue, at, queue[_PHASE + at] + nearest * pitch_m, *through)
        _bend_at(queue, at + _OTHER, queue[_PHASE + at] + other * pitch_m, *through)


@inlined_kernel
def _bend_at(
    queue: Floats,
    at: int,
    middle_m: float,
    span: Span,
    glass: Opening,
    smooth: Path,
    sill_loss: float,
    most_loss: float,
    width_m: float,
    length_m: float,
    per_m: float,
) -> None:
    """Note the path through one window. Its loss is infinite if it surely does not count."""
    window = Opening(middle_m - width_m / 2, middle_m + width_m / 2, glass.lo, glass.hi)
    path = past_jambs(span, window, smooth)
    loss = sill_loss * jamb_loss(span, window, smooth, path, per_m)
    counts = (
        (window.left >= 0) & (window.right <= length_m) & (loss * straight_m2(span) <= most_loss)
    )
    queue[_LENGTH + at], queue[_ALONG + at], queue[_ACROSS + at] = (
        path.length_m,
        path.along_m,
        path.across_m,
    )
    queue[_EDGE_X + at], queue[_EDGE_Z + at], queue[_SHARE + at] = (
        path.edge_x,
        path.edge_z,
        path.outdoor_share,
    )
    queue[_LOSS + at], queue[_MIDDLE + at] = loss if counts else math.inf, middle_m


@inlined_kernel
def _is_open(work: _Work, row: int, index: int, path: Path, left_m: float, right_m: float) -> bool:
    """Whether a path is the shortest so far, passes no blind stretch, and is in sight."""
    targets, target, wall = work.targets, work.wanted[row], work.wall
    edge_m, edge_z = path.edge_x, path.edge_z
    return not (
        path.length_m >= work.found.path_m[row, work.places[index, 0]]
        or _is_blind(work.blind, left_m, right_m)
        or _is_hidden(
            work.outdoors, wall, work.places[index, 1], edge_m, work.before[index, 2], edge_z
        )
        or _is_hidden(
            targets.shadows, wall, targets.spot[target], edge_m, targets.xyz[target, 2], edge_z
        )
    )


@inlined_kernel
def _keep(work: _Work, row: int, index: int, span: Span, path: Path, loss: float) -> None:
    """Make a path its link's, if it is heard and clears the ground."""
    found, place = work.found, work.places[index, 0]
    own = _own_budget(work, work.wanted[row], work.before[index, 3])
    weight = weight_after(loss, span, path, own)
    if weight == 0:
        return
    frames, wall, x, out_m, edge_m = work.frames, work.wall, span.anchor_x, span.out_m, path.edge_x
    east, north, cos, sin = frames[wall, 0], frames[wall, 1], frames[wall, 2], frames[wall, 3]
    if min(path.edge_z, span.anchor_z) < work.ground.highest_z:
        anchor = east + x * cos + out_m * sin, north + x * sin - out_m * cos, span.anchor_z
        if _meets_ground(
            work.ground, anchor, (east + edge_m * cos, north + edge_m * sin, path.edge_z)
        ):
            return
    scale = math.sqrt(weight) / path.length_m
    found.links[row, place, 0] = scale * (path.along_m * cos - path.across_m * sin)
    found.links[row, place, 1] = scale * (path.along_m * sin + path.across_m * cos)
    found.path_m[row, place], found.wall[row, place] = path.length_m, wall
    found.weight[row, place], found.edge_m[row, place] = weight, edge_m


@inlined_kernel
def _is_blind(stretches: Floats, left_m: float, right_m: float) -> bool:
    blind = False
    for row in range(len(stretches)):
        blind |= stretches[row, 0] <= right_m and left_m <= stretches[row, 1]
    return blind


@kernel
def zone(targets: Ends, frames: Floats, walls: Indices, max_depth_m: float) -> Mask:
    inside = np.zeros(len(targets.xyz), np.bool_)
    for wall in walls:
        for target in range(len(inside)):
            x, depth_m = in_frame(frames, wall, targets.xyz[target, 0], targets.xyz[target, 1])
            z, spot = targets.xyz[target, 2], targets.spot[target]
            inside[target] |= (
                targets.tier[target] == frames[wall, 5]
                and 0 <= x <= frames[wall, 4]
                and 1e-6 < depth_m <= max_depth_m
                and targets.shadows.seen[wall, spot]
                and not _is_hidden(targets.shadows, wall, spot, x, z, z)
            )
    return inside

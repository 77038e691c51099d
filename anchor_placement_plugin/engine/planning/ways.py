"""The ways by which drones in the air reach their new places, one drone after another."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ...common.errors import InputError
from ..arrays import Floats
from ..flight.moves import way_between
from ..flight.space import Space
from ..results import Move
from ..store.globe import Globe

_SHORTEST_LEG_M = 0.05


def moves_between(
    space: Space,
    now: Mapping[str, Floats],
    wanted: Mapping[str, Floats],
    reasons: Mapping[str, str],
    ground_z: float,
) -> tuple[Move, ...]:
    """In the order of flying. Each way keeps clear of the others, wherever they are by then.

    `now` has every anchor that is up, and `wanted` the new places of those that move. A drone in
    `reasons` breaks a rule where it is, and so goes as soon as its way is free.
    """
    places, globe = dict(now), Globe(space.site.crs)
    waiting = sorted(wanted, key=lambda label: label not in reasons)
    moves: list[Move] = []
    faults = {}
    while waiting:
        for label in waiting:
            others = {other: xyz for other, xyz in places.items() if other != label}
            try:
                corners = way_between(space, places[label], wanted[label], others)
                break
            except InputError as error:
                faults[label] = str(error)
        else:
            break
        waiting.remove(label)
        places[label] = wanted[label]
        moves.append(
            Move(
                label,
                len(moves) + 1,
                reasons.get(label),
                _directions(corners, globe),
                corners - (0, 0, ground_z),
                float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()),
            )
        )
    for label in waiting:
        moves.append(Move(label, len(moves) + 1, reasons.get(label), faults[label]))
    return tuple(moves)


def _directions(corners: Floats, globe: Globe) -> str:
    """Such as 'climb 3.0 m, fly 12.4 m towards 045°'. Every leg is either level or vertical."""
    legs = []
    for start, end in pairwise(corners):
        if (across_m := math.dist(start[:2], end[:2])) >= _SHORTEST_LEG_M:
            bearing_deg = round(globe.bearing_deg(tuple(start[:2]), tuple(end[:2]))) % 360
            legs.append(f"fly {across_m:.1f} m towards {bearing_deg:03d}°")
        if abs(up_m := end[2] - start[2]) >= _SHORTEST_LEG_M:
            legs.append(f"{'climb' if up_m > 0 else 'descend'} {abs(up_m):.1f} m")
    return ", ".join(legs)

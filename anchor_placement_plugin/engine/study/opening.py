"""The link through one real window, as field mode takes it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ..radio.link import LIGHT_M_PER_S, Opening, Span, bend, diffraction_loss
from .checks import positive, wall_points


class OpeningLink(NamedTuple):
    path_m: float
    loss_db: float  # over free space along the straight line
    edge_point: tuple[float, float, float]  # where the path meets the wall
    gradient: tuple[float, float]  # the path's derivative by the target's x and y; length ≤ 1


def opening_link(
    anchor: ArrayLike, target: ArrayLike, opening: ArrayLike, frequency_ghz: float
) -> OpeningLink:
    """The shortest path through a rectangular opening in the wall, and what it loses there.

    Parameters
    ----------
    anchor, target
        x, y, z in metres in the wall frame: the anchor has y < 0, and the target y > 0.
    opening
        (left, right, lo, hi): its limits in x and in z. For a glass front, x runs from -inf to inf.
    frequency_ghz
        The radio's centre frequency.

    Returns
    -------
    OpeningLink
        `path_m`, `loss_db`, `edge_point` and `gradient`. The loss is that of a knife edge at the
        nearer of sill and head, and another at the nearer jamb.

    Raises
    ------
    InputError
        If a point is on the wrong side of the wall, or the opening has no area.
    """
    outside = wall_points(anchor, "anchor", indoors=False)
    inside = wall_points(target, "target", indoors=True)
    positive(frequency_ghz, "frequency_ghz")
    if outside.shape != (3,) or inside.shape != (3,):
        raise InputError("Give one anchor and one target, each as x, y, z.")
    try:
        window = Opening(*map(float, np.asarray(opening, float)))
    except (TypeError, ValueError):
        window = Opening(0.0, 0.0, 0.0, 0.0)
    if not (window.left < window.right and -math.inf < window.lo < window.hi < math.inf):
        raise InputError(
            f"opening is {opening!r}. Give (left, right, lo, hi), with left < right and lo < hi."
        )
    span = Span(*(outside * (1, -1, 1)).tolist(), *inside.tolist())
    path = bend(span, window)
    loss = diffraction_loss(span, window, path, 2e9 * frequency_ghz / LIGHT_M_PER_S)
    gradient = path.along_m / path.length_m, path.across_m / path.length_m
    return OpeningLink(
        path.length_m, 10 * math.log10(loss), (path.edge_x, 0.0, path.edge_z), gradient
    )

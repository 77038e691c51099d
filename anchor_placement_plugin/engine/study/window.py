"""The path through a window of height 2Δ, centred on the target's level. Planning takes Δ = 0."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ...common.options import Options
from ..arrays import Floats
from ..compiled import kernel
from ..inputs.radio import read_radio
from ..radio.link import Budget, Path, Span, band, link_budget, link_weight
from .checks import positive, wall_points


@dataclass(frozen=True)
class EdgePath:
    """A path from an anchor to a target that bends at a window's edge."""

    length_m: Floats  # p (8)
    edge_point: Floats  # Q (7): x, y, z
    gradient: Floats  # of p by the target's x and y; a unit vector only if Δ = 0 (23)


def edge_path(
    anchor: ArrayLike,
    target: ArrayLike,
    half_height_m: float = 0.0,
    edge: Literal["first", "upper", "lower"] = "first",
) -> EdgePath:
    """The shortest path over one edge of a window (7, 8).

    The edge point follows the paper's appendix, as equation 7 is printed with a wrong sign.

    Parameters
    ----------
    anchor, target
        x, y, z in metres in the wall frame, or arrays of such points that broadcast. An anchor has
        y < 0, and a target y > 0.
    half_height_m
        Δ, half the window's height, in metres. The window is centred on the target's level.
    edge
        `first` is the one whose signal arrives first: the upper, unless the anchor is below the
        target.

    Returns
    -------
    EdgePath
        `length_m`; `edge_point`, as x, y, z in metres; and `gradient`, of the length by the
        target's x and y.

    Raises
    ------
    InputError
        If a point is on the wrong side of the wall, Δ is negative, or `edge` is none of the three.
    """
    anchor, target = np.broadcast_arrays(
        wall_points(anchor, "anchor", indoors=False), wall_points(target, "target", indoors=True)
    )
    positive(half_height_m, "half_height_m", zero_allowed=True)
    anchor_x, anchor_y, anchor_z = np.moveaxis(anchor, -1, 0)
    target_x, target_y, target_z = np.moveaxis(target, -1, 0)
    if edge not in ("first", "upper", "lower"):
        raise InputError(f"edge is {edge}. Give one of: first, upper, lower.")
    upper = anchor_z >= target_z if edge == "first" else edge == "upper"
    edge_z = target_z + np.where(upper, half_height_m, -half_height_m)

    outdoors_m, indoors_m = np.hypot(anchor_y, edge_z - anchor_z), np.hypot(target_y, half_height_m)
    along_m, across_m = target_x - anchor_x, outdoors_m + indoors_m
    length_m = np.hypot(along_m, across_m)
    edge_x = anchor_x + along_m * outdoors_m / across_m
    return EdgePath(
        length_m,
        np.stack([edge_x, np.zeros_like(edge_x), edge_z], axis=-1),
        np.stack([along_m / length_m, across_m * target_y / indoors_m / length_m], axis=-1),
    )


def window_links(
    anchors: ArrayLike, targets: ArrayLike, half_height_m: float = 0.0, radio: str = "paper"
) -> Floats:
    """The link between each target and each anchor, over the first edge of a window.

    As in the paper, the intrusion in the knife-edge loss (11) is the height between anchor and
    target, whatever the window's height.

    Parameters
    ----------
    anchors, targets
        Rows of x, y, z in metres in the wall frame. Anchors have y < 0, and targets y > 0.
    half_height_m
        Δ, half the window's height, in metres. The window is centred on the target's level.
    radio
        A preset, or the path of a TOML file. A link that it cannot hear is zero.

    Returns
    -------
    ndarray
        √λ·g in 1/m; shape (targets, anchors, 2). A target's Fisher information matrix is the sum of
        its links' outer products (24).

    Raises
    ------
    InputError
        If a point is on the wrong side of the wall, Δ is negative, or the radio cannot be read.
    """
    outside = wall_points(anchors, "anchors", indoors=False).reshape(1, -1, 3)
    inside = wall_points(targets, "targets", indoors=True).reshape(-1, 1, 3)
    path = edge_path(outside, inside, half_height_m)
    outdoor_share = np.linalg.norm(path.edge_point - outside, axis=-1) / path.length_m
    budget = link_budget(read_radio(Options(radio=radio)))
    weights = _weights(inside - outside, path.length_m, outdoor_share, budget)
    return np.sqrt(weights)[..., None] * path.gradient


@kernel
def _weights(offsets_m: Floats, paths_m: Floats, outdoor_shares: Floats, budget: Budget) -> Floats:
    weights = np.zeros(paths_m.shape)
    for n in range(len(weights)):
        for m in range(paths_m.shape[1]):
            # Given the path, the weight needs only the offset between the ends.
            x, y, z = offsets_m[n, m]
            path = Path(paths_m[n, m], 0.0, 0.0, 0.0, z, outdoor_shares[n, m])
            weights[n, m] = link_weight(Span(0.0, 0.0, 0.0, x, y, z), band(z, z), path, budget)
    return weights

"""The paper's building (Table I), in the wall frame: the wall is y = 0, and indoors is y > 0."""

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ...common.radios import Radio
from ..arrays import Floats, Indices
from ..radio.link import link_budget
from ..radio.wall import wall_links
from ..selection.criteria import objective
from ..selection.problem import Problem
from .checks import finite, positive

HALF_WIDTH_M = 15.0  # the paper's L
FLOORS = 10
FLOOR_HEIGHT_M = 3.0
ROOF_M = FLOORS * FLOOR_HEIGHT_M
TARGET_HEIGHT_M = 1.5


def paper_candidates(
    spacing_m: float, shift_m: ArrayLike = (0.0, 0.0, 0.0), top_m: float = HALF_WIDTH_M
) -> Floats:
    """The paper's hover positions: a grid in the box x −15 to 15, y −30 to −15, z 0 to `top_m`.

    Parameters
    ----------
    spacing_m
        The grid's step, in metres. It starts at the box's lowest corner.
    shift_m
        Moves the grid along x, y and z, in metres. A point that leaves the box comes back in
        through the opposite face; where two then coincide, one is kept.
    top_m
        The height of the box, in metres.

    Returns
    -------
    ndarray
        x, y, z in metres; shape (candidates, 3).

    Raises
    ------
    InputError
        If `spacing_m` or `top_m` is not above 0, or `shift_m` is not three finite numbers.
    """
    positive(spacing_m, "spacing_m")
    positive(top_m, "top_m")
    shifts = finite(shift_m, "shift_m")
    if shifts.shape != (3,):
        raise InputError(f"shift_m has shape {shifts.shape}. Give three numbers: along x, y and z.")
    lows = (-HALF_WIDTH_M, -2 * HALF_WIDTH_M, 0.0)
    sides = (2 * HALF_WIDTH_M, HALF_WIDTH_M, top_m)
    axes = [
        low + _wrapped_steps(side, spacing_m, shift)
        for low, side, shift in zip(lows, sides, shifts, strict=True)
    ]
    return _every_point(*axes)


def paper_targets(floors: int = FLOORS, per_side: int = 2) -> Floats:
    """The centres of `per_side`² equal squares on each floor of the paper's building.

    The paper has four targets a floor, and does not say where.

    Parameters
    ----------
    floors
        How many floors, each 3 m high. A target is 1.5 m above its floor.
    per_side
        How many squares lie along each 30 m side.

    Returns
    -------
    ndarray
        x, y, z in metres, floor by floor; shape (targets, 3).

    Raises
    ------
    InputError
        If either number is not above 0.
    """
    positive(floors, "floors")
    positive(per_side, "per_side")
    depths = (np.arange(per_side) + 0.5) * 2 * HALF_WIDTH_M / per_side
    heights = np.arange(floors) * FLOOR_HEIGHT_M + TARGET_HEIGHT_M
    return _every_point(heights, depths, depths - HALF_WIDTH_M)[:, ::-1].copy()


def wall_problem(candidates: Floats, targets: Floats, count: int, criterion: str = "a") -> Problem:
    """Choose `count` candidates as the paper does: its radio, no hover error, no separation."""
    budget = link_budget(Radio())

    def links(anchors: Indices, seen: Indices) -> Floats:
        return wall_links(candidates[anchors], targets[seen], budget)

    return Problem(candidates, np.arange(len(targets)), links, count, objective(criterion))


def _wrapped_steps(side_m: float, spacing_m: float, shift_m: float) -> Floats:
    slack_m = 1e-9
    steps = np.arange(int((side_m + slack_m) / spacing_m) + 1) * float(spacing_m) + shift_m
    inside = (steps >= 0) & (steps <= side_m + slack_m)
    steps = np.sort(np.where(inside, steps, steps % side_m))
    return steps[np.diff(steps, prepend=-np.inf) > slack_m]


def _every_point(*axes: Floats) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

"""Checks on the arrays that a script hands to the theory's functions."""

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ..arrays import Floats


def finite(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, float)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def positive(values: ArrayLike, name: str, zero_allowed: bool = False) -> Floats:
    array = finite(values, name)
    if (array < 0 if zero_allowed else array <= 0).any():
        wanted = "0 or more" if zero_allowed else "more than 0"
        raise InputError(f"{name} holds {array.min():g}. Give {wanted}.")
    return array


def wall_points(values: ArrayLike, name: str, indoors: bool) -> Floats:
    """Points of the wall frame, shape (..., 3), all on one side of the wall."""
    points = finite(values, name)
    if points.shape[-1:] != (3,):
        raise InputError(f"{name} has shape {points.shape}. Give x, y and z for each point.")
    if (points[..., 1] <= 0 if indoors else points[..., 1] >= 0).any():
        side = "y > 0, indoors" if indoors else "y < 0, outdoors"
        raise InputError(f"{name} has a point on the wrong side of the wall y = 0. Give {side}.")
    return points

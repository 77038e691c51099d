"""One target and fixed weights: the best geometry closes the polygon of the sides λ·exp(2jψ)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ...common.errors import InputError
from ..arrays import Floats
from .checks import finite, positive, wall_points


def can_close(weights: ArrayLike) -> bool:
    """Whether some angles close the polygon of the sides λ·exp(2jψ) (Lemma 2).

    Parameters
    ----------
    weights
        Each anchor's λ, in 1/m²; shape (anchors,).

    Returns
    -------
    bool
        True if no weight exceeds the sum of the others.

    Raises
    ------
    InputError
        If `weights` is not a list of one or more finite numbers, each 0 or more.
    """
    sides = _sides(weights)
    # The margin admits a flat polygon, such as 0.1, 0.7 and 0.8, however its sum is rounded.
    return bool(2 * sides.max() <= sides.sum() * (1 + 1e-14))


def closing_angles(weights: ArrayLike) -> Floats:
    """An angle ψ for each weight, so that Σ λ·exp(2jψ) = 0 (37).

    Of the many answers, this is the polygon inscribed in a circle, turned to keep the angles as
    near as possible to π/2, where an anchor is straight in front of the target.

    Parameters
    ----------
    weights
        Each anchor's λ, in 1/m²; shape (anchors,).

    Returns
    -------
    ndarray
        In radians, within (0, π); shape (anchors,).

    Raises
    ------
    InputError
        If no angles close the polygon, or `can_close` refuses the weights.
    """
    sides = _sides(weights)
    if not can_close(sides):
        raise InputError(
            f"No angles close the polygon: the weight {sides.max():g} exceeds the sum of the "
            f"others, {sides.sum() - sides.max():g}. Add an anchor, or weaken the strongest."
        )
    half_arcs = _half_arcs(sides) if sides.any() else np.zeros(len(sides))
    directions = 2 * np.cumsum(half_arcs) - half_arcs
    # 2ψ = 0 would put an anchor in the wall, so that direction goes mid-way in the widest gap.
    gaps = np.diff(directions, append=directions[0] + 2 * np.pi)
    widest = np.argmax(gaps)
    return (directions - directions[widest] - gaps[widest] / 2) % (2 * np.pi) / 2


def anchor_positions(
    target: ArrayLike, angles: ArrayLike, standoff_m: ArrayLike, height_m: ArrayLike
) -> Floats:
    """Where anchors stand so that `target` sees them at the angles ψ (25).

    An angle leaves two coordinates free. Only the angles are realised: the weights that a real
    radio has at these places depend on the distances.

    Parameters
    ----------
    target
        x, y, z in metres in the wall frame, with y > 0.
    angles
        Each anchor's ψ, in radians within (0, π).
    standoff_m
        The distance before the wall, in metres: one for all the anchors, or one for each.
    height_m
        Their z, in metres, likewise.

    Returns
    -------
    ndarray
        x, y, z in metres; shape (anchors, 3).

    Raises
    ------
    InputError
        If the target is not indoors, an angle is outside (0, π), or a stand-off is not above 0.
    """
    point = wall_points(target, "target", indoors=True)
    psi = finite(angles, "angles")
    if ((psi <= 0) | (psi >= np.pi)).any():
        raise InputError("An angle is outside what an anchor can give. Give radians in (0, π).")
    out_m, z_m = positive(standoff_m, "standoff_m"), finite(height_m, "height_m")
    across_m = np.hypot(out_m, z_m - point[..., 2]) + point[..., 1]
    return np.stack(np.broadcast_arrays(point[..., 0] - across_m / np.tan(psi), -out_m, z_m), -1)


def polygon_corners(links: Floats) -> np.ndarray:
    """The corners of one target's polygon as complex numbers, from 0 to the residual u + jv."""
    return np.concatenate([[0], np.cumsum((links[:, 0] + 1j * links[:, 1]) ** 2)])


def _sides(weights: ArrayLike) -> Floats:
    sides = positive(weights, "weights", zero_allowed=True)
    if sides.ndim != 1 or not len(sides):
        raise InputError(f"weights has shape {sides.shape}. Give a list, one for each anchor.")
    return sides


def _half_arcs(sides: Floats) -> Floats:
    """Half the arc that each side spans on the circle through all corners. They sum to π."""
    longest = np.argmax(sides)
    ratios = np.delete(sides, longest) / sides[longest]

    def others(rest: float) -> Floats:
        # arcsin(ratio · sin rest), without its loss of digits near 1.
        sine, cosine = np.sin(rest), np.cos(rest)
        return np.arctan2(ratios * sine, np.sqrt(cosine**2 + (1 - ratios**2) * sine**2))

    def excess(rest: float) -> float:
        return float(others(rest).sum() / rest - 1)

    # The longest side's half arc is π − rest, and the others must fill that rest.
    flat = 1e-15
    rest = brentq(excess, flat, np.pi, xtol=flat, maxiter=500) if excess(flat) > 0 else 0.0
    return np.insert(others(rest), longest, np.pi - rest)

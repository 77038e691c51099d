"""The A, D and E objectives of a target, and the least that given weights allow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ..arrays import Floats
from ..selection.criteria import CHI2_95, A, D, E, target_merits
from .checks import finite, positive


@dataclass(frozen=True)
class Objectives:
    """Three measures of the Cramér–Rao bound, the FIM's inverse. Infinite where there is no fix."""

    a: Floats  # Φ_A, its trace in m² (31)
    d: Floats  # Φ_D, its determinant in m⁴ (32)
    e: Floats  # Φ_E, its larger eigenvalue in m² (33)

    @property
    def peb_m(self) -> Floats:
        """The position error bound (65)."""
        return np.sqrt(self.a)

    @property
    def cer_m(self) -> Floats:
        """The radius of a circle as large as the 95% error ellipse (66)."""
        return np.sqrt(CHI2_95 * np.sqrt(self.d))

    @property
    def mad_m(self) -> Floats:
        """The standard deviation along the worst axis (67)."""
        return np.sqrt(self.e)


def target_objectives(links: ArrayLike) -> Objectives:
    """Each target's A, D and E objectives, given its links.

    By Proposition 1, e ≤ a ≤ 2e and a = S·d, where S is the sum of the weights λ.

    Parameters
    ----------
    links
        √λ·(cos ψ, sin ψ) in 1/m, as from `window_links`; shape (..., anchors, 2).

    Returns
    -------
    Objectives
        `a` and `e` in m² and `d` in m⁴, and from them `peb_m`, `mad_m` and `cer_m` in metres. Each
        has the shape (...), and is infinite where there is no fix.

    Raises
    ------
    InputError
        If `links` is empty, is not finite, or has another shape.
    """
    vectors = finite(links, "links")
    if vectors.ndim < 2 or vectors.shape[-1] != 2 or not vectors.size:
        raise InputError(f"links has shape {vectors.shape}. Give (..., anchors, 2), not empty.")
    listed = np.ascontiguousarray(vectors.reshape(-1, *vectors.shape[-2:]))
    a, d, e = (
        target_merits(listed, criterion, False).reshape(vectors.shape[:-2])
        for criterion in (A, D, E)
    )
    with np.errstate(divide="ignore"):
        return Objectives(1 / a, 1 / d**2, 1 / e)


def single_target_bounds(weights: ArrayLike) -> Objectives:
    """The least errors that any directions of links with these weights give (Theorem 1, 36).

    All three bounds are reached together, by angles that close the polygon, if `can_close`.

    Parameters
    ----------
    weights
        Each anchor's λ, in 1/m²; shape (..., anchors).

    Returns
    -------
    Objectives
        The least values, with the fields and units of `target_objectives`; each of shape (...).

    Raises
    ------
    InputError
        If a weight is negative or not finite.
    """
    total = positive(weights, "weights", zero_allowed=True).sum(axis=-1)
    with np.errstate(divide="ignore"):
        return Objectives(4 / total, 4 / total**2, 2 / total)

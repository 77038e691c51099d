"""What echoes cost: the information about the first path's delay when others overlap it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

from ...common.errors import InputError
from ..arrays import Floats
from .checks import finite, positive


def delay_fim(delays_s: ArrayLike, gains: ArrayLike, bandwidth_hz: float) -> Floats:
    """The Fisher information matrix (FIM) of the paths' delays, for a flat spectrum (Lemma 1, 13).

    Parameters
    ----------
    delays_s
        Each path's delay, in seconds; shape (paths,).
    gains
        The paths' complex amplitudes h / √N₀, so that |gain|² is a path's SNR, as a ratio. As in
        the paper, the receiver knows them.
    bandwidth_hz
        The signal's bandwidth, in hertz.

    Returns
    -------
    ndarray
        In 1/s²; shape (paths, paths).

    Raises
    ------
    InputError
        If the lists differ in length or are not finite, or the bandwidth is not above 0.
    """
    delays, amplitudes = finite(delays_s, "delays_s"), np.asarray(gains, complex)
    finite(np.abs(amplitudes), "gains")
    positive(bandwidth_hz, "bandwidth_hz")
    if delays.ndim != 1 or delays.shape != amplitudes.shape:
        raise InputError(
            f"delays_s has shape {delays.shape} and gains {amplitudes.shape}. "
            "Give two lists, each with one entry for each path."
        )
    # Equation 13's 3(x² sin x + 2x cos x − 2 sin x) / x³, in a form that keeps its digits near 0.
    x = np.pi * bandwidth_hz * np.abs(delays[:, None] - delays)
    overlap = spherical_jn(0, x) - 2 * spherical_jn(2, x)
    powers = np.outer(amplitudes.conj(), amplitudes).real
    return 2 * (np.pi * bandwidth_hz) ** 2 / 3 * powers * overlap


def equivalent_fim(fim: ArrayLike, kept: int = 1) -> Floats:
    """The information about the first `kept` parameters when the rest are unknown too (3).

    It exists even where the rest cannot be told from each other, as with two echoes that arrive
    together.

    Parameters
    ----------
    fim
        A square Fisher information matrix, such as that of `delay_fim`.
    kept
        How many leading parameters matter.

    Returns
    -------
    ndarray
        The Schur complement, in the units of `fim`; shape (kept, kept).

    Raises
    ------
    InputError
        If `fim` is not square and finite or has a negative diagonal entry, or `kept` is not from 1
        to its size.
    """
    matrix = finite(fim, "fim")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"fim has shape {matrix.shape}. Give a square matrix.")
    if not 1 <= kept <= len(matrix):
        raise InputError(f"kept is {kept}. Give 1 to {len(matrix)}, the size of fim.")
    # On a unit diagonal, a faint echo is not mistaken for rounding beside a strong one.
    scales = np.sqrt(positive(matrix.diagonal(), "fim's diagonal", zero_allowed=True))[kept:]
    scales = np.where(scales > 0, scales, 1.0)
    coupling, rest = matrix[:kept, kept:] / scales, matrix[kept:, kept:] / np.outer(scales, scales)
    return matrix[:kept, :kept] - coupling @ np.linalg.lstsq(rest, coupling.T)[0]

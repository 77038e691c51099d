"""What echoes cost: the information about the first path's delay when others overlap it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

from ...errors import InputError
from ..arrays import Floats
from .checks import finite, positive


def delay_fim(delays_s: ArrayLike, gains: ArrayLike, bandwidth_hz: float) -> Floats:
    """The FIM of the paths' delays, in 1/s², for a flat spectrum (Lemma 1, 13).

    `gains` are the paths' complex amplitudes h / √N₀, so that |gain|² is a path's SNR. As in the
    paper, the receiver knows them.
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

    This is the Schur complement, of shape (kept, kept). It exists even where the rest cannot be
    told from each other, as with two echoes that arrive together.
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

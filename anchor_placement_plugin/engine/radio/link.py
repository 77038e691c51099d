"""One link, in the wall frame: the wall is y = 0, the anchor has y < 0, the target y > 0.

The signal bends at a horizontal window edge level with the target. Numbers in brackets are the
paper's equations.
"""

import math
from typing import NamedTuple

from ..compiled import inner_kernel
from .presets import Radio

LIGHT_M_PER_S = 299_792_458.0
BOLTZMANN_J_PER_K = 1.380649e-23
NOISE_TEMPERATURE_K = 290.0
_KNIFE_EDGE_FACTOR = 10**0.69


class Budget(NamedTuple):
    """A radio and a hover error, as the plain ratios that the kernels multiply."""

    snr_at_1m: float
    two_over_wavelength: float
    indoor_decay_per_m: float
    min_snr: float
    weight_per_snr: float
    hover_variance_m2: float


def link_budget(radio: Radio, hover_error_m: float = 0.0) -> Budget:
    wavelength_m = LIGHT_M_PER_S / (radio.frequency_ghz * 1e9)
    bandwidth_hz = radio.bandwidth_mhz * 1e6
    gains_db = radio.tx_gain_db + radio.rx_gain_db + radio.processing_gain_db
    losses_db = radio.noise_figure_db + radio.entry_loss_db
    power_w = 10 ** ((radio.tx_power_dbm - 30 + gains_db - losses_db) / 10)
    noise_w = BOLTZMANN_J_PER_K * NOISE_TEMPERATURE_K * bandwidth_hz
    return Budget(
        snr_at_1m=power_w / noise_w * (wavelength_m / (4 * math.pi)) ** 2,
        two_over_wavelength=2 / wavelength_m,
        indoor_decay_per_m=radio.indoor_loss_db_per_m * math.log(10) / 10,
        min_snr=10 ** (radio.min_snr_db / 10),
        weight_per_snr=2 * (math.pi * bandwidth_hz / LIGHT_M_PER_S) ** 2 / 3,
        hover_variance_m2=float(hover_error_m) ** 2,
    )


@inner_kernel
def unfold(along_m: float, out_m: float, in_m: float, rise_m: float) -> tuple[float, float, float]:
    """Straighten the bent path (8, 9).

    The target lies `along_m` further along the wall than the anchor and `rise_m` above it; they
    are `in_m` behind the wall and `out_m` before it. Returns the path's length, its extent across
    the wall, and the share of it that lies outdoors, which also places the edge point between
    the two. The path's gradient at the target is (along_m, across_m) / path_m (23, 25).
    """
    outdoors_m = math.sqrt(out_m * out_m + rise_m * rise_m)
    across_m = outdoors_m + in_m
    return math.sqrt(along_m * along_m + across_m * across_m), across_m, outdoors_m / across_m


@inner_kernel
def knife_edge_loss(path_m: float, outdoor_share: float, rise_m: float, budget: Budget) -> float:
    """The diffraction loss (11), as a ratio of powers."""
    reduced_m = path_m * outdoor_share * (1 - outdoor_share)  # d1·d2 / (d1 + d2)
    shifted = abs(rise_m) * math.sqrt(budget.two_over_wavelength / reduced_m) - 0.1
    return _KNIFE_EDGE_FACTOR * (math.sqrt(shifted * shifted + 1) + shifted) ** 2


@inner_kernel
def signal_to_noise(
    straight_m2: float, path_m: float, outdoor_share: float, rise_m: float, budget: Budget
) -> float:
    """The SNR (12), as a ratio, given the squared straight distance from anchor to target."""
    snr = budget.snr_at_1m / (straight_m2 * knife_edge_loss(path_m, outdoor_share, rise_m, budget))
    if budget.indoor_decay_per_m > 0:
        snr *= math.exp(-budget.indoor_decay_per_m * path_m * (1 - outdoor_share))
    return snr


@inner_kernel
def range_weight(snr: float, budget: Budget) -> float:
    """λ, the inverse of the range's variance (14) with the hover error added, in 1/m²."""
    weight = budget.weight_per_snr * snr
    return weight / (1 + weight * budget.hover_variance_m2)

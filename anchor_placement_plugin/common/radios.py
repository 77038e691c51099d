"""Radios. docs/radios.md gives each figure's source, or says that it is an assumption."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Radio:
    """A link budget. The defaults are the paper's Table I."""

    frequency_ghz: float = 10.0
    bandwidth_mhz: float = 200.0
    tx_power_dbm: float = 30.0
    tx_gain_db: float = 10.0
    rx_gain_db: float = 10.0
    noise_figure_db: float = 5.0
    entry_loss_db: float = 0.0
    indoor_loss_db_per_m: float = 0.0
    processing_gain_db: float = 0.0
    min_snr_db: float = -math.inf  # after the processing gain


# Each option, with the term of `Radio` that it sets. A file may use either name.
RADIO_TERMS = {
    "frequency": "frequency_ghz",
    "bandwidth": "bandwidth_mhz",
    "tx_power": "tx_power_dbm",
    "tx_gain": "tx_gain_db",
    "rx_gain": "rx_gain_db",
    "noise_figure": "noise_figure_db",
    "entry_loss": "entry_loss_db",
    "indoor_loss": "indoor_loss_db_per_m",
    "processing_gain": "processing_gain_db",
    "min_snr": "min_snr_db",
}


def _practical(
    frequency_ghz: float, bandwidth_mhz: float, tx_power_dbm: float, processing_gain_db: float
) -> Radio:
    # The diffraction loss already accounts for the wall, so entry adds only a pane of plain glass.
    glass_loss_db = round(2 + 0.2 * frequency_ghz, 1)
    return Radio(
        frequency_ghz=frequency_ghz,
        bandwidth_mhz=bandwidth_mhz,
        tx_power_dbm=tx_power_dbm,
        tx_gain_db=0.0,
        rx_gain_db=0.0,
        noise_figure_db=7.0,
        entry_loss_db=glass_loss_db,
        indoor_loss_db_per_m=0.5,
        processing_gain_db=processing_gain_db,
        min_snr_db=10.0,
    )


PRESETS = {
    "paper": Radio(),
    "uwb5": _practical(6.4896, 499.2, -14.3, 36.0),
    "uwb9": _practical(7.9872, 499.2, -14.3, 36.0),
    "n78": _practical(3.55, 100.0, 23.0, 35.0),
    "wifi": _practical(5.5, 80.0, 20.0, 24.0),
}


def usual_range_error_m(name: str, radio: Radio) -> float:
    """Field mode's default range error: by the bandwidth of the preset, or of the user's file."""
    return 0.3 if PRESETS.get(name.strip().lower(), radio).bandwidth_mhz >= 200 else 1.0


# A path meets no interior wall in the room behind the window. For each metre beyond that, walls
# take so many dB, on top of the radio's own indoor loss. docs/field-mode.md says how they were fit.
FIRST_ROOM_M = 3.5
_WALL_LOSSES_DB_PER_M = {"light": (0.95, 0.95), "brick": (2.3, 2.3), "heavy": (5.0, 6.5)}
_LOW_GHZ, _HIGH_GHZ = 3.55, 5.5  # the first figure holds up to one, and the second from the other
WALL_KINDS = tuple(_WALL_LOSSES_DB_PER_M)


def wall_loss_db_per_m(radio: Radio, kind: str) -> float:
    low, high = _WALL_LOSSES_DB_PER_M[kind]
    share = (radio.frequency_ghz - _LOW_GHZ) / (_HIGH_GHZ - _LOW_GHZ)
    return low + (high - low) * min(max(share, 0.0), 1.0)

"""How figures are rounded for people: never in the plan's favour."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

# Heights such as 10.85 m are common, and Python and QGIS would round them different ways.
TIE_BREAK_M = 1e-6


def percent(share: float, under_one: str = "under 1%") -> str:
    """Rounded down, so that no coverage is overstated."""
    return under_one if 0 < share < 0.01 else f"{math.floor(100 * share + 1e-7)}%"


def percent_up(share: float) -> str:
    """Rounded up, so that a bound stays one."""
    return f"{math.ceil(100 * share - 1e-7)}%"


def tenths(height_m: float) -> float:
    """A height as every map, screen and sheet shows it."""
    return round(float(height_m) + TIE_BREAK_M, 1) + 0.0  # never −0


def metres(error_m: float | None) -> str:
    """Two digits, rounded up, so that no error is understated."""
    return _two_digits(error_m, ROUND_CEILING)


def metres_down(bound_m: float | None) -> str:
    """Rounded down, so that a bound stays one."""
    return _two_digits(bound_m, ROUND_FLOOR)


def _two_digits(length_m: float | None, rounding: str) -> str:
    if length_m is None or not math.isfinite(length_m):
        return "no fix"
    # Ten digits first, so that 0.1 + 0.2 stays 0.30.
    return f"{Context(2, rounding).create_decimal(f'{length_m:.9e}'):f} m" if length_m else "0 m"

"""Figures are rounded against the plan, and bounds so that they stay true."""

import math

import pytest

from anchor_placement_plugin.common.rounding import metres, metres_down


@pytest.mark.parametrize(
    ("length_m", "up", "down"),
    [
        (0.301, "0.31 m", "0.30 m"),
        (0.1 + 0.2, "0.30 m", "0.30 m"),
        (0.0421, "0.043 m", "0.042 m"),
        (1, "1.0 m", "1.0 m"),
        (1.001, "1.1 m", "1.0 m"),
        (9.96, "10 m", "9.9 m"),
        (123, "130 m", "120 m"),
        (0, "0 m", "0 m"),
        (math.inf, "no fix", "no fix"),
        (None, "no fix", "no fix"),
    ],
)
def test_metres(length_m, up, down):
    assert (metres(length_m), metres_down(length_m)) == (up, down)

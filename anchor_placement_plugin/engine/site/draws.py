"""Draws of what nobody knows: the windows' places, the floors' level, the interior walls."""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

# Above the floor: from crawling to standing.
LOWEST_TAG_M, HIGHEST_TAG_M = 0.5, 1.5
# Floor plans differ: the standard deviation of the logarithm of their walls' density.
_DENSITY_SPREAD = 0.25
_PLASTIC_RATIO = 1.324717957  # no fraction is near it, or near its ratio to those below


class Draws(NamedTuple):
    shift_m: Floats  # of all floors, against all anchors
    tag_m: Floats  # above the floor
    phases: Floats  # (draws, facades): where the row of windows begins, as a share of the pitch
    wall_density: Floats  # how many interior walls a path crosses, against the usual number


@lru_cache(16)
def _normal_quantiles(count: int) -> Floats:
    return np.array(list(map(NormalDist().inv_cdf, ((np.arange(count) + 0.5) / count).tolist())))


def make_draws(count: int, facades: int, height_error_m: float, seed: int) -> Draws:
    """Spread evenly, so that a mean over them settles far sooner than over random ones.

    The shifts are the normal's quantiles. Each other unknown steps by an irrational share of its
    range, from a seeded start.
    """
    generator, steps = np.random.default_rng(seed), np.arange(count)
    shifts = _normal_quantiles(count)
    # The metallic ratios are the numbers that fractions approach worst.
    orders = np.arange(1, facades + 2)
    ratios = (orders + np.sqrt(orders**2 + 4.0)) / 2
    shares = (generator.random(facades + 1) + steps[:, None] * ratios) % 1
    # Those of high order lie near whole numbers, so further facades are shuffled instead.
    for column in range(3, facades + 1):
        shares[:, column] = generator.permutation(steps + generator.random()) / count
    tag_m = LOWEST_TAG_M + (HIGHEST_TAG_M - LOWEST_TAG_M) * shares[:, 0]
    # Each third draw has the same kind of wall, so the density takes a step for every three.
    order = np.argsort((steps // 3 * _PLASTIC_RATIO + steps % 3 / 9) % 1, kind="stable").argsort()
    density = np.exp(_DENSITY_SPREAD * shifts[order])
    return Draws(height_error_m * shifts, tag_m, shares[:, 1:], density)

"""The paper's setting: one endless wall, and nothing in the way."""

import math

import numpy as np

from ..arrays import Floats
from ..compiled import kernel
from .link import Budget, range_weight, signal_to_noise, unfold


@kernel
def wall_links(anchors: Floats, targets: Floats, budget: Budget) -> Floats:
    """√λ·g for each target and anchor, shape (targets, anchors, 2); zero where none is heard.

    Both take x, y, z in the wall frame. A target's FIM is the sum of these vectors' outer products.
    """
    links = np.zeros((len(targets), len(anchors), 2))
    for n in range(len(targets)):
        for m in range(len(anchors)):
            out_m, in_m = -anchors[m, 1], targets[n, 1]
            if out_m <= 0 or in_m <= 0:
                continue
            along_m, rise_m = targets[n, 0] - anchors[m, 0], targets[n, 2] - anchors[m, 2]
            path_m, across_m, outdoor_share = unfold(along_m, out_m, in_m, rise_m)
            straight_m2 = along_m**2 + (out_m + in_m) ** 2 + rise_m**2
            snr = signal_to_noise(straight_m2, path_m, outdoor_share, rise_m, budget)
            if snr >= budget.min_snr:
                scale = math.sqrt(range_weight(snr, budget)) / path_m
                links[n, m, 0], links[n, m, 1] = scale * along_m, scale * across_m
    return links

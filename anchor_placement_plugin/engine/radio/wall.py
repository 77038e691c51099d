"""The paper's setting: one endless wall, and nothing in the way."""

import math

import numpy as np

from ..arrays import Floats
from ..compiled import kernel
from .link import Budget, Span, band, bend, link_weight


@kernel
def wall_links(anchors: Floats, targets: Floats, budget: Budget) -> Floats:
    """√λ·g for each target and anchor, shape (targets, anchors, 2); zero where none is heard.

    Both take x, y, z in the wall frame. A target's FIM is the sum of these vectors' outer products.
    """
    links = np.zeros((len(targets), len(anchors), 2))
    for n in range(len(targets)):
        for m in range(len(anchors)):
            anchor_x, anchor_y, anchor_z = anchors[m, 0], anchors[m, 1], anchors[m, 2]
            x, y, z = targets[n, 0], targets[n, 1], targets[n, 2]
            if anchor_y < 0 < y:
                span, slit = Span(anchor_x, -anchor_y, anchor_z, x, y, z), band(z, z)
                path = bend(span, slit)
                scale = math.sqrt(link_weight(span, slit, path, budget)) / path.length_m
                links[n, m, 0], links[n, m, 1] = scale * path.along_m, scale * path.across_m
    return links

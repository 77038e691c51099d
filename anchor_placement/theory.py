"""The theory of arXiv 2604.00863, piece by piece. Numbers in brackets are the paper's equations.

Points are x, y, z in metres in the wall frame: the wall is y = 0, anchors have y < 0, targets
y > 0, and z is up. Angles are radians. Bad input raises InputError, which is a ValueError.
"""

from anchor_placement_plugin.engine.study.building import paper_candidates, paper_targets
from anchor_placement_plugin.engine.study.multipath import delay_fim, equivalent_fim
from anchor_placement_plugin.engine.study.objectives import single_target_bounds, target_objectives
from anchor_placement_plugin.engine.study.opening import opening_link
from anchor_placement_plugin.engine.study.polygon import anchor_positions, can_close, closing_angles
from anchor_placement_plugin.engine.study.window import edge_path, window_links

__all__ = [
    "anchor_positions",
    "can_close",
    "closing_angles",
    "delay_fim",
    "edge_path",
    "equivalent_fim",
    "opening_link",
    "paper_candidates",
    "paper_targets",
    "single_target_bounds",
    "target_objectives",
    "window_links",
]

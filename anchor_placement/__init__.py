"""Where drones should hover as radio anchors. docs/python.md is the manual of this package.

What `__all__` names here and in `anchor_placement.theory` is the public API. Everything in
`anchor_placement_plugin` is private.
"""

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.version import VERSION as __version__
from anchor_placement_plugin.engine.selection.problem import Selection

from ._arrays import select_anchors
from ._layers import compare, evaluate, export, footprints, plan, replan

__all__ = [
    "InputError",
    "Selection",
    "__version__",
    "compare",
    "evaluate",
    "export",
    "footprints",
    "plan",
    "replan",
    "select_anchors",
]

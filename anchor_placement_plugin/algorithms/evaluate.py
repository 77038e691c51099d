"""anchorplacement:evaluate"""

from __future__ import annotations

from ..bridge.text import tr
from .placement import PlacementAlgorithm


class EvaluateAlgorithm(PlacementAlgorithm):
    def name(self) -> str:
        return "evaluate"

    def displayName(self) -> str:
        return tr("Evaluate anchors")

    def shortDescription(self) -> str:
        return tr("Maps the position error for anchors that you placed.")

    def about(self) -> list[str]:
        return [
            tr(
                "Maps the position error bound (PEB) on every floor for anchors that you placed: "
                "points with a field height_m, in metres above the building's ground."
            ),
            tr(
                "An anchor that breaks the airspace, the clearance or the separation is flagged. "
                "The output has the same layers as that of “Plan anchors”."
            ),
        ]

"""anchorplacement:plan"""

from __future__ import annotations

from ..bridge.text import tr
from .placement import PlacementAlgorithm


class PlanAlgorithm(PlacementAlgorithm):
    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return tr("Plan anchors")

    def shortDescription(self) -> str:
        return tr("Finds where drones should hover to locate people inside buildings.")

    def about(self) -> list[str]:
        return [
            tr(
                "Finds where drones should hover as radio anchors, for the least position error "
                "inside each building, or for the most floor area within the goal. The output has "
                "the ranked plans, their anchors, and a heatmap of the position error bound (PEB) "
                "on every floor."
            ),
            tr(
                "Every building is an obstacle, planned or not. To plan only some, select them, "
                "or set a least floor count. Geozones and fences can be given as files."
            ),
            tr(
                "The PEB is a lower bound, under a model without interior walls. A plan is no "
                "permission to fly."
            ),
        ]

"""The overview's map: the buildings that were asked for, coloured by their coverage."""

from __future__ import annotations

from qgis.core import QgsFillSymbol, QgsRuleBasedRenderer, QgsVectorLayer

from ..common.overview import NO_PLAN, band_filters
from ..common.plan_reader import BEST_COVERAGE
from .plan_file import PlanFile
from .text import tr


def coverage_subset(file: PlanFile) -> str:
    """What picks those buildings from the layer `buildings`, with their coverage."""
    if "coverage" in {row["name"] for row in file.rows("PRAGMA table_info(buildings)")}:
        return "status != 'obstacle'"
    # Formats 1 and 2 have the coverage only in `plans`.
    return f"SELECT *, {BEST_COVERAGE} AS coverage FROM buildings WHERE status != 'obstacle'"  # nosec B608


def colour_by_coverage(layer: QgsVectorLayer) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for band, condition in {**band_filters(), NO_PLAN: '"coverage" IS NULL'}.items():
        # The outline has the same colour, so that it still shows on a map of a whole city.
        look = {"color": band.colour, "outline_color": band.colour, "outline_width": "0.3"}
        rule = QgsRuleBasedRenderer.Rule(QgsFillSymbol.createSimple(look))
        rule.setLabel(tr(band.label))
        rule.setFilterExpression(condition)
        root.appendChild(rule)
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setLabelsEnabled(False)  # the layer of buildings names them

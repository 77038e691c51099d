"""Moves the map."""

from __future__ import annotations

from qgis.core import QgsRectangle, QgsVectorLayer
from qgis.gui import QgsMapCanvas

from ..bridge.layers import PlanLayers

# A plan that spans less of the map than this cannot be read.
LEAST_SHARE = 0.2


def zoom_to(canvas: QgsMapCanvas, layer: QgsVectorLayer) -> None:
    _show(canvas, canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()), 1.05)


def bring_into_view(canvas: QgsMapCanvas, layers: PlanLayers) -> None:
    """Leave the map alone if the plan can be read on it as it is."""
    boxes = [
        canvas.mapSettings().layerExtentToOutputExtent(layer, feature.geometry().boundingBox())
        for table in ("heatmap", "anchors")
        if (layer := layers.layer(table)) is not None
        for feature in layer.getFeatures()
    ]
    if not boxes:
        return
    plan, view = QgsRectangle(boxes[0]), canvas.extent()
    for box in boxes:
        plan.combineExtentWith(box)
    share = max(plan.width() / view.width(), plan.height() / view.height()) if view.area() else 0
    if share < LEAST_SHARE or not view.contains(plan):
        _show(canvas, plan, 1.6)


def _show(canvas: QgsMapCanvas, extent: QgsRectangle, scale: float) -> None:
    extent.scale(scale)
    canvas.setExtent(extent)
    canvas.refresh()

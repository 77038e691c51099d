"""Moves the map."""

from __future__ import annotations

import math
from typing import Callable

from qgis.core import (
    QgsCoordinateTransform,
    QgsExpression,
    QgsFeatureRequest,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QTimer

from ..bridge.layers import PlanLayers
from .map_tools import METRES_PER_DEGREE, web_mercator, wgs84

# A plan that spans less of the map than this cannot be read.
LEAST_SHARE = 0.2


def after_adding(first: bool, then: Callable[[], None]) -> None:
    """Call `then` once QGIS has taken in a new layer, which may be the project's `first`.

    QGIS gives a project its first layer's CRS. Degrees would squash the map, so use Web Mercator.
    """

    def settle() -> None:
        if first:
            QgsProject.instance().setCrs(web_mercator())
        then()

    QTimer.singleShot(50, settle)


def zoom_to(canvas: QgsMapCanvas, layer: QgsVectorLayer) -> None:
    _show(canvas, canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()), 1.05)


def look_at(canvas: QgsMapCanvas, lonlat: QgsPointXY, radius_m: float) -> None:
    north = radius_m / METRES_PER_DEGREE
    box = QgsRectangle.fromCenterAndSize(lonlat, north / math.cos(math.radians(lonlat.y())), north)
    crs = canvas.mapSettings().destinationCrs()
    to_map = QgsCoordinateTransform(wgs84(), crs, QgsProject.instance())
    _show(canvas, to_map.transformBoundingBox(box), 1.4)


def bring_into_view(canvas: QgsMapCanvas, layers: PlanLayers, building_id: str = "") -> None:
    """Zoom to the plan, unless all of it is in view and large enough to read.

    With `building_id` it always zooms, and to that building even if it has no plan.
    """
    named = QgsExpression.createFieldEqualityExpression("building_id", building_id)
    requests = {"heatmap": QgsFeatureRequest(), "anchors": QgsFeatureRequest()}
    if building_id:
        requests["buildings"] = QgsFeatureRequest().setFilterExpression(named)
    boxes = [
        canvas.mapSettings().layerExtentToOutputExtent(layer, feature.geometry().boundingBox())
        for table, request in requests.items()
        if (layer := layers.layer(table)) is not None
        for feature in layer.getFeatures(request)
        if feature.hasGeometry()
    ]
    if not boxes:
        return
    plan, view = QgsRectangle(boxes[0]), canvas.extent()
    for box in boxes:
        plan.combineExtentWith(box)
    share = max(plan.width() / view.width(), plan.height() / view.height()) if view.area() else 0
    view.scale(0.8)  # the drones' labels need room too
    if building_id or share < LEAST_SHARE or not view.contains(plan):
        _show(canvas, plan, 1.6)


def _show(canvas: QgsMapCanvas, extent: QgsRectangle, scale: float) -> None:
    extent.scale(scale)
    canvas.setExtent(extent)
    canvas.refresh()

"""The routes of the last missions that were exported, as a layer that the project keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsFontMarkerSymbolLayer,
    QgsGeometry,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPointXY,
    QgsProject,
    QgsProperty,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..bridge.text import tr
from ..common.plan_format import StoredPlan
from .map_tools import ROUTE_COLOUR
from .own_layers import DRAWN_PROPERTY, ROLE_PROPERTY, append

PLAN_PROPERTY = "anchor_placement/routes_of"


def keep_routes(plan: StoredPlan, routes: Sequence[Mapping[str, Any]]) -> None:
    """Each route has a `label`, its `aircraft`, and its `lonlats` from the take-off point on."""
    project = QgsProject.instance()
    project.removeMapLayers([layer.id() for layer in _layers()])
    name = tr("Routes, revision {}").format(plan.revision)
    uri = "LineString?crs=EPSG:4326&field=label:string&field=aircraft:integer"
    layer = QgsVectorLayer(uri, name, "memory")
    properties = {DRAWN_PROPERTY: "[]", ROLE_PROPERTY: "routes", PLAN_PROPERTY: _identity(plan)}
    for key, value in {**properties, "skipMemoryLayersCheck": 1}.items():
        layer.setCustomProperty(key, value)
    for route in routes:
        corners = [QgsPointXY(lon, lat) for lon, lat in route["lonlats"]]
        append(layer, QgsGeometry.fromPolylineXY(corners), [route["label"], route["aircraft"]])
    layer.setRenderer(QgsSingleSymbolRenderer(_symbol()))
    layer.setReadOnly(True)
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(0, layer)


def follow_plan(plan: StoredPlan | None) -> None:
    """Show the routes only with their own plan, so that they are not taken for another's."""
    for layer in _layers():
        node = QgsProject.instance().layerTreeRoot().findLayer(layer)
        if node is not None and plan is not None:
            node.setItemVisibilityChecked(layer.customProperty(PLAN_PROPERTY) == _identity(plan))


def _layers() -> list[QgsVectorLayer]:
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.customProperty(PLAN_PROPERTY)]


def _identity(plan: StoredPlan) -> str:
    return f"{plan.building_id} {plan.plan_id} {plan.revision} {plan.planned_at}"


def _symbol() -> QgsLineSymbol:
    symbol = QgsLineSymbol.createSimple({"line_color": ROUTE_COLOUR, "line_width": "0.3"})
    square = {"name": "square", "color": "white", "outline_color": ROUTE_COLOUR, "size": "4"}
    takeoff = QgsMarkerLineSymbolLayer(False)
    takeoff.setPlacement(QgsMarkerLineSymbolLayer.Placement.FirstVertex)
    marker, number = QgsMarkerSymbol.createSimple(square), QgsFontMarkerSymbolLayer()
    number.setColor(QColor(ROUTE_COLOUR))
    number.setSize(3)
    number.setDataDefinedProperty(
        QgsSymbolLayer.Property.PropertyCharacter, QgsProperty.fromField("aircraft")
    )
    marker.appendSymbolLayer(number)
    takeoff.setSubSymbol(marker)
    symbol.appendSymbolLayer(takeoff)
    return symbol

"""Input layers that the dock itself adds: the example, downloads, and what the user draws."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from qgis.core import (
    QgsFeature,
    QgsFillSymbol,
    QgsGeometry,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsObjectCustomProperties,
    QgsPalLayerSettings,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ..bridge.features import plain
from ..bridge.layers import CREDIT_PROPERTY, TABLE_PROPERTY, layer_uri
from ..bridge.paths import RESOURCES
from ..bridge.project_files import KEEP_PROPERTY
from ..bridge.text import tr
from ..common.words import CREDIT

# A project does not save a memory layer's features, so they are kept in this property of it.
DRAWN_PROPERTY = "anchor_placement/drawn"
ROLE_PROPERTY = "anchor_placement/role"
STREET_MAP_URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
POINT, POLYGON = QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.PolygonGeometry
LINE = QgsWkbTypes.GeometryType.LineGeometry
# For each input that can be drawn: the fields that say how low and how high a shape reaches.
HEIGHT_FIELDS = {
    "airspace": ("floor_m", "ceiling_m"),
    "no_fly": ("floor_m", "ceiling_m"),
    "obstacles": ("height_m",),
    "blind_walls": (),
}
_DASHED = {"outline_style": "dash", "outline_width": "0.4"}
STYLES = {
    "airspace": {"color": "15,138,109,20", "outline_color": "#0f8a6d", **_DASHED},
    "no_fly": {"color": "200,30,30,40", "outline_color": "#c81e1e", **_DASHED},
    "obstacles": {"color": "146,64,14,110", "line_color": "#92400e", "line_width": "0.6"},
    "blind_walls": {"line_color": "#1b2430", "line_width": "1.6", "capstyle": "flat"},
}
BUILDING_STYLE = {"color": "#dcdad5", "outline_color": "#a8a59e"}
# A download holds trees and wires too. They are see-through, so as to hide no building.
DOWNLOAD_FILL = """CASE WHEN "obstacle" IN ('tree', 'tree row', 'wood') THEN '77,124,15,60'
    WHEN "obstacle" IS NOT NULL THEN '146,64,14,60' END"""


def add_example(project: QgsProject) -> tuple[QgsVectorLayer, QgsVectorLayer]:
    """Add the example's layers, and return its buildings and its airspace."""
    airspace = _example_layer(project, "airspace", tr("Example airspace"), STYLES["airspace"])
    buildings = _example_layer(project, "buildings", tr("Example buildings"), BUILDING_STYLE)
    _label(buildings, "building_id")
    return buildings, airspace


def add_downloaded(project: QgsProject, path: Path) -> QgsVectorLayer:
    name = tr("Buildings © OpenStreetMap contributors")
    layer = QgsVectorLayer(layer_uri(path, "buildings"), name, "ogr")
    layer.setCustomProperty(KEEP_PROPERTY, "download")
    _label(layer, "name")
    symbol = QgsFillSymbol.createSimple(BUILDING_STYLE)
    fill = symbol.symbolLayer(0)
    fill.setDataDefinedProperty(
        QgsSymbolLayer.Property.PropertyFillColor, QgsProperty.fromExpression(DOWNLOAD_FILL)
    )
    return _add(project, layer, symbol)


def add_street_map(project: QgsProject) -> None:
    """Add OpenStreetMap's map beneath all other layers, unless it is there already."""
    source = f"type=xyz&url={quote(STREET_MAP_URL, safe=':/')}&zmin=0&zmax=19"
    if not any(STREET_MAP_URL in unquote(each.source()) for each in project.mapLayers().values()):
        layer = QgsRasterLayer(source, tr("Map © OpenStreetMap contributors"), "wms")
        layer.setCustomProperty(CREDIT_PROPERTY, CREDIT)
        project.addMapLayer(layer, False)
        project.layerTreeRoot().addLayer(layer)


def _label(buildings: QgsVectorLayer, field: str) -> None:
    labels, text = QgsPalLayerSettings(), QgsTextFormat()
    text.setSize(7)
    text.setColor(QColor("#77746e"))
    labels.setFormat(text)
    labels.fieldName, labels.autoWrapLength = field, 7
    labels.scaleVisibility, labels.minimumScale = True, 5000
    # A plan's own label lies on the same spot, and so displaces this one.
    labels.placement = QgsPalLayerSettings.Placement.OverPoint
    labels.centroidInside, labels.priority = True, 0
    buildings.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    buildings.setLabelsEnabled(True)


def _example_layer(project: QgsProject, stem: str, name: str, style: dict) -> QgsVectorLayer:
    for layer in project.mapLayers().values():
        if layer.customProperty(KEEP_PROPERTY) == f"example {stem}" and layer.isValid():
            return layer
    layer = QgsVectorLayer(str(RESOURCES / "example" / f"{stem}.geojson"), name, "ogr")
    layer.setReadOnly(True)
    layer.setCustomProperty(KEEP_PROPERTY, f"example {stem}")
    return _add(project, layer, QgsFillSymbol.createSimple(style))


def drawing(project: QgsProject, role: str, shape: Any) -> QgsVectorLayer:
    """The project's drawn layer for an input and a geometry type. It is added if there is none."""
    for earlier in drawn_layers(project):
        if (role_of(earlier), earlier.geometryType()) == (role, shape):
            return earlier
    names = {
        "airspace": tr("Drawn airspace"),
        "blind_walls": tr("Blind walls"),
        "no_fly": tr("Drawn no-fly zones"),
        "obstacles": {POINT: tr("Drawn obstacles: points"), LINE: tr("Drawn obstacles: lines")}.get(
            shape, tr("Drawn obstacles: areas")
        ),
    }
    kind, symbols = {
        POINT: ("Point", QgsMarkerSymbol),
        LINE: ("LineString", QgsLineSymbol),
        POLYGON: ("Polygon", QgsFillSymbol),
    }[shape]
    fields = "".join(f"&field={name}:double" for name in HEIGHT_FIELDS[role])
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:4326{fields}", names[role], "memory")
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    layer.setCustomProperty(DRAWN_PROPERTY, "[]")
    layer.setCustomProperty(ROLE_PROPERTY, role)
    return _add(project, layer, symbols.createSimple(STYLES[role]))


def role_of(drawn: QgsVectorLayer) -> str:
    """The input that a drawn layer is for. Earlier releases told that by its geometry."""
    usual = "airspace" if drawn.geometryType() == POLYGON else "blind_walls"
    return drawn.customProperty(ROLE_PROPERTY, usual)


def drawn_rows(layer: QgsVectorLayer) -> list[list[Any]]:
    """Each feature's WKT and attributes, in the order of drawing."""
    return [
        [feature.geometry().asWkt(), [plain(value) for value in feature.attributes()]]
        for feature in sorted(layer.getFeatures(), key=lambda feature: feature.id())
    ]


def keep_drawn(layer: QgsMapLayer, element: QDomElement, document: QDomDocument) -> None:
    """Add a drawn layer's features to its `element` of the project that is being saved."""
    # A layer that was loaded while the plugin was off is empty: keep what it had stored.
    if layer.property(DRAWN_PROPERTY):
        layer.setCustomProperty(DRAWN_PROPERTY, json.dumps(drawn_rows(layer), default=str))
        properties = QgsObjectCustomProperties()
        for key in layer.customPropertyKeys():
            properties.setValue(key, layer.customProperty(key))
        properties.writeXml(element, document)


def restore_drawn(project: QgsProject) -> None:
    """Refill the drawn layers of a project that has just been opened."""
    for layer in drawn_layers(project):
        if not layer.featureCount() and not layer.property(DRAWN_PROPERTY):
            for wkt, attributes in json.loads(layer.customProperty(DRAWN_PROPERTY)):
                append(layer, QgsGeometry.fromWkt(wkt), attributes)


def drawn_layers(project: QgsProject) -> list[QgsVectorLayer]:
    in_memory = (each for each in project.mapLayers().values() if each.providerType() == "memory")
    return [layer for layer in in_memory if layer.customProperty(DRAWN_PROPERTY)]


def append(layer: QgsVectorLayer, shape: QgsGeometry, attributes: Sequence[Any] = ()) -> None:
    feature = QgsFeature(layer.fields())
    feature.setGeometry(shape)
    for index, value in enumerate(attributes[: layer.fields().count()]):
        feature.setAttribute(index, value)
    layer.dataProvider().addFeatures([feature])
    layer.setProperty(DRAWN_PROPERTY, True)
    layer.updateExtents()
    layer.triggerRepaint()


def _add(project: QgsProject, layer: QgsVectorLayer, symbol: QgsSymbol) -> QgsVectorLayer:
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    project.addMapLayer(layer, False)
    root, at = project.layerTreeRoot(), 0
    if layer.providerType() != "memory":  # it is opaque, and must hide no plan and no drawing
        for node in root.findLayers():
            other, marks = node.layer(), (TABLE_PROPERTY, DRAWN_PROPERTY)
            if other is not None and any(map(other.customProperty, marks)):
                while node.parent() is not root:
                    node = node.parent()
                at = max(at, root.children().index(node) + 1)
    root.insertLayer(at, layer)
    return layer

"""The dock's tools on the map: pick a building, click a place, drag a drone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QTransform
from qgis.PyQt.QtWidgets import QAbstractButton

from ..bridge.features import plain
from ..common.field_names import OBSTACLE_FIELDS, find_field
from ..common.plan_format import StoredAnchor
from .own_layers import LINE, POINT, POLYGON

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
ROUTE_COLOUR = "#d6143c"  # which no layer of a plan has
GRAB_PIXELS = 14
MOST_OUTLINED = 100
METRES_PER_DEGREE = 111_320.0


def wgs84() -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem("EPSG:4326")


def web_mercator() -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem("EPSG:3857")


def distance_m(shape: QgsGeometry, place: QgsPointXY) -> float:
    """Both are in WGS 84, and near each other."""
    local, east_m = QgsGeometry(shape), METRES_PER_DEGREE * math.cos(math.radians(place.y()))
    local.translate(-place.x(), -place.y())
    local.transform(QTransform.fromScale(east_m, METRES_PER_DEGREE))
    return local.distance(QgsGeometry.fromPointXY(QgsPointXY(0, 0)))


class Tool(QgsMapTool):
    """A map tool that is on while its button is down, and draws on the map with `band`."""

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton, shape: Any, colour: str):
        super().__init__(canvas)
        self._shape = shape
        self.band = QgsRubberBand(canvas, shape)
        self.band.setStrokeColor(QColor(colour))
        self.band.setFillColor(QColor(colour if shape == POINT else "transparent"))
        self.band.setWidth(3)
        self.band.setIconSize(12)
        self.setCursor(Qt.CursorShape.CrossCursor)
        button.setCheckable(True)
        self.setButton(button)
        button.clicked.connect(self.switch)

    def switch(self, on: bool) -> None:
        if on:
            self.canvas().setMapTool(self)
        else:
            self.canvas().unsetMapTool(self)

    def clear(self) -> None:
        self.band.reset(self._shape)

    def dispose(self) -> None:
        self.switch(False)
        self.canvas().scene().removeItem(self.band)
        self.setButton(None)
        self.deleteLater()

    def to_lonlat(self) -> QgsCoordinateTransform:
        crs = self.canvas().mapSettings().destinationCrs()
        return QgsCoordinateTransform(crs, wgs84(), QgsProject.instance())

    def features_at(
        self, layer: QgsVectorLayer, event: QgsMapMouseEvent
    ) -> tuple[QgsGeometry, list[QgsFeature]]:
        """The clicked point in the layer's CRS, and the features within reach of it."""
        here, reach = event.mapPoint(), self.searchRadiusMU(self.canvas())
        box = self.toLayerCoordinates(layer, QgsRectangle(here, here).buffered(reach))
        spot = QgsGeometry.fromPointXY(self.toLayerCoordinates(layer, here))
        request = QgsFeatureRequest(box).setFlags(QgsFeatureRequest.Flag.ExactIntersect)
        return spot, list(layer.getFeatures(request))

    def mark(self, lonlats: Iterable[QgsPointXY]) -> None:
        self.clear()
        for point in lonlats:
            self.band.addGeometry(QgsGeometry.fromPointXY(point), wgs84())


class PickBuilding(Tool):
    def __init__(
        self,
        canvas: QgsMapCanvas,
        button: QAbstractButton,
        layer: Callable[[], QgsVectorLayer | None],
    ) -> None:
        super().__init__(canvas, button, POLYGON, "#f5b800")
        self._layer = layer
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        layer = self._layer()
        if layer is None or event.button() != LEFT:
            return
        spot, found = self.features_at(layer, event)
        # The smallest of those under the pointer, since a district's outline may be in the layer.
        near = sorted(
            (each for each in found if not _is_obstacle(each)),
            key=lambda each: (
                each.geometry().distance(spot),
                _is_part(each),
                each.geometry().area(),
            ),
        )
        picked = {feature.id() for feature in near[:1]}
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            picked ^= set(layer.selectedFeatureIds())
        layer.selectByIds(sorted(picked))

    def outline_selection(self) -> None:
        """Outline the picked buildings, since a plan's layers may hide QGIS's own highlight."""
        self.clear()
        layer = self._layer()
        if layer is not None and 0 < layer.selectedFeatureCount() <= MOST_OUTLINED:
            for feature in layer.selectedFeatures():
                self.band.addGeometry(feature.geometry(), layer)


def _tag(feature: QgsFeature, name: str) -> Any:
    field = find_field(feature.fields().names(), [name])
    return plain(feature[field]) if field else None


def _is_obstacle(feature: QgsFeature) -> bool:
    """Whether it is a tree or a wire of a download, or a wood or park of OpenStreetMap's."""
    columns = feature.fields().names()
    if set(OBSTACLE_FIELDS) <= set(columns) and _tag(feature, OBSTACLE_FIELDS[0]):
        return True
    unbuilt = "building" in columns and not _tag(feature, "building") and not _is_part(feature)
    return unbuilt and any(_tag(feature, name) for name in ("natural", "landuse", "leisure"))


def _is_part(feature: QgsFeature) -> bool:
    """Whether it is an OpenStreetMap building:part. A click prefers the whole building."""
    part, others = _tag(feature, "building:part"), str(_tag(feature, "other_tags"))
    is_tagged = part not in (None, "", "no") or '"building:part"' in others
    return is_tagged and not _tag(feature, "building")


class ClickPlace(Tool):
    clicked = pyqtSignal(QgsPointXY, float)  # in WGS 84, and the pointer's reach in metres

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas, button, POINT, "transparent")

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == LEFT:
            here, to_lonlat = event.mapPoint(), self.to_lonlat()
            beside = QgsPointXY(here.x(), here.y() + GRAB_PIXELS * self.canvas().mapUnitsPerPixel())
            place = to_lonlat.transform(here)
            self.clicked.emit(
                place, distance_m(QgsGeometry.fromPointXY(to_lonlat.transform(beside)), place)
            )


class DragAnchor(Tool):
    moved = pyqtSignal(int, float, float)  # its index, longitude and latitude

    def __init__(
        self,
        canvas: QgsMapCanvas,
        button: QAbstractButton,
        anchors: Callable[[], Sequence[StoredAnchor]],
    ) -> None:
        super().__init__(canvas, button, POINT, "#e8590c")
        self._anchors = anchors
        self._held: int | None = None

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        self._held = self._anchor_under(event) if event.button() == LEFT else None
        self._pressed_at = event.pixelPoint()

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        shapes = Qt.CursorShape
        if self._held is None:
            free = self._anchor_under(event) is None
            self.setCursor(shapes.ArrowCursor if free else shapes.OpenHandCursor)
        else:
            self.setCursor(shapes.ClosedHandCursor)
            self.mark([self.to_lonlat().transform(event.mapPoint())])

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        held, self._held = self._held, None
        if held is not None and (event.pixelPoint() - self._pressed_at).manhattanLength() > 2:
            place = self.to_lonlat().transform(event.mapPoint())
            self.mark([place])
            self.moved.emit(held, place.x(), place.y())
        else:
            self.clear()

    def _anchor_under(self, event: QgsMapMouseEvent) -> int | None:
        crs = self.canvas().mapSettings().destinationCrs()
        to_map = QgsCoordinateTransform(wgs84(), crs, QgsProject.instance())
        distances = [
            (to_map.transform(QgsPointXY(anchor.lon, anchor.lat)).distance(event.mapPoint()), index)
            for index, anchor in enumerate(self._anchors())
        ]
        distance, index = min(distances, default=(float("inf"), 0))
        return index if distance <= GRAB_PIXELS * self.canvas().mapUnitsPerPixel() else None


class MarkTakeoff(Tool):
    """Marks take-off points, and draws the routes from them."""

    marked = pyqtSignal(float, float)  # longitude and latitude

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas, button, POINT, ROUTE_COLOUR)
        self.band.setIcon(QgsRubberBand.IconType.ICON_FULL_BOX)
        self.routes = QgsRubberBand(canvas, LINE)
        self.routes.setStrokeColor(QColor(f"#b0{ROUTE_COLOUR[1:]}"))  # labels show through
        self.routes.setWidth(2)

    def show_routes(self, routes: Sequence[Sequence[Sequence[float]]]) -> None:
        """Each route is a list of (longitude, latitude) pairs."""
        self.routes.reset(LINE)
        for route in routes:
            corners = [QgsPointXY(lon, lat) for lon, lat in route]
            self.routes.addGeometry(QgsGeometry.fromPolylineXY(corners), wgs84())

    def dispose(self) -> None:
        self.canvas().scene().removeItem(self.routes)
        super().dispose()

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == LEFT:
            place = self.to_lonlat().transform(event.mapPoint())
            self.marked.emit(place.x(), place.y())

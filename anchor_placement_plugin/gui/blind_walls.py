"""Click a facade to say that it has no windows. A second click takes that back."""

from __future__ import annotations

import math
from collections.abc import Iterator

from qgis.core import (
    QgsCoordinateTransform,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent

from ..bridge.text import tr
from . import own_layers
from .form import Form
from .map_tools import GRAB_PIXELS, LEFT, METRES_PER_DEGREE, Tool, wgs84
from .own_layers import LINE
from .state import PanelState
from .widgets import theme_icon, tool_button

# As in the engine, edges this close to one line are one facade.
WALL_TOLERANCE_M = 0.5


class MarkBlindWall(Tool):
    def __init__(self, canvas: QgsMapCanvas, form: Form, state: PanelState) -> None:
        tip = tr("Click a facade that has no windows; click it again to take that back")
        button = tool_button(theme_icon("mActionCaptureLine"), tip)
        form.editors["blind_walls"].widget.layout().addWidget(button)
        super().__init__(canvas, button, LINE, "#1b2430")
        self._state = state

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        self.clear()
        if (facade := self._facade_at(event.mapPoint())) is not None:
            self.band.addGeometry(facade, wgs84())

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        facade = self._facade_at(event.mapPoint()) if event.button() == LEFT else None
        if facade is None:
            return
        project, chosen = self._state.project, self._state.settings["blind_walls"]
        layer = own_layers.drawing(project, "blind_walls", LINE)
        for source in set(chosen) - {layer.id()}:  # the walls chosen so far stay blind
            earlier = project.mapLayer(source) or QgsVectorLayer(source, tr("Blind walls"), "ogr")
            for line in _in_lonlat(earlier, QgsFeatureRequest()) if earlier.isValid() else ():
                own_layers.append(layer, line)
        middle, near = facade.centroid(), WALL_TOLERANCE_M / 2 / METRES_PER_DEGREE
        marked = [
            each.id() for each in layer.getFeatures() if each.geometry().distance(middle) < near
        ]
        if marked:
            layer.dataProvider().deleteFeatures(marked)
            layer.triggerRepaint()
        else:
            own_layers.append(layer, facade)
        project.setDirty(True)
        self._state.change(blind_walls=[layer.id()])
        self.clear()

    def deactivate(self) -> None:
        self.clear()
        super().deactivate()

    def _facade_at(self, place: QgsPointXY) -> QgsGeometry | None:
        """The facade nearest to `place`, as a line in WGS 84. None if none is in reach."""
        layer = self._state.layer()
        if layer is None:
            return None
        box = QgsRectangle(place, place).buffered(GRAB_PIXELS * self.canvas().mapUnitsPerPixel())
        here = self.to_lonlat().transform(place)
        east_m = METRES_PER_DEGREE * math.cos(math.radians(here.y()))

        def in_metres(point: QgsPointXY) -> complex:
            offset = point - here
            return complex(offset.x() * east_m, offset.y() * METRES_PER_DEGREE)

        edges = []
        for outline in _in_lonlat(layer, QgsFeatureRequest(self.toLayerCoordinates(layer, box))):
            outline.convertToStraightSegment()
            outline.convertToMultiType()
            for ring in (ring[:-1] for part in outline.asMultiPolygon() for ring in part):
                corners = [in_metres(point) for point in ring]
                for at, corner in enumerate(corners):
                    edges.append((_distance(0j, corners[at - 1], corner), at, corners, ring))
        reach_m = abs(in_metres(self.to_lonlat().transform(QgsPointXY(box.xMaximum(), place.y()))))
        if not (in_reach := [edge for edge in edges if edge[0] <= reach_m]):
            return None
        _, at, corners, ring = min(in_reach, key=lambda edge: edge[0])
        return QgsGeometry.fromPolylineXY([ring[end] for end in _straight_run(corners, at)])


def _in_lonlat(layer: QgsVectorLayer, request: QgsFeatureRequest) -> Iterator[QgsGeometry]:
    to_lonlat = QgsCoordinateTransform(layer.crs(), wgs84(), QgsProject.instance())
    for feature in layer.getFeatures(request):
        shape = feature.geometry()
        if shape.type() == layer.geometryType() or shape.area() > 0:
            shape.transform(to_lonlat)
            yield shape


def _straight_run(corners: list[complex], at: int) -> tuple[int, int]:
    """The first and last corner of the facade that has the edge which ends at `at`."""
    count, first, last = len(corners), at - 1, at

    def is_straight(start: int, end: int) -> bool:
        ends = corners[start % count], corners[end % count]
        between = (corners[index % count] for index in range(start + 1, end))
        return end - start < count - 1 and all(
            _distance(p, *ends) <= WALL_TOLERANCE_M for p in between
        )

    while is_straight(first, last + 1):
        last += 1
    while is_straight(first - 1, last):
        first -= 1
    return first % count, last % count


def _distance(point: complex, start: complex, end: complex) -> float:
    share = ((point - start) / (end - start)).real if start != end else 0.0
    return abs(point - start - min(max(share, 0.0), 1.0) * (end - start))

"""Draws a shape on the map, and asks how low and how high it reaches."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsDoubleSpinBox, QgsMapCanvas, QgsMapMouseEvent
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent
from qgis.PyQt.QtWidgets import QAbstractButton, QHBoxLayout, QLabel, QWidget

from ..bridge.features import plain
from ..bridge.text import tr
from .map_tools import GRAB_PIXELS, LEFT, RIGHT, Tool
from .own_layers import LINE

HIGHEST_M = 1000


class DrawShape(Tool):
    """Each click adds a corner. A right-click finishes, and a click on the first corner closes.

    With `areas_only` a right-click closes too. Otherwise it leaves a point or a line.
    """

    drawn = pyqtSignal(QgsGeometry)  # in WGS 84

    def __init__(
        self, canvas: QgsMapCanvas, button: QAbstractButton, colour: str, areas_only: bool
    ) -> None:
        super().__init__(canvas, button, LINE, colour)
        self.band.setFillColor(QColor("transparent"))
        self._areas_only = areas_only
        self._corners: list[QgsPointXY] = []

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._corners:
            back = self._corners[:1] if self._areas_only else []
            line = QgsGeometry.fromPolylineXY([*self._corners, event.mapPoint(), *back])
            self.band.setToGeometry(line, None)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        corners, reach = self._corners, GRAB_PIXELS / 2 * self.canvas().mapUnitsPerPixel()
        closes = len(corners) >= 3 and corners[0].distance(event.mapPoint()) <= reach
        if event.button() == LEFT and not closes:
            corners.append(event.mapPoint())
        elif event.button() in (LEFT, RIGHT):
            self._forget()
            is_area = self._areas_only or event.button() == LEFT
            if len(corners) >= (3 if is_area else 1):
                self._finish(corners, is_area)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._forget()

    def deactivate(self) -> None:
        self._forget()
        super().deactivate()

    def _finish(self, corners: list[QgsPointXY], is_area: bool) -> None:
        if is_area:
            shape = QgsGeometry.fromPolygonXY([corners])
        elif len(corners) > 1:
            shape = QgsGeometry.fromPolylineXY(corners)
        else:
            shape = QgsGeometry.fromPointXY(corners[0])
        shape.transform(self.to_lonlat())
        self.drawn.emit(shape)

    def _forget(self) -> None:
        self._corners = []
        self.clear()


class Heights(QWidget):
    """How low and how high the shape that was drawn last reaches. Hidden if there is none."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._layer_id, self._feature_id = "", 0
        self.low, self.high = QgsDoubleSpinBox(), QgsDoubleSpinBox()
        self._boxes: dict[int, QgsDoubleSpinBox] = {}  # by the index of the field
        self._from, self._to = QLabel(tr("It reaches from")), QLabel()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        parts = (self._from, self.low, tr("the ground")), (self._to, self.high, tr("any height"))
        for label, box, unset in parts:
            box.setRange(0, HIGHEST_M)
            box.setDecimals(0)
            box.setSuffix(" m")
            box.setClearValue(0, unset)
            box.setToolTip(tr("Above the ground, for the shape that you drew last"))
            box.valueChanged.connect(self._store)
            layout.addWidget(label)
            layout.addWidget(box, 1)
        self.hide()

    def edit(self, layer: QgsVectorLayer | None) -> None:
        """A drawn layer's first fields are its heights: both of them, or only the top."""
        features = [] if layer is None else layer.getFeatures()
        last = max(features, key=lambda each: each.id(), default=None)
        self._layer_id = ""
        self.setVisible(last is not None)
        if layer is None or last is None:
            return
        has_low = layer.fields().indexOf("floor_m") >= 0
        self._boxes = dict(enumerate([self.low, self.high] if has_low else [self.high]))
        for index, box in self._boxes.items():
            box.setValue(plain(last[index]) or 0)
        self._from.setVisible(has_low)
        self.low.setVisible(has_low)
        self._to.setText(tr("to") if has_low else tr("The obstacle reaches up to"))
        self._layer_id, self._feature_id = layer.id(), last.id()

    def _store(self) -> None:
        layer = QgsProject.instance().mapLayer(self._layer_id)
        if layer is not None:
            values = {index: box.value() or None for index, box in self._boxes.items()}
            layer.dataProvider().changeAttributeValues({self._feature_id: values})
            QgsProject.instance().setDirty(True)
            self.changed.emit()

"""Draws an allowed airspace on the map, and asks how low and how high it reaches."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsDoubleSpinBox, QgsMapCanvas, QgsMapMouseEvent
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent
from qgis.PyQt.QtWidgets import QAbstractButton, QHBoxLayout, QLabel, QWidget

from ..bridge.features import plain
from ..bridge.text import tr
from . import own_layers
from .map_tools import LEFT, POLYGON, RIGHT, Tool

HIGHEST_M = 1000


class DrawPolygon(Tool):
    drawn = pyqtSignal(QgsGeometry)  # in WGS 84

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas, button, POLYGON, "#0f8a6d")
        self.band.setFillColor(QColor(15, 138, 109, 40))
        self._corners: list[QgsPointXY] = []

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._corners:
            ring = [*self._corners, event.mapPoint()]
            self.band.setToGeometry(QgsGeometry.fromPolygonXY([ring]), None)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == LEFT:
            self._corners.append(event.mapPoint())
        elif event.button() == RIGHT:
            corners = self._corners
            self._forget()
            if len(corners) >= 3:
                polygon = QgsGeometry.fromPolygonXY([corners])
                polygon.transform(self.to_lonlat())
                self.drawn.emit(polygon)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._forget()

    def deactivate(self) -> None:
        self._forget()
        super().deactivate()

    def _forget(self) -> None:
        self._corners = []
        self.clear()


class Limits(QWidget):
    """The floor and the ceiling of the polygon that was drawn last. Hidden if there is none."""

    def __init__(self) -> None:
        super().__init__()
        self._layer_id, self._feature_id = "", 0
        self.boxes = {"floor_m": QgsDoubleSpinBox(), "ceiling_m": QgsDoubleSpinBox()}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        words = (tr("It reaches from"), tr("the ground")), (tr("to"), tr("any height"))
        for (label, unset), box in zip(words, self.boxes.values()):
            box.setRange(0, HIGHEST_M)
            box.setDecimals(0)
            box.setSuffix(" m")
            box.setClearValue(0, unset)
            box.setToolTip(tr("Above the ground, for the area that you drew last"))
            box.valueChanged.connect(self._store)
            layout.addWidget(QLabel(label))
            layout.addWidget(box, 1)
        self.hide()

    def edit(self, layer: QgsVectorLayer | None) -> None:
        last = None
        if layer is not None and layer.customProperty(own_layers.DRAWN_PROPERTY):
            last = max(layer.getFeatures(), key=lambda each: each.id(), default=None)
        self._layer_id = ""
        self.setVisible(last is not None)
        if layer is not None and last is not None:
            for name, box in self.boxes.items():
                box.setValue(plain(last[name]) or 0)
            self._layer_id, self._feature_id = layer.id(), last.id()

    def _store(self) -> None:
        layer = QgsProject.instance().mapLayer(self._layer_id)
        if layer is not None:
            index = layer.fields().indexOf
            values = {index(name): box.value() or None for name, box in self.boxes.items()}
            layer.dataProvider().changeAttributeValues({self._feature_id: values})
            QgsProject.instance().setDirty(True)

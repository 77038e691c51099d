"""The Drones tab on the map: drag, pin or remove a drone, and undo a drag with Ctrl+Z."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QObject
from qgis.PyQt.QtGui import QKeyEvent, QKeySequence
from qgis.PyQt.QtWidgets import QWidget

from ..bridge.text import tr
from .drones import Drones
from .map_tools import ClickPlace, DragAnchor, Tool, distance_m
from .marks import Mark, Marks


class DroneTools(QObject):
    def __init__(self, canvas: QgsMapCanvas, drones: Drones, panel: QWidget) -> None:
        super().__init__(panel)
        self._canvas, self._drones, self.marks = canvas, drones, Marks(canvas)
        self.drag = DragAnchor(canvas, drones.move_button, lambda: drones.anchors)
        self.drag.moved.connect(drones.move_anchor)
        self.tools: list[Tool] = [self.drag]
        for tick, button in drones.tick_buttons.items():
            tool = ClickPlace(canvas, button)
            tool.clicked.connect(partial(self._tick, tick))
            self.tools.append(tool)
        drones.ticked.connect(self._show_ticks)
        for widget in (canvas, panel):
            widget.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        """QGIS has Ctrl+Z as a shortcut of its own, so the key must be claimed before that."""
        if not isinstance(event, QKeyEvent) or not event.matches(QKeySequence.StandardKey.Undo):
            return False
        layer = self._canvas.currentLayer()
        editing = layer is not None and layer.isEditable() and not self.drag.isActive()
        if editing or not self._drones.can_undo:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            self.drag.clear()
            self._drones.undo()
        return True

    def _tick(self, tick: str, place: QgsPointXY, reach_m: float) -> None:
        points = (QgsPointXY(anchor.lon, anchor.lat) for anchor in self._drones.anchors)
        distances = [distance_m(QgsGeometry.fromPointXY(point), place) for point in points]
        if distances and min(distances) <= reach_m:
            self._drones.toggle(tick, distances.index(min(distances)))

    def _show_ticks(self) -> None:
        signs = {
            "keep": (tr("Pinned"), "#1d4ed8", "pinned"),
            "without": (tr("Gone"), "#c81e1e", "gone"),
        }
        self.marks.display(
            [
                Mark([QgsPointXY(anchor.lon, anchor.lat)], *sign)
                for tick, sign in signs.items()
                for anchor in self._drones.anchors
                if anchor.label in self._drones.labels(tick)
            ]
        )

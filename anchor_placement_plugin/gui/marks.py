"""Signs that the panel paints over the map: the fire, the wind, a pinned drone, a drone's way."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsPointXY, QgsProject
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from ..bridge.paths import icon
from .map_tools import wgs84

ICON_PIXELS, HEAD_PIXELS = 26, 11


@dataclass(frozen=True)
class Mark:
    """An icon with a caption or, with several places, an arrow that has its caption at the tail."""

    places: Sequence[QgsPointXY]  # in WGS 84
    caption: str = ""
    colour: str = "black"
    icon: str = ""
    above_label: bool = False  # a layer has a label of two lines at this place
    boxed: bool = False  # the caption stands in a box on the place, instead of under it


class Marks(QgsMapCanvasItem):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.marks: list[Mark] = []
        self.setZValue(100)

    def display(self, marks: Sequence[Mark]) -> None:
        self.marks = list(marks)
        self.updatePosition()

    def dispose(self) -> None:
        self._canvas.scene().removeItem(self)

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self.update()

    def boundingRect(self) -> QRectF:
        return QRectF(0, 0, self._canvas.width(), self._canvas.height())

    def paint(self, painter: QPainter, *_: Any) -> None:
        crs = self._canvas.mapSettings().destinationCrs()
        to_map = QgsCoordinateTransform(wgs84(), crs, QgsProject.instance())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for mark in self.marks:
            with contextlib.suppress(QgsCsException):  # the map's CRS does not reach that far
                pixels = [self.toCanvasCoordinates(to_map.transform(at)) for at in mark.places]
                if any(map(self.boundingRect().contains, pixels)):
                    self._paint_mark(painter, mark, pixels)

    def _paint_mark(self, painter: QPainter, mark: Mark, pixels: list[QPointF]) -> None:
        start, colour, drop = pixels[0], QColor(mark.colour), ICON_PIXELS / 2
        if len(pixels) > 1:
            painter.setPen(QPen(colour, 2.5))
            painter.drawPolyline(QPolygonF(pixels))
            for turn in (-25, 25):
                barb = QLineF(pixels[-1], pixels[-2])
                barb.setLength(HEAD_PIXELS)
                barb.setAngle(barb.angle() + turn)
                painter.drawLine(barb)
            drop = -22 if pixels[1].y() > start.y() else 2  # on the side away from the line
        if mark.icon:
            box = QRect(0, 0, ICON_PIXELS, ICON_PIXELS)
            box.moveCenter(start.toPoint())
            box.translate(0, -ICON_PIXELS if mark.above_label else 0)
            icon(mark.icon).paint(painter, box)
        font = self._canvas.font()
        font.setBold(True)
        text = QPainterPath()
        text.addText(0, 0, font, mark.caption)
        if mark.boxed:
            text.translate(start - text.boundingRect().center())
            painter.setPen(QPen(colour, 1))
            painter.setBrush(QColor("white"))
            painter.drawRect(text.boundingRect().adjusted(-4, -3, 4, 3))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.fillPath(text, colour)
            return
        text.translate(start.x() - text.boundingRect().width() / 2, start.y() + drop + 13)
        halo = QPen(QColor("white"), 3.5)
        halo.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        painter.strokePath(text, halo)
        painter.fillPath(text, colour)

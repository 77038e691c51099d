"""Writes OpenStreetMap's credit on the map while a layer of ours shows its data."""

from __future__ import annotations

from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter

from ..bridge.layers import CREDIT_PROPERTY
from ..common.words import CREDIT


class MapCredit(QObject):
    """It paints as QGIS's own decorations do, so a saved image of the canvas has the credit too."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        canvas.renderComplete.connect(self._paint)

    def dispose(self) -> None:
        self._canvas.renderComplete.disconnect(self._paint)
        self.deleteLater()

    def text(self) -> str:
        # A download has the credit in its file, however it came to be on the map.
        credits = (
            CREDIT if CREDIT in layer.metadata().rights() else layer.customProperty(CREDIT_PROPERTY)
            for layer in self._canvas.layers()
        )
        return " · ".join(dict.fromkeys(filter(None, credits)))

    def _paint(self, painter: QPainter) -> None:
        if not (text := self.text()):
            return
        painter.save()
        font = self._canvas.font()
        font.setPointSize(8)
        painter.setFont(font)
        metrics, size = painter.fontMetrics(), self._canvas.mapSettings().outputSize()
        width, height = metrics.horizontalAdvance(text) + 8, metrics.height() + 2
        box = QRectF(size.width() - width, size.height() - height, width, height)
        painter.fillRect(box, QColor(255, 255, 255, 210))
        painter.setPen(QColor("#333333"))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        painter.restore()

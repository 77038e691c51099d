"""The building from the side: each floor's worst error bound, and the anchors' heights."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..bridge.plan_file import Anchor, Building, Floor
from ..bridge.text import tr
from ..engine.output import palette
from .wording import metres

ALIGN = Qt.AlignmentFlag
NUMBERS_WIDTH = 22
BUILDING_SHARE = 0.42  # of the width


class SideView(QWidget):
    """Heights are to scale. The anchors stand side by side in the order of their labels."""

    floor_clicked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._building: Building | None = None
        self._floors: dict[int, Floor] = {}
        self._anchors: Sequence[Anchor] = ()
        self._goal_m, self._current = 1.0, 0
        self.setMinimumHeight(150)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName(tr("Side view"))
        self.setToolTip(
            tr("Each floor's worst error bound, of the cells that are served.")
            + "\n"
            + tr("The hatched part is the share of cells that are not, or are ambiguous.")
        )

    def show_plan(
        self, building: Building, floors: Sequence[Floor], anchors: Sequence[Anchor], goal_m: float
    ) -> None:
        self._building, self._anchors, self._goal_m = building, anchors, goal_m
        self._floors = {floor.floor: floor for floor in floors}
        self.update()

    def show_floor(self, floor: int) -> None:
        self._current = floor
        self.update()

    def floor_box(self, floor: int) -> QRectF:
        storey_m = self._building.storey_m if self._building else 0
        top, bottom = self._y((floor + 1) * storey_m), self._y(floor * storey_m)
        return QRectF(NUMBERS_WIDTH, top, self.width() * BUILDING_SHARE, bottom - top)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for floor in self._floors:
            box = self.floor_box(floor)
            if box.top() <= event.pos().y() < box.bottom():
                self.floor_clicked.emit(floor)

    def paintEvent(self, _: QPaintEvent) -> None:
        if self._building is None:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * 0.9)
        painter.setFont(font)
        for floor in range(self._building.floors):
            self._draw_floor(painter, floor)
        ink = self.palette().text().color()
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(ink, 1))
        painter.drawLine(QPointF(0, self._y(0)), QPointF(self.width(), self._y(0)))
        painter.setPen(QPen(ink, 2))
        painter.drawRect(self.floor_box(self._current))
        for index, anchor in enumerate(self._anchors):
            self._draw_anchor(painter, index, anchor)
        painter.end()

    def _y(self, height_m: float) -> float:
        roof_m = self._building.floors * self._building.storey_m if self._building else 1
        heights = [0, roof_m, *(anchor.height_m for anchor in self._anchors)]
        line = self.fontMetrics().height()
        top, bottom = line + 4, self.height() - line - 2
        return bottom - (bottom - top) * (height_m - min(heights)) / (max(heights) - min(heights))

    def _draw_floor(self, painter: QPainter, number: int) -> None:
        box, floor = self.floor_box(number), self._floors.get(number)
        line = painter.fontMetrics().height()
        painter.setPen(QPen(self.palette().mid().color(), 0.7))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if floor is not None:
            colour = self._colour(floor.worst_peb_m)
            painter.fillRect(box, colour)
            lost = QRectF(box)
            lost.setLeft(box.right() - box.width() * (floor.unserved + floor.ambiguous) / floor.cells)
            painter.fillRect(lost, QColor(palette.UNSERVED))
            painter.fillRect(lost, QBrush(QColor("#bdbdbd"), Qt.BrushStyle.DiagCrossPattern))
        painter.drawRect(box)
        if floor is not None and box.height() >= line - 3:
            dark = colour.lightness() < 125 and lost.width() < box.width() - 50
            painter.setPen(QColor("white" if dark else palette.INK))
            text = box.adjusted(5, -3, 0, 3)
            painter.drawText(text, ALIGN.AlignVCenter, metres(floor.worst_peb_m))
        every = next(step for step in (1, 2, 5, 10, 50) if step * box.height() >= line - 3 or step == 50)
        if number % every == 0:
            painter.setPen(self.palette().text().color())
            place = QRectF(0, box.center().y() - line, NUMBERS_WIDTH - 5, 2 * line)
            painter.drawText(place, ALIGN.AlignRight | ALIGN.AlignVCenter, str(number))

    def _colour(self, peb_m: float | None) -> QColor:
        bands = palette.bands(self._goal_m) if peb_m is not None else []
        fitting = (band.colour for band in bands if peb_m is not None and peb_m <= band.limit_m)
        return QColor(next(fitting, palette.UNSERVED))

    def _draw_anchor(self, painter: QPainter, index: int, anchor: Anchor) -> None:
        wall = self.floor_box(0).right() + 6
        column = (self.width() - wall) / len(self._anchors)
        x, y = wall + column * (index + 0.5), self._y(anchor.height_m)
        ink = QColor(palette.WARNING) if anchor.warning else self.palette().text().color()
        painter.setPen(QPen(self.palette().mid().color(), 1, Qt.PenStyle.DotLine))
        painter.drawLine(QPointF(x, y), QPointF(x, self._y(0)))
        painter.setPen(QPen(ink, 1.4))
        painter.setBrush(ink)
        painter.drawRoundedRect(QRectF(x - 2.5, y - 1.5, 5, 4), 1, 1)
        if anchor.kind != "fixed":
            painter.drawLine(QPointF(x - 6, y), QPointF(x + 6, y))
            for side in (-6, 6):
                painter.drawLine(QPointF(x + side, y), QPointF(x + side, y - 3))
                painter.drawLine(QPointF(x + side - 3, y - 3), QPointF(x + side + 3, y - 3))
        metrics = painter.fontMetrics()
        line, height = metrics.height(), f"{anchor.height_m:.1f} m"
        if metrics.horizontalAdvance(height) > column:
            height = f"{anchor.height_m:.0f}"
        painter.drawText(QRectF(x - 40, y - line - 4, 80, line), ALIGN.AlignCenter, height)
        label = metrics.elidedText(anchor.label, Qt.TextElideMode.ElideLeft, int(column) + 4)
        painter.drawText(QRectF(x - 40, self.height() - line, 80, line), ALIGN.AlignCenter, label)

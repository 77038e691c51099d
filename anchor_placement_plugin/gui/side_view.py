"""The building from the side: how each floor fares, and the anchors' heights."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence

from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..bridge.beside import Beside
from ..bridge.plan_file import Floor
from ..bridge.text import tr
from ..common.plan_format import StoredAnchor, StoredBuilding
from ..common.rounding import percent, tenths
from ..common.words import is_foliage

ALIGN = Qt.AlignmentFlag
NUMBERS_WIDTH = 22
BUILDING_SHARE = 0.3  # of the width
UNSERVED, HATCH, WARNING = map(QColor, ("#f4f4f4", "#9a9a9a", "#c81e1e"))
TREES, OBSTACLE, FIRE, SMOKE = map(QColor, ("#4d7c0f", "#92400e", "#e8400c", "#77716b"))
BAR_WIDTH = 5


class SideView(QWidget):
    """Heights are to scale. The anchors stand side by side in the order of their labels.

    A bar beside an anchor is the nearest obstacle, or the heat or smoke of a fire.
    """

    floor_clicked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._building: StoredBuilding | None = None
        self._floors: dict[int, Floor] = {}
        self._anchors: Sequence[StoredAnchor] = ()
        self._stripes: Mapping[int, list[QColor]] = {}
        self._beside: Sequence[Sequence[Beside]] = ()
        self._current = 0
        self.setMinimumHeight(90)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName(tr("Side view"))

    def show_plan(
        self,
        building: StoredBuilding,
        floors: Sequence[Floor],
        anchors: Sequence[StoredAnchor],
        stripes: Mapping[int, list[QColor]],
        beside: Sequence[Sequence[Beside]] = (),
    ) -> None:
        self._beside = beside
        lines = [tr("Each floor in the map's colours, from its best part to its worst")]
        lines += [_describe(anchor, each) for anchor, own in zip(anchors, beside) for each in own]
        self.setToolTip(f"<p>{'<br>'.join(map(html.escape, lines))}</p>")
        self._building, self._anchors, self._stripes = building, anchors, stripes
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
        ink = self._ink()
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(ink, 1))
        painter.drawLine(QPointF(0, self._y(0)), QPointF(self.width(), self._y(0)))
        line, beside = painter.fontMetrics().height(), self.floor_box(0).right() + 5
        painter.drawText(QRectF(NUMBERS_WIDTH, self.height() - line, beside, line), 0, tr("Floors"))
        painter.drawText(QRectF(beside, self.height() - line, beside, line), 0, tr("Covered"))
        painter.setPen(QPen(ink, 2))
        painter.drawRect(self.floor_box(self._current))
        for index, anchor in enumerate(self._anchors):
            self._draw_anchor(painter, index, anchor)
        painter.end()

    def _ink(self) -> QColor:
        """QGIS's dark themes do not give a custom widget their colour for text."""
        return QColor("#d4d4d4" if self.palette().window().color().lightness() < 128 else "#111111")

    def _y(self, height_m: float) -> float:
        roof_m = self._building.floors * self._building.storey_m if self._building else 1
        heights = [0, roof_m, *(anchor.height_m for anchor in self._anchors)]
        line = self.fontMetrics().height()
        top, bottom = line + 4, self.height() - line - 2
        return bottom - (bottom - top) * (height_m - min(heights)) / (max(heights) - min(heights))

    def _draw_floor(self, painter: QPainter, number: int) -> None:
        box, floor = self.floor_box(number), self._floors.get(number)
        if floor is not None:
            self._fill_floor(painter, box, floor)
        painter.setPen(QPen(QColor("white") if floor else HATCH, 1))
        painter.drawRect(box)
        # A tower has no room for every floor's figures.
        line = painter.fontMetrics().height()
        every = math.ceil((line - 2) / max(box.height(), 0.1))
        if number == self._current or (
            number % every == 0 and abs(number - self._current) >= every
        ):
            painter.setPen(self._ink())
            place = QRectF(0, box.center().y() - line, NUMBERS_WIDTH - 5, 2 * line)
            painter.drawText(place, ALIGN.AlignRight | ALIGN.AlignVCenter, str(number))
            if floor is not None:
                share = percent(floor.coverage, under_one="<1%")
                place = QRectF(box.right() + 5, place.top(), self.width(), place.height())
                painter.drawText(place, ALIGN.AlignVCenter, share)

    def _fill_floor(self, painter: QPainter, box: QRectF, floor: Floor) -> None:
        served = 1 - floor.hatched
        stripes = self._stripes.get(floor.floor, [])
        for index, colour in enumerate(stripes):
            painter.fillRect(
                box.adjusted(box.width() * served * index / len(stripes), 0, 0, 0), colour
            )
        lost = box.adjusted(box.width() * served, 0, 0, 0)
        painter.fillRect(lost, UNSERVED)
        painter.fillRect(lost, QBrush(HATCH, Qt.BrushStyle.DiagCrossPattern))

    def _draw_beside(self, painter: QPainter, x: float, thing: Beside) -> None:
        colour = TREES if is_foliage(thing.kind) else OBSTACLE
        if thing.layer == "fire":
            colour, x = FIRE if thing.kind == "fire" else SMOKE, x + 11
        elif thing.away_m > 0:
            x -= 11 + BAR_WIDTH
        else:
            x -= BAR_WIDTH / 2
        top = max(self._y(min(thing.top_m, 1e4)), 0)
        bar = QRectF(x, top, BAR_WIDTH, max(self._y(thing.base_m) - top, 2))
        painter.fillRect(bar, QColor(*colour.getRgb()[:3], 130))

    def _draw_anchor(self, painter: QPainter, index: int, anchor: StoredAnchor) -> None:
        wall = self.floor_box(0).right() + painter.fontMetrics().horizontalAdvance(
            tr("Covered") + " "
        )
        column = (self.width() - wall) / len(self._anchors)
        x, y = wall + column * (index + 0.5), self._y(anchor.height_m)
        for each in self._beside[index] if self._beside else ():
            self._draw_beside(painter, x, each)
        ink = WARNING if anchor.warning else self._ink()
        painter.setPen(QPen(HATCH, 1, Qt.PenStyle.DotLine))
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
        line, height = metrics.height(), f"{tenths(anchor.height_m):g} m"
        if metrics.horizontalAdvance("00.0 m") > column:
            height = height.removesuffix(" m")
        if metrics.horizontalAdvance(height) > column:
            height = f"{math.floor(anchor.height_m + 0.5)}"
        painter.drawText(QRectF(x - 40, y - line - 4, 80, line), ALIGN.AlignCenter, height)
        label = metrics.elidedText(anchor.label, Qt.TextElideMode.ElideLeft, int(column) + 4)
        painter.drawText(QRectF(x - 40, self.height() - line, 80, line), ALIGN.AlignCenter, label)


def _describe(anchor: StoredAnchor, thing: Beside) -> str:
    """Such as “A1: tree, 4 m away, up to 15 m”."""
    if thing.layer == "fire":
        kind = tr("the fire's heat") if thing.kind == "fire" else tr("smoke")
        return tr("{}: {}, {:.0f} m away").format(anchor.label, kind, thing.away_m)
    top = tr("height unknown")
    if math.isfinite(thing.top_m):
        top = tr("up to {:g} m").format(tenths(thing.top_m))
    return tr("{}: {}, {:.0f} m away, {}").format(anchor.label, thing.kind, thing.away_m, top)

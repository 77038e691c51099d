"""The take-off points: a table, and the tool that marks them and their routes on the map."""

from __future__ import annotations

import contextlib

from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from ..bridge.text import tr
from .map_tools import MarkTakeoff
from .widgets import plain_label, row, theme_icon, tool_button


class Takeoffs(QWidget):
    changed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.table = QTableWidget(0, 2)
        self.table.setHorizontalHeaderLabels([tr("Latitude,longitude"), tr("Elevation (m)")])
        tip = tr("Above sea level. Leave empty to use the terrain.")
        self.table.horizontalHeaderItem(1).setToolTip(tip)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.pick_button = tool_button(theme_icon("mActionCapturePoint"), "", tr("Mark"))
        self.pick_button.setToolTip(tr("Click the take-off point on the map"))
        self.type_button = tool_button(theme_icon("symbologyAdd"), tr("Type a point"))
        self.remove_button = tool_button(theme_icon("symbologyRemove"), tr("Remove the point"))
        self.tool = MarkTakeoff(canvas, self.pick_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        hint = plain_label(tr("Take-off: one point for all, or one for each drone."))
        layout.addWidget(row(hint, self.pick_button, self.type_button, self.remove_button))
        layout.addWidget(self.table)

        self.tool.marked.connect(lambda lon, lat: self._add_row(f"{lat:.7f},{lon:.7f}"))
        self.type_button.clicked.connect(lambda: self.table.editItem(self._add_row("")))
        self.remove_button.clicked.connect(self._remove_row)
        self.table.itemChanged.connect(self.changed)
        self.changed.connect(self._fit_rows)
        self._fit_rows()

    @property
    def points(self) -> list[str]:
        return self._column(0)

    @property
    def elevations(self) -> list[str]:
        return self._column(1)

    def mark(self) -> None:
        places = []
        for text in self.points:
            with contextlib.suppress(ValueError):  # the engine will say what is wrong with it
                lat, lon = map(float, text.split(","))
                if abs(lat) < 90 and abs(lon) <= 180:
                    places.append(QgsPointXY(lon, lat))
        self.tool.mark(places)

    def clear(self) -> None:
        self.table.setRowCount(0)
        self.changed.emit()

    def _column(self, column: int) -> list[str]:
        cells = (self.table.item(index, column) for index in range(self.table.rowCount()))
        return [cell.text().strip() for cell in cells if cell and cell.text().strip()]

    def _add_row(self, text: str) -> QTableWidgetItem:
        index, cell = self.table.rowCount(), QTableWidgetItem(text)
        self.table.insertRow(index)
        self.table.setItem(index, 0, cell)
        return cell

    def _remove_row(self) -> None:
        current = self.table.currentRow()
        self.table.removeRow(current if current >= 0 else self.table.rowCount() - 1)
        self.changed.emit()

    def _fit_rows(self) -> None:
        rows = min(max(self.table.rowCount(), 1), 4)
        height = rows * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(height + self.table.horizontalHeader().sizeHint().height() + 4)

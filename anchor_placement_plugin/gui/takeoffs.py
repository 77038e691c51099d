"""Where the aircraft take off: round one staging point, or at points that the user gives."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..bridge.text import tr
from .map_tools import ROUTE_COLOUR, MarkTakeoff
from .marks import Mark, Marks
from .widgets import narrow, plain_label, row, theme_icon, tool_button


class Takeoffs(QWidget):
    changed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._staging = ""  # "LAT,LON", as clicked on this page
        self._plans_staging: Sequence[str] = ()
        self.kind_box = narrow(QComboBox())
        self.kind_box.addItem(tr("Take off round the pilots"), "staging")
        self.kind_box.addItem(tr("Take off at my own points"), "takeoff")
        self.hint = plain_label()
        self.table = QTableWidget(0, 2)
        self.table.setHorizontalHeaderLabels([tr("Latitude,longitude"), tr("Elevation (m)")])
        tip = tr("Above sea level. Leave empty to use the terrain.")
        self.table.horizontalHeaderItem(1).setToolTip(tip)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.pick_button = tool_button(theme_icon("mActionCapturePoint"), "", tr("Mark"))
        self.pick_button.setToolTip(tr("Click the point on the map"))
        self.type_button = tool_button(theme_icon("symbologyAdd"), tr("Type a point"))
        self.remove_button = tool_button(theme_icon("symbologyRemove"), tr("Remove the point"))
        self.tool = MarkTakeoff(canvas, self.pick_button)
        self.marks = Marks(canvas)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 4)
        layout.addWidget(row(self.kind_box, self.pick_button, self.type_button, self.remove_button))
        layout.addWidget(self.hint)
        layout.addWidget(self.table)

        self.tool.marked.connect(self._clicked)
        self.type_button.clicked.connect(lambda: self.table.editItem(self._add_row("")))
        self.remove_button.clicked.connect(self._remove)
        self.kind_box.currentIndexChanged.connect(self.changed)
        self.table.itemChanged.connect(self.changed)
        self.changed.connect(self._refresh)
        self._refresh()

    def values(self) -> dict[str, list[str]]:
        """The export's options for the points that were given on this page, if any were."""
        if self._own_points:
            points = self._column(0)
            return {"takeoff": points, "takeoff_amsl": self._column(1)} if points else {}
        return {"staging": [self._staging]} if self._staging else {}

    @property
    def known(self) -> bool:
        """Whether there is a place to take off from, given here or in the plan."""
        return bool(self._points())

    def follow_plan(self, staging: Sequence[str]) -> None:
        self._plans_staging = staging
        self._refresh()

    def mark(self) -> None:
        places = []
        for text in self._points():
            with contextlib.suppress(ValueError):  # the engine will say what is wrong with it
                lat, lon = map(float, text.split(","))
                if abs(lat) < 90 and abs(lon) <= 180:
                    places.append(QgsPointXY(lon, lat))
        self.tool.mark(places)

    def show_routes(self, routes: Sequence[Mapping[str, Any]]) -> None:
        """Draw the engine's routes, and number each take-off point as the sheets do."""
        self.tool.show_routes([route["lonlats"] for route in routes])
        numbers: dict[tuple[float, ...], list[str]] = {}
        for route in routes:
            numbers.setdefault(tuple(route["lonlats"][0]), []).append(str(route["aircraft"]))
        self.marks.display(
            [
                Mark([QgsPointXY(*at)], ", ".join(own), ROUTE_COLOUR, boxed=True)
                for at, own in numbers.items()
            ]
        )

    def stored(self) -> dict[str, Any]:
        """What `restore` takes, in a form that can be written as JSON."""
        rows = [
            [self._text(index, 0), self._text(index, 1)] for index in range(self.table.rowCount())
        ]
        return {"kind": self.kind_box.currentData(), "staging": self._staging, "points": rows}

    def restore(self, stored: dict[str, Any]) -> None:
        self._staging = str(stored.get("staging", ""))
        self.table.setRowCount(0)
        for point, elevation in stored.get("points", ()):
            self.table.setItem(self._add_row(str(point)).row(), 1, QTableWidgetItem(str(elevation)))
        self.kind_box.setCurrentIndex(max(self.kind_box.findData(stored.get("kind")), 0))
        self.changed.emit()

    @property
    def _own_points(self) -> bool:
        return bool(self.kind_box.currentData() == "takeoff")

    def _points(self) -> Sequence[str]:
        if self._own_points:
            return self._column(0)
        return [self._staging] if self._staging else self._plans_staging

    def _clicked(self, lon: float, lat: float) -> None:
        if self._own_points:
            self._add_row(f"{lat:.7f},{lon:.7f}")
        else:
            self._staging = f"{lat:.7f},{lon:.7f}"
            self.changed.emit()

    def _text(self, index: int, column: int) -> str:
        cell = self.table.item(index, column)
        return cell.text().strip() if cell else ""

    def _column(self, column: int) -> list[str]:
        texts = (self._text(index, column) for index in range(self.table.rowCount()))
        return [text for text in texts if text]

    def _add_row(self, text: str) -> QTableWidgetItem:
        index, cell = self.table.rowCount(), QTableWidgetItem(text)
        self.table.insertRow(index)
        self.table.setItem(index, 0, cell)
        return cell

    def _remove(self) -> None:
        if self._own_points:
            current = self.table.currentRow()
            self.table.removeRow(current if current >= 0 else self.table.rowCount() - 1)
        else:
            self._staging = ""
        self.changed.emit()

    def _refresh(self) -> None:
        if self._own_points:
            hint = tr("Mark one point for each aircraft, or one for all to take turns at.")
        elif self._staging:
            hint = tr("The pilots stand at {}.").format(self._staging.replace(",", ", "))
        elif self._plans_staging:
            hint = tr("The pilots stand where the plan has them.")
        else:
            hint = tr("Click on the map where the pilots stand.")
        self.hint.setText(hint)
        self.table.setVisible(self._own_points)
        self.type_button.setVisible(self._own_points)
        self.remove_button.setEnabled(self._own_points or bool(self._staging))
        rows = min(max(self.table.rowCount(), 1), 4)
        height = rows * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(height + self.table.horizontalHeader().sizeHint().height() + 4)

"""Asks how to export the plan on show. Not modal, as take-off points are picked on the map."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QGroupBox,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..bridge.text import tr
from ..options import ExportOptions, specs
from .map_tools import MarkPoint
from .widgets import Note, plain_label, row, theme_icon, tool_button

MISSIONS = ("qgc", "wpl")
WITH_ROUTES = (*MISSIONS, "pdf")


class ExportDialog(QDialog):
    requested = pyqtSignal(Path, dict)  # the folder, and the options

    def __init__(self, canvas: QgsMapCanvas, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Export the plan"))
        self.subject = plain_label()
        self.format_box = _formats()
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.overwrite = QCheckBox(tr("Replace files that exist"))
        self.points = QTableWidget(0, 2)
        self.points.setHorizontalHeaderLabels([tr("Latitude,longitude"), tr("Above sea level (m)")])
        self.points.horizontalHeaderItem(1).setToolTip(tr("Leave empty to use the terrain."))
        self.points.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.points.setMaximumHeight(130)
        self.pick_button = tool_button(theme_icon("mActionCapturePoint"), "", tr("Pick on the map"))
        self.type_button = tool_button(theme_icon("symbologyAdd"), tr("Type a point"))
        self.remove_button = tool_button(theme_icon("symbologyRemove"), tr("Remove the point"))
        self.tool = MarkPoint(canvas, self.pick_button)
        self.note, self.cautions = Note(), Note()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.export_button = buttons.addButton(tr("Export"), QDialogButtonBox.ButtonRole.ApplyRole)

        self._takeoff = QGroupBox(tr("Take-off"))
        self._takeoff.setMinimumWidth(self.fontMetrics().averageCharWidth() * 72)
        takeoff = QVBoxLayout(self._takeoff)
        hint = plain_label(tr("One for all, or one for each drone."))
        takeoff.addWidget(row(hint, self.pick_button, self.type_button, self.remove_button))
        takeoff.addWidget(self.points)
        form = QFormLayout()
        form.addRow(tr("Plan"), self.subject)
        form.addRow(tr("Format"), self.format_box)
        form.addRow(tr("Folder"), self.folder)
        form.addRow("", self.overwrite)
        layout = QVBoxLayout(self)
        layout.addLayout(form)
        for widget in (self._takeoff, self.note, self.cautions):
            layout.addWidget(widget)
        layout.setSizeConstraint(QVBoxLayout.SizeConstraint.SetFixedSize)  # it grows with its notes
        layout.addWidget(buttons)

        buttons.rejected.connect(self.reject)
        self.export_button.setDefault(True)
        self.export_button.clicked.connect(self._request)
        self.format_box.currentIndexChanged.connect(self._follow_format)
        self.tool.marked.connect(self._add_point)
        self.type_button.clicked.connect(lambda: self.points.editItem(self._add_row("")))
        self.remove_button.clicked.connect(self._remove_point)
        self.points.itemChanged.connect(self._mark_points)

    def showEvent(self, event: Any) -> None:
        self._mark_points()
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        self.tool.switch(False)
        self.tool.clear()
        super().hideEvent(event)

    def _column(self, column: int) -> list[str]:
        cells = (self.points.item(index, column) for index in range(self.points.rowCount()))
        return [cell.text().strip() for cell in cells if cell and cell.text().strip()]

    def _follow_format(self) -> None:
        self._takeoff.setEnabled(self.format_box.currentData() in WITH_ROUTES)

    def _add_point(self, lon: float, lat: float) -> None:
        self._add_row(f"{lat:.7f},{lon:.7f}")

    def _add_row(self, text: str) -> QTableWidgetItem:
        index, cell = self.points.rowCount(), QTableWidgetItem(text)
        self.points.insertRow(index)
        self.points.setItem(index, 0, cell)
        return cell

    def _remove_point(self) -> None:
        current = self.points.currentRow()
        self.points.removeRow(current if current >= 0 else self.points.rowCount() - 1)
        self._mark_points()

    def _mark_points(self) -> None:
        places = []
        for text in self._column(0):
            with contextlib.suppress(ValueError):  # the engine will say what is wrong with it
                lat, lon = map(float, text.split(","))
                places.append(QgsPointXY(lon, lat))
        self.tool.mark(places)

    def _request(self) -> None:
        self.cautions.say("")
        values = {"format": self.format_box.currentData(), "overwrite": self.overwrite.isChecked()}
        points, elevations = self._column(0), self._column(1)
        if values["format"] in WITH_ROUTES:
            values.update(takeoff=points, takeoff_amsl=elevations)
        if not Path(self.folder.filePath()).is_absolute():
            self.note.say(tr("Choose a folder."), "error")
        elif values["format"] in MISSIONS and not points:
            self.note.say(tr("A mission needs a take-off point. Pick one on the map."), "error")
        elif values["format"] in WITH_ROUTES and len(elevations) not in (0, len(points)):
            self.note.say(tr("Give an elevation for every point, or for none."), "error")
        else:
            self.requested.emit(Path(self.folder.filePath()), values)


def _formats() -> QComboBox:
    names = {
        "qgc": tr("Missions for QGroundControl (.plan)"),
        "wpl": tr("Missions for Mission Planner (.waypoints)"),
        "kml": tr("Positions for Google Earth (.kml)"),
        "csv": tr("Positions as a table (.csv)"),
        "cot": tr("Positions for ATAK (.cot)"),
        "tif": tr("Error bound, a band for each floor (.tif)"),
        "pdf": tr("Briefing (.pdf)"),
    }
    box = QComboBox()
    for choice in next(spec for spec in specs(ExportOptions) if spec.name == "format").choices:
        box.addItem(names.get(choice, choice), choice)
    return box

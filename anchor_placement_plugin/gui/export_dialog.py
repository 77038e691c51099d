"""Asks how to export the plan on show. It is a page of the dock, so that the map stays free."""

from __future__ import annotations

import html
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsSettings
from qgis.gui import QgsDoubleSpinBox, QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtCore import Qt, QTimer, QUrl, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..bridge.text import label_with_unit, tr
from ..common.options import ExportOptions, Spec, specs
from .takeoffs import Takeoffs
from .widgets import Note, narrow, plain_label, row, scrolling, theme_icon

MISSIONS = ("qgc", "wpl", "dji")
WITH_ROUTES = (*MISSIONS, "kml", "pdf", "gpkg")
OF_ALL_BUILDINGS = ("binder",)
NUMBERS = ("duration", "spares", "turnaround", "hold", "endurance", "speed")
FLIGHT_ENTRY = ("anchor_placement", "flight")  # this page's answers, in the project
MOST_NAMED = 8  # files
FOLDER_SETTING = "anchor_placement/export_folder"
SPECS = {spec.name: spec for spec in specs(ExportOptions)}


class ExportDialog(QWidget):
    requested = pyqtSignal(Path, dict)  # the folder, and the options
    flight_changed = pyqtSignal()
    toggled = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.plan_title = plain_label()
        self.format_box, self.aircraft_box = narrow(_formats()), narrow(_aircraft())
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.overwrite = QCheckBox(tr(SPECS["overwrite"].label))
        self.overwrite.setToolTip(tr(SPECS["overwrite"].help))
        self.takeoffs = Takeoffs(canvas)
        self.pick_button, self.tool = self.takeoffs.pick_button, self.takeoffs.tool
        self.numbers = {name: _number(SPECS[name]) for name in NUMBERS}
        self._restoring = False
        self.note, self.cautions, self.link = Note(), Note(), QLabel()
        self.link.setTextFormat(Qt.TextFormat.RichText)
        self.link.setOpenExternalLinks(True)
        self.export_button = QPushButton(theme_icon("mActionSharingExport"), tr("Export"))
        self.again_button = QPushButton(tr("Export something else"))
        self.close_button = QPushButton(tr("Back"))
        self._lay_out()

        self.close_button.clicked.connect(self.close)
        self.again_button.clicked.connect(self.flight_changed)
        self.export_button.clicked.connect(self._request)
        self.format_box.currentIndexChanged.connect(self._edited)
        self.aircraft_box.currentIndexChanged.connect(self._store)
        self.takeoffs.changed.connect(self._edited)
        for box in self.numbers.values():
            box.valueChanged.connect(self._edited)
        self._show_what_applies()
        self.say("")
        self.hide()

    def flight(self) -> dict[str, Any]:
        """The options that decide the routes; none, if there are to be no routes."""
        if self.format_box.currentData() not in WITH_ROUTES or not self.takeoffs.known:
            return {}
        numbers = {name: self.numbers[name].value() for name in self._numbers_that_apply()}
        # A 0 stands for "not given", where an option has no default.
        given = {name: n for name, n in numbers.items() if n or SPECS[name].default is not None}
        return {**self.takeoffs.values(), **given}

    def restore(self) -> None:
        """Take the answers that the project holds. A new project holds none."""
        self._restoring = True
        try:
            self._show(dict(json.loads(QgsProject.instance().readEntry(*FLIGHT_ENTRY, "{}")[0])))
        except (ValueError, TypeError, AttributeError):
            self._show({})
        self._restoring = False

    def _show(self, stored: dict[str, Any]) -> None:
        self.takeoffs.restore(stored.get("takeoffs", {}))
        for name, box in self.numbers.items():
            box.setValue(float(stored.get(name, SPECS[name].default or 0)))
        for name, box in (("format", self.format_box), ("aircraft", self.aircraft_box)):
            if name in stored:
                box.setCurrentIndex(max(box.findData(stored[name]), 0))

    def _store(self) -> None:
        if not self._restoring:
            stored = {name: box.value() for name, box in self.numbers.items()}
            stored["takeoffs"] = self.takeoffs.stored()
            stored["format"] = self.format_box.currentData()
            stored["aircraft"] = self.aircraft_box.currentData()
            QgsProject.instance().writeEntry(*FLIGHT_ENTRY, json.dumps(stored))

    def say(self, text: str, tint: str = "plain", cautions: Sequence[str] = ()) -> None:
        self.note.say(text, tint)
        # They may run off the screen, so their number comes first.
        count = [tr("{} cautions:").format(len(cautions))] if len(cautions) > 1 else []
        self.cautions.say("\n".join([*count, *(f"• {each}" for each in cautions)]), "caution")
        self._show_done(False)
        if text:
            self._scroll.start(50)  # scroll to the note once Qt has laid it out

    def show_written(self, files: Sequence[str], notes: Sequence[str], cautions: list[str]) -> None:
        folder, names = Path(files[0]).parent, [Path(file).name for file in files]
        if len(names) > MOST_NAMED:  # the missions of a long incident would push all else away
            suffix, count = Counter(Path(name).suffix for name in names).most_common(1)[0]
            others = [name for name in names if not name.endswith(suffix)]
            names = [tr("{} files that end in {}").format(count, suffix), *others]
        self.say("\n".join([tr("Written:"), *names, *notes]), "good", cautions)
        address = bytes(QUrl.fromLocalFile(str(folder)).toEncoded()).decode()
        self.link.setText(f'<a href="{html.escape(address)}">{tr("Open the folder")}</a>')
        self._show_done(True)
        self.tool.switch(False)
        QgsSettings().setValue(FOLDER_SETTING, str(folder))

    def showEvent(self, event: Any) -> None:
        if not self.folder.filePath():
            home = Path(QgsProject.instance().homePath() or Path.home())
            self.folder.setFilePath(QgsSettings().value(FOLDER_SETTING) or str(home / "missions"))
        super().showEvent(event)
        if not event.spontaneous():
            self.toggled.emit()
            if self.format_box.currentData() in MISSIONS and not self.takeoffs.known:
                self.tool.switch(True)

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        if not event.spontaneous():  # a spontaneous one comes from minimising the window
            self.tool.switch(False)
            self.toggled.emit()

    def _lay_out(self) -> None:
        self._questions = QWidget()
        self._form = form = QFormLayout(self._questions)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(4)
        form.addRow(tr("Plan"), self.plan_title)
        form.addRow(tr("Format"), self.format_box)
        form.addRow(tr("Aircraft"), self.aircraft_box)
        form.addRow(tr("Folder"), self.folder)
        form.addRow("", self.overwrite)
        form.addRow(self.takeoffs)
        for name, box in self.numbers.items():
            form.addRow(label_with_unit(SPECS[name]), box)
        page = QWidget()
        content = QVBoxLayout(page)
        for widget in (self._questions, self.note, self.link, self.cautions):
            content.addWidget(widget)
        content.addStretch(1)
        self._area = scrolling(page)
        self._scroll = QTimer(self)
        self._scroll.setSingleShot(True)
        self._scroll.timeout.connect(self._show_note)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._area)
        buttons = row(self.export_button, self.again_button)
        buttons.layout().setStretch(1, 1)
        buttons.layout().insertWidget(0, self.close_button)
        layout.addWidget(buttons)

    def _show_done(self, done: bool) -> None:
        """After an export, hide the questions to make room for the file names and cautions."""
        for widget in (self._questions, self.export_button):
            widget.setVisible(not done)
        for widget in (self.link, self.again_button):
            widget.setVisible(done)

    def _show_note(self) -> None:
        self._area.ensureWidgetVisible(self.note, 0, 60)

    def _numbers_that_apply(self) -> list[str]:
        unused = ("hold",) if self.numbers["duration"].value() else ("spares", "turnaround")
        return [name for name in NUMBERS if name not in unused]

    def _show_what_applies(self) -> None:
        kind, applying = self.format_box.currentData(), self._numbers_that_apply()
        shown = {self.takeoffs: kind in WITH_ROUTES, self.aircraft_box: kind == "dji"}
        shown[self.plan_title] = kind not in OF_ALL_BUILDINGS
        for name, box in self.numbers.items():
            shown[box] = kind in WITH_ROUTES and name in applying
        for field, visible in shown.items():
            for widget in filter(None, (field, self._form.labelForField(field))):
                widget.setVisible(visible)
        if kind not in WITH_ROUTES:
            self.tool.switch(False)

    def _edited(self) -> None:
        self._show_what_applies()
        self._store()
        self.flight_changed.emit()

    def _request(self) -> None:
        kind, flight = self.format_box.currentData(), self.flight()
        values = {"format": kind, "overwrite": self.overwrite.isChecked(), **flight}
        if kind == "dji":
            values["aircraft"] = self.aircraft_box.currentData()
        if not Path(self.folder.filePath()).is_absolute():
            self.say(tr("Choose a folder."), "error")
        elif kind in MISSIONS and not flight:
            self.say(tr("A mission needs a take-off point. Mark the ground on the map."), "error")
        elif kind == "dji" and not values["aircraft"]:
            self.say(tr("A DJI mission is for one model. Choose the aircraft."), "error")
        elif len(flight.get("takeoff_amsl", ())) not in (0, len(flight.get("takeoff", ()))):
            self.say(tr("Give an elevation for every point, or for none."), "error")
        else:
            self.requested.emit(Path(self.folder.filePath()), values)


def _formats() -> QComboBox:
    names = {
        "qgc": tr("Missions for PX4 (.plan)"),
        "wpl": tr("Missions for ArduPilot (.waypoints)"),
        "dji": tr("Missions for DJI (.kmz)"),
        "kml": tr("Positions and routes for Google Earth (.kml)"),
        "csv": tr("Positions as a table (.csv)"),
        "cot": tr("Positions for ATAK (.cot)"),
        "tif": tr("Error bound, a band for each floor (.tif)"),
        "pdf": tr("Briefing (.pdf)"),
        "png": tr("Picture in 3D (.png)"),
        "gpkg": tr("GeoPackage for the field team (.gpkg)"),
        "binder": tr("Binder of all buildings (.pdf)"),
    }
    box = QComboBox()
    for choice in sorted(SPECS["format"].choices, key=lambda choice: choice not in MISSIONS):
        box.addItem(names[choice], choice)
    return box


def _aircraft() -> QComboBox:
    box = QComboBox()
    box.addItem(tr("Choose…"), None)
    for choice in SPECS["aircraft"].choices:
        box.addItem(choice.upper(), choice)
    return box


def _number(spec: Spec) -> QgsDoubleSpinBox:
    box = QgsDoubleSpinBox()
    low, high = spec.limits or (0, 0)
    unset = {"hold": tr("The longest that fits"), "duration": tr("One flight")}
    box.setDecimals(0 if spec.kind == "integer" or spec.name == "duration" else 1)
    box.setRange(0 if spec.default is None else low, high)
    box.setClearValue(spec.default or 0, unset.get(spec.name, ""))
    box.setValue(spec.default or 0)
    box.setToolTip(tr(spec.help))
    return box

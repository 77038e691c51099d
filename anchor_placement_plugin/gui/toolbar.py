"""The dock's toolbar: the example, opening and saving plans, and the engine's menu."""

from __future__ import annotations

import contextlib
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QFileDialog, QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from ..bridge.features import safe_name
from ..bridge.layers import loaded_files
from ..bridge.paths import icon
from ..bridge.plan_file import PlanFile
from ..bridge.project_files import folder_of
from ..bridge.text import tr
from ..common.errors import InputError
from . import wording
from .widgets import theme_icon, tool_button

GEOPACKAGES = "GeoPackage (*.gpkg)"


class Toolbar(QToolBar):
    open_requested = pyqtSignal(Path)
    save_requested = pyqtSignal(Path)

    def __init__(self, engine_menu: QMenu) -> None:
        super().__init__()
        self.suggested_name = ""
        self.example_action = self.addAction(icon("plugin"), tr("Example"))
        self.example_action.setToolTip(tr("Open an invented block to try things on"))
        labelled = Qt.ToolButtonStyle.ToolButtonTextBesideIcon
        self.widgetForAction(self.example_action).setToolButtonStyle(labelled)
        self.addSeparator()
        self.open_menu = QMenu(self)
        self.open_menu.aboutToShow.connect(self._list_files)
        self._add_menu(
            theme_icon("mActionFileOpen"), tr("Show other plans"), self.open_menu, tr("Plans")
        )
        self.save_action = self.addAction(theme_icon("mActionFileSaveAs"), tr("Save as…"))
        self.save_action.setToolTip(tr("Save the plans as a GeoPackage for the field team"))
        self.widgetForAction(self.save_action).setToolButtonStyle(labelled)
        self.save_action.triggered.connect(self._ask_to_save)
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(gap)
        self._add_menu(theme_icon("mActionOptions"), tr("Engine"), engine_menu)

    def _add_menu(self, picture: QIcon, tip: str, menu: QMenu, text: str = "") -> None:
        button = tool_button(picture, tip, text)
        button.setMenu(menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.addWidget(button)

    def _list_files(self) -> None:
        self.open_menu.clear()
        self.open_menu.addAction(tr("From a file…"), self._ask_to_open)
        self.open_menu.addSeparator()
        project = QgsProject.instance()
        # Those beside the project include saved what-ifs, and plans whose group was removed.
        kept = {
            path: path.stem.replace("_", " ") for path in sorted(folder_of(project).glob("*.gpkg"))
        }
        for path, title in {**kept, **loaded_files(project)}.items():
            with contextlib.suppress(InputError):  # it holds buildings, or QGIS reports it as lost
                text = f"{title} · {wording.in_brief(PlanFile(path))}"
                action = self.open_menu.addAction(text.replace("&", "&&"))
                action.triggered.connect(lambda _, path=path: self.open_requested.emit(path))

    def _ask_to_open(self) -> None:
        folder = QgsProject.instance().homePath()
        path, _ = QFileDialog.getOpenFileName(self, tr("Open earlier plans"), folder, GEOPACKAGES)
        if path:
            self.open_requested.emit(Path(path))

    def _ask_to_save(self) -> None:
        folder = QgsProject.instance().homePath()
        dialog = QFileDialog(self, tr("Save the plans"), folder, GEOPACKAGES)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("gpkg")
        dialog.selectFile(safe_name(self.suggested_name))
        if dialog.exec():
            self.save_requested.emit(Path(dialog.selectedFiles()[0]))
        dialog.deleteLater()

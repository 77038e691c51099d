"""What QGIS loads: the Processing provider and, in the desktop, the toolbar action and the dock."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, Qt, QTranslator
from qgis.PyQt.QtWidgets import QAction, QApplication, QPushButton

from .algorithms.provider import Provider
from .bridge import environment
from .bridge.engine import engines
from .bridge.paths import RESOURCES, icon
from .bridge.project_files import keep_layers
from .bridge.text import tr
from .common.errors import InputError
from .gui import own_layers
from .gui.credit import MapCredit
from .gui.dock import Dock
from .gui.setup import offer

OFFER_S = 60


class AnchorPlacementPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Any = None
        self._offer: Any = None
        self.credit: Any = None
        self.action: Any = None
        self.dock: Any = None
        self._translator = QTranslator()
        if self._translator.load(f"plugin_{QgsApplication.locale()}", str(RESOURCES / "i18n")):
            QCoreApplication.installTranslator(self._translator)

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._provider.district_loaded.connect(self._show_district)
        self.credit = MapCredit(self._iface.mapCanvas())
        self.action = QAction(icon("plugin"), tr("Anchor Placement"), self._iface.mainWindow())
        self.action.setObjectName("AnchorPlacementAction")
        self.action.setCheckable(True)
        self.action.triggered.connect(self.show_dock)
        self._iface.addToolBarIcon(self.action)
        self._iface.pluginMenu().addAction(self.action)
        self._iface.projectRead.connect(self._restore_drawn)
        QgsProject.instance().writeMapLayer.connect(own_layers.keep_drawn)
        QgsProject.instance().writeProject.connect(self._keep_plans)
        self._restore_drawn()
        if environment.state() is not environment.State.READY:
            self._offer_setup()

    def unload(self) -> None:
        if self.dock is not None:
            self.dock.dispose()
            self._iface.removeDockWidget(self.dock)
            sip.delete(self.dock)
        engines.stop()
        if self.action is not None:
            self.credit.dispose()
            self._close_dialogs()
            self._withdraw_offer()
            self._iface.projectRead.disconnect(self._restore_drawn)
            QgsProject.instance().writeMapLayer.disconnect(own_layers.keep_drawn)
            QgsProject.instance().writeProject.disconnect(self._keep_plans)
            self._iface.removeToolBarIcon(self.action)
            sip.delete(self.action)
        if self._provider is not None and not sip.isdeleted(self._provider):
            QgsApplication.processingRegistry().removeProvider(self._provider)
        QCoreApplication.removeTranslator(self._translator)
        self._provider = self.action = self.dock = None

    def show_dock(self, visible: bool = True) -> None:
        if self.dock is None:
            self.dock = Dock(self._iface)
            self.dock.openedStateChanged.connect(self.action.setChecked)
            self._iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self._withdraw_offer()
        self.dock.setUserVisible(visible)

    def _show_district(self, path: Path) -> None:
        """Open the overview of a run of Processing, unless the panel has work of its own."""
        if self.dock is None or not self.dock.runner.busy:
            self.show_dock()
            self.dock.open_file(path)

    def _close_dialogs(self) -> None:
        """QGIS crashes if an algorithm's dialog is used after its provider has gone."""
        for dialog in QApplication.topLevelWidgets():
            if isinstance(dialog, QgsProcessingAlgorithmDialogBase):
                algorithm = dialog.algorithm()
                if algorithm is not None and algorithm.provider() is self._provider:
                    dialog.close()

    def _offer_setup(self) -> None:
        bar = self._iface.messageBar()
        self._offer = bar.createMessage(tr("Anchor Placement"), offer())
        button = QPushButton(tr("Set up"))
        button.clicked.connect(self._accept_offer)
        self._offer.layout().addWidget(button)
        bar.pushWidget(self._offer, Qgis.MessageLevel.Info, OFFER_S)

    def _accept_offer(self) -> None:
        self.show_dock()
        self.dock.setup.install()

    def _withdraw_offer(self) -> None:
        if self._offer is not None and not sip.isdeleted(self._offer):
            self._iface.messageBar().popWidget(self._offer)
        self._offer = None

    def _keep_plans(self) -> None:
        """The project is being saved, and has not written its layers yet."""
        moved: dict[Path, Path] = {}
        if self.dock is not None:
            self.dock.state.before_saving()
            self.dock.open_plans.before_saving()
        try:
            keep_layers(QgsProject.instance(), moved)
        except InputError as error:
            message = tr("Not everything was saved with the project. {}").format(error)
            self._iface.messageBar().pushCritical(tr("Anchor Placement"), html.escape(message))
        if self.dock is not None:
            self.dock.open_plans.follow(moved)

    def _restore_drawn(self) -> None:
        own_layers.restore_drawn(QgsProject.instance())

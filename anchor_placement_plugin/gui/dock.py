"""The panel: it joins the settings, the map tools, the results and the export page."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Callable

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtWidgets import QPushButton, QTabWidget, QVBoxLayout, QWidget

from ..bridge.datums import keep_convertible
from ..bridge.engine import engines
from ..bridge.process import EngineError
from ..bridge.text import tr
from ..common.errors import InputError
from . import own_layers, wording
from .blind_walls import MarkBlindWall
from .drone_tools import DroneTools
from .export_dialog import ExportDialog
from .exporting import Exporting
from .form import Form
from .get_buildings import GetBuildings
from .map_tools import PickBuilding
from .marks import Mark, Marks
from .open_plans import OpenPlans
from .overview import Overview
from .planning import Planning
from .results import Results
from .scene_tools import SceneTools
from .setup import Setup
from .state import PanelState
from .tasks import Runner
from .toolbar import Toolbar
from .view import after_adding, bring_into_view, zoom_to
from .widgets import Note, row, scrolling, theme_icon

FORM_TAB, RESULTS_TAB, DRONES_TAB, DETAILS_TAB = range(4)


class Dock(QgsDockWidget):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(tr("Anchor Placement"))
        self.setObjectName("AnchorPlacementDock")
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._project = QgsProject.instance()
        self.runner, self.results, self.note = Runner(), Results(), Note()
        self.state = PanelState(self._project)
        self.scene = SceneTools(self._canvas, self.state)
        self.form = Form(self.state, GetBuildings(self._canvas, self.runner), self.scene)
        self._planning = Planning(self.state, self.results, self.runner)
        self.open_plans, self.stale = OpenPlans(self.results), Note()
        self.setup = Setup(self.runner)
        self.toolbar = Toolbar(self.setup.menu)
        self.export_dialog = ExportDialog(self._canvas)
        self._exporting = Exporting(
            self.export_dialog, self.results, self.runner, self._planning.hazards
        )
        self.pick_button = QPushButton(theme_icon("mActionSelect"), tr("Pick"))
        self.pick_button.setToolTip(tr("Click a building on the map; Shift adds another"))
        self.pick_tool = PickBuilding(self._canvas, self.pick_button, self.state.layer)
        self.drone_tools = DroneTools(self._canvas, self.results.drones, self)
        self.drag_tool = self.drone_tools.drag
        self.blind_tool = MarkBlindWall(self._canvas, self.form, self.state)
        self._tools = (
            self.pick_tool,
            self.blind_tool,
            *self.drone_tools.tools,
            *self.scene.tools.values(),
        )
        self.neighbour_marks = Marks(self._canvas)
        self._marks = (
            self.scene.marks,
            self.drone_tools.marks,
            self.neighbour_marks,
            self.export_dialog.takeoffs.marks,
        )
        self._picking_offered = False
        self._lay_out()
        self.overview = Overview(self._canvas, self.results, self.tabs, RESULTS_TAB)
        self.tabs.currentChanged.connect(self._mark_neighbours)

        self.runner.busy_changed.connect(self._update_controls)
        self.runner.failed.connect(self._failed)
        self.setup.succeeded.connect(self._engine_changed)
        self.toolbar.example_action.triggered.connect(self.open_example)
        self.toolbar.open_requested.connect(self.open_file)
        self.toolbar.save_requested.connect(self.save_as)
        self.form.buildings_changed.connect(self._buildings_changed)
        self.form.getter.arrived.connect(self._buildings_arrived)
        self.form.getter.refused.connect(self._failed)
        self.pick_tool.activated.connect(lambda: self.form.follow_picking(True))
        self.pick_tool.deactivated.connect(lambda: self.form.follow_picking(False))
        self.scene.hinted.connect(self.note.say)
        self.scene.finished.connect(lambda: self.pick_tool.switch(True))
        page_changes = (self.tabs.currentChanged, self.export_dialog.toggled)
        edits = (self.form.changed, self.scene.heights.changed, self.results.drones.ticked)
        for change in (*page_changes, *edits, self.runner.failed, self.results.view_changed):
            change.connect(self._warn_if_stale)
        self._planning.planned.connect(self.open_file)
        self._planning.refused.connect(self._failed)
        self.results.view_changed.connect(self._view_changed)
        self.results.building_box.activated.connect(self._bring_plan_into_view)
        self.export_dialog.toggled.connect(self._update_controls)
        self._exporting.finished.connect(self._planning.what_if)
        self.openedStateChanged.connect(self._opened_or_closed)
        self._project.cleared.connect(self._project_changed)
        self._iface.projectRead.connect(self._project_changed)
        self._project.layersRemoved.connect(self._forget_removed_results)
        self._project_changed()

    def dispose(self) -> None:
        self.runner.abandon()
        self.results.advisor.forget()
        self.results.back_to_plan()
        self.export_dialog.close()
        for tool in (*self._tools, self.export_dialog.tool, self.overview.tool):
            tool.dispose()
        for marks in self._marks:
            marks.dispose()

    def open_example(self) -> None:
        was_empty = not self._project.mapLayers()
        buildings, airspace = own_layers.add_example(self._project)
        self.state.change(buildings=[buildings.id()], airspace=[airspace.id()])
        self.tabs.setCurrentIndex(FORM_TAB)
        self.pick_tool.switch(True)
        after_adding(was_empty, lambda: zoom_to(self._canvas, airspace))

    def open_file(
        self, path: Path, warnings: Sequence[str] | None = None, inputs: dict | None = None
    ) -> None:
        self._show_opened(lambda: self.open_plans.open(path, warnings, inputs))

    def save_as(self, path: Path) -> None:
        self._show_opened(lambda: self.open_plans.save_as(path))

    def _show_opened(self, fetch: Callable[[], None]) -> None:
        try:
            fetch()
        except InputError as error:
            self._failed(str(error))
            return
        self.note.say("")
        if self.overview.bring_forward():
            return
        moves = self.results.drones.changes.text()
        self.tabs.setCurrentIndex(DRONES_TAB if moves else RESULTS_TAB)
        self._bring_plan_into_view()

    def _lay_out(self) -> None:
        self.toolbar.setIconSize(self._iface.iconSize(True))
        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)  # the panel widens a little for a fifth tab
        self.tabs.addTab(scrolling(self.form), tr("Settings"))
        self.tabs.addTab(scrolling(self.results), tr("Result"))
        self.tabs.addTab(scrolling(self.results.drones), tr("Drones"))
        self.tabs.addTab(scrolling(self.results.details_page), tr("Details"))
        self.plan_button = QPushButton(theme_icon("mActionStart"), tr("Plan"))
        self.plan_button.clicked.connect(self._planning.plan)
        self.replan_button = QPushButton(theme_icon("mActionRefresh"), tr("Replan"))
        self.replan_button.setToolTip(tr("Plan again from the drones in the air"))
        self.replan_button.clicked.connect(self._planning.replan)
        self.export_button = QPushButton(theme_icon("mActionSharingExport"), tr("Export…"))
        self.export_button.clicked.connect(self.export_dialog.show)
        self._buttons = row(self.plan_button, self.replan_button, self.export_button)
        self._buttons.layout().insertWidget(0, self.pick_button)

        self.setWidget(QWidget())
        widest = self.results.drones.minimumSizeHint().width() + 8
        self.tabs.setMinimumWidth(max(widest, self.fontMetrics().averageCharWidth() * 52))
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(3, 0, 3, 3)
        layout.setSpacing(4)
        pages = (self.tabs, self.export_dialog)
        self.export_dialog.setMinimumWidth(self.tabs.minimumWidth())
        beneath = (self.stale, self.note, self.runner, self._buttons)
        for widget in (self.toolbar, self.setup, *pages, *beneath):
            layout.addWidget(widget, int(widget in pages))

    def _update_controls(self) -> None:
        busy, shown = self.runner.busy, self.results.shown
        ready, chosen = self.setup.refresh(), self.state.picked_count() > 0
        exportable = ready and not busy and shown is not None and shown.feasible
        if busy:
            self.note.say("")
        self.tabs.setVisible(self.export_dialog.isHidden())
        self._buttons.setVisible(self.export_dialog.isHidden() and not busy)
        self.plan_button.setEnabled(ready and chosen)
        self.plan_button.setToolTip("" if chosen else tr("First click a building on the map."))
        offers = (self.results.next_steps, self.results.advisor, self.results.questions)
        for starter in (*offers, self.form.getter):
            starter.setEnabled(ready and not busy)
        self.export_button.setEnabled(exportable)
        self.replan_button.setEnabled(exportable)
        self.replan_button.setVisible(shown is not None)
        self.export_dialog.export_button.setEnabled(exportable)
        self.toolbar.open_menu.setEnabled(not busy)
        self.toolbar.save_action.setEnabled(not busy and self.results.file is not None)
        for tab in (RESULTS_TAB, DETAILS_TAB):
            self.tabs.setTabEnabled(tab, self.results.file is not None)
        self.tabs.setTabEnabled(DRONES_TAB, bool(self.results.drones.anchors))

    def _opened_or_closed(self, opened: bool) -> None:
        for marks in self._marks:
            marks.setVisible(opened)
        if opened:
            self._picking_offered = False
            self._buildings_changed()
            if self.setup.refresh():
                self._warm_up()
        else:
            for tool in self._tools:
                tool.switch(False)
                tool.clear()
            if self.results.advisor.runner.busy:
                self.results.advisor.withdraw()
            engines.rest()

    def _warm_up(self) -> None:
        try:
            engines.warm_up()
        except EngineError as error:
            self._failed(str(error))

    def _engine_changed(self, message: str) -> None:
        self._update_controls()
        self.note.say(message, "good")

    def _buildings_changed(self) -> None:
        self._update_controls()
        self.results.show_building(self.state.picked_id())
        if self.isVisible():
            if changed := keep_convertible(self.state.layer(), self._project):
                self.note.say(changed, "caution")
            self.pick_tool.outline_selection()
            if self.state.layer() is not None and not self._picking_offered:
                self._picking_offered = True
                self.pick_tool.switch(True)

    def _view_changed(self) -> None:
        self._update_controls()
        self.drag_tool.clear()
        self.pick_tool.clear()
        self._mark_neighbours()
        self.toolbar.suggested_name = self.results.building_box.currentText()
        if self.results.shown is None:
            self.export_dialog.close()

    def _mark_neighbours(self) -> None:
        layers, marks = self.results.layers, []
        of_one_plan = self.tabs.currentWidget() is not self.overview
        for neighbour in self.results.questions.neighbours if of_one_plan else ():
            if layers and (place := layers.middle_of(neighbour.building_id)):
                marks.append(Mark([place], icon="question", above_label=True))
        self.neighbour_marks.display(marks)

    def _failed(self, message: str) -> None:
        if self.results.drones.edited:
            self.results.discard_edits()
        exporting = self._exporting.working
        if exporting:
            self._exporting.fail(message)
        if not exporting or self.export_dialog.isHidden():
            self.note.say(message or tr("Cancelled."), "error" if message else "plain")

    def _project_changed(self) -> None:
        self.runner.abandon()
        self._exporting.reset()
        self.note.say("")
        self._picking_offered = False
        self.scene.heights.edit(None)
        self.state.load()
        self.open_plans.restore()
        self._buildings_changed()
        if not self.overview.bring_forward():
            self.tabs.setCurrentIndex(FORM_TAB if self.results.file is None else RESULTS_TAB)

    def _forget_removed_results(self) -> None:
        if self.results.layers is not None and not self.results.layers.present:
            self.results.clear()

    def _bring_plan_into_view(self) -> None:
        if self.results.layers is not None:
            bring_into_view(self._canvas, self.results.layers)

    def _buildings_arrived(self, layer: QgsVectorLayer, warnings: list[str]) -> None:
        self.state.change(buildings=[layer.id()])
        self.pick_tool.switch(True)
        self.note.say("\n".join(warnings), "caution")

    def _warn_if_stale(self) -> None:
        """Warn that the plan on show may break a rule that was set after it was made."""
        changed = self._planning.changed
        file, job = self.results.file, self.results.advisor.last_job
        if changed and file is not None and job is not None and job.output == file.path:
            self.results.advisor.withdraw()
        on_plan = self.tabs.currentIndex() != FORM_TAB or not self.export_dialog.isHidden()
        # The map shows the smoke as it was planned, also while the user sets another wind.
        on_plan |= self.state.picked_id() == self.results.building_box.currentData()
        text = wording.stale(changed, self.results.drones.labels("without"))
        self.stale.say(text if on_plan else "", "caution")

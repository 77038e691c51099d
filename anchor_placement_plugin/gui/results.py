"""The results at a glance. Choosing a plan or a floor here filters the map."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QSlider,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..bridge.layers import PlanLayers
from ..bridge.plan_file import Anchor, Floor, Plan, PlanFile
from ..bridge.text import tr, without_flags
from . import wording
from .side_view import SideView
from .widgets import NextSteps, Note, narrow, plain_label, row, theme_icon, tool_button

VISIBLE_PLANS = 4
TYPING_PAUSE_MS = 250
FIGURES = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Results(QWidget):
    """`file` and `plan` are what was planned. A what-if is shown in their place."""

    anchors_edited = pyqtSignal()
    view_changed = pyqtSignal()
    # Plan this building again, with these settings changed.
    replan_requested = pyqtSignal(str, dict)

    def __init__(self) -> None:
        super().__init__()
        self.layers: PlanLayers | None = None
        self.file: PlanFile | None = None
        self.plan: Plan | None = None
        self.shown: Plan | None = None  # `plan`, or the what-if of it
        self.anchors: list[Anchor] = []
        self.title = ""
        self._shown_anchors: list[Anchor] = []
        self._plans: list[Plan] = []
        self._floors: list[Floor] = []
        self.warnings: Sequence[str] = ()
        self._make_widgets()
        self._lay_out()
        self.building_box.activated.connect(self._list_plans)
        self.plan_list.currentItemChanged.connect(self.back_to_plan)
        self.floor_slider.valueChanged.connect(self._show_floor)
        self.side_view.floor_clicked.connect(self._choose_floor)
        self.anchor_box.activated.connect(self._show_height)
        self.height_box.valueChanged.connect(self._edit_height)
        self.reset_button.clicked.connect(self.back_to_plan)
        self.next_steps.taken.connect(
            lambda settings: self.replan_requested.emit(self.building_box.currentData(), settings)
        )

    def show_file(self, layers: PlanLayers, warnings: Sequence[str] | None = None) -> None:
        """`warnings` are those of the run that has just written it."""
        if warnings is None:
            warnings = without_flags(layers.file.run.get("warnings") or "").splitlines()
        self.layers, self.file, self.warnings = layers, layers.file, warnings
        self._floors = []
        self.building_box.clear()
        for building in sorted(self.file.buildings, key=lambda found: found.status != "planned"):
            name = wording.building_name(building.building_id)
            text = name if building.status == "planned" else tr("{}: no plan").format(name)
            self.building_box.addItem(text, building.building_id)
        self._list_plans()

    def show_building(self, building_id: str) -> None:
        """If the file has it."""
        index = self.building_box.findData(building_id)
        if self.file is not None and index not in (-1, self.building_box.currentIndex()):
            self.building_box.setCurrentIndex(index)
            self._list_plans()

    def clear(self) -> None:
        self.layers = self.file = self.plan = self.shown = None
        self.anchors, self._shown_anchors = [], []
        self._pause.stop()
        self._comeback.stop()
        self.view_changed.emit()

    def back_to_plan(self) -> None:
        if self.layers is None or self.file is None:
            return
        index = self.plan_list.indexOfTopLevelItem(self.plan_list.currentItem())
        self.plan = self._plans[index] if index >= 0 else None
        self._pause.stop()
        self._comeback.stop()
        if self.layers.file is not self.file:
            self.layers.read_from(self.file)
        self._show(self.plan)

    def show_what_if(self, file: PlanFile) -> None:
        if self.layers is not None:
            self.layers.read_from(file)
            self._show(next(iter(file.plans(self.building_box.currentData())), None))

    def hide_what_if_briefly(self) -> None:
        """A project that is being saved must name the plan's file, which outlasts a what-if's."""
        layers = self.layers
        if layers is None or self.file is None or layers.file is self.file:
            return
        self._hidden_what_if = layers.file
        layers.read_from(self.file)
        layers.show(self.plan, self._floor())
        self._comeback.start(0)

    def discard_edits(self) -> None:
        self._show(self.shown)

    @property
    def edited(self) -> bool:
        """Whether `anchors` has changes that the map does not show yet."""
        return self.anchors != self._shown_anchors

    def move_anchor(self, index: int, lon: float, lat: float) -> None:
        self.anchors[index] = dataclasses.replace(self.anchors[index], lon=lon, lat=lat)
        self.anchor_box.setCurrentIndex(index)
        self._show_height()
        self.anchors_edited.emit()

    def _make_widgets(self) -> None:
        self.building_box = narrow(QComboBox())
        self.headline, self.cautions, self.details = Note(), Note(), plain_label()
        font = self.headline.font()
        font.setBold(True)
        self.headline.setFont(font)
        self.headline.setToolTip(
            "<p>"
            + tr(
                "The error bound (PEB) is the least RMS error that a receiver could reach, without "
                "interior walls. Proofs and bounds hold among the candidate positions."
            )
        )
        self.model = plain_label()
        self.next_steps = NextSteps()
        self.plan_list = QTreeWidget()
        self.plan_list.setRootIsDecorated(False)
        self.plan_list.setUniformRowHeights(True)
        self.plan_list.setHeaderLabels(["#", tr("Facade"), tr("Covered"), tr("Worst")])
        header = self.plan_list.header()
        for column in (2, 3):
            self.plan_list.headerItem().setTextAlignment(column, FIGURES)
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(20)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.floor_label = QLabel()
        self.floor_slider = QSlider(Qt.Orientation.Horizontal)
        self.floor_slider.setTickPosition(QSlider.TickPosition.TicksBelow)
        self.floor_slider.setPageStep(1)
        self.floor_slider.setAccessibleName(tr("Floor"))
        self.side_view = SideView()
        self.move_button = tool_button(
            theme_icon("mActionMoveFeaturePoint"), tr("Drag a drone on the map"), tr("Drag")
        )
        self.anchor_box = narrow(QComboBox(), 2)
        self.height_box = QDoubleSpinBox()
        self.height_box.setRange(-99, 999)
        self.height_box.setDecimals(1)
        self.height_box.setSuffix(" m")
        self.height_box.setKeyboardTracking(False)
        self.height_box.setToolTip(tr("Its height above the building's ground"))
        self.reset_button = tool_button(theme_icon("mActionUndo"), tr("Back to the plan"))
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.anchors_edited)
        self._comeback = QTimer(self)
        self._comeback.setSingleShot(True)
        self._comeback.timeout.connect(lambda: self.show_what_if(self._hidden_what_if))

    def _lay_out(self) -> None:
        self._floor_part = QWidget()
        slider, floors = QHBoxLayout(), QVBoxLayout(self._floor_part)
        slider.addWidget(self.floor_label)
        slider.addWidget(self.floor_slider, 1)
        floors.setContentsMargins(0, 0, 0, 0)
        floors.addLayout(slider)
        floors.addWidget(self.side_view, 1)
        what_if = row(self.anchor_box, self.height_box, self.reset_button)
        what_if.layout().insertWidget(0, QLabel(tr("What if?")))
        what_if.layout().insertWidget(1, self.move_button)
        floors.addWidget(what_if)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        for widget in (
            self.building_box,
            self.headline,
            self.model,
            self.next_steps,
            self.cautions,
            self.plan_list,
        ):
            layout.addWidget(widget)
        layout.addWidget(self._floor_part, 100)
        layout.addWidget(self.details)
        layout.addStretch(1)

    def _list_plans(self) -> None:
        if self.file is None:
            return
        building_id = self.building_box.currentData()
        self._plans, facades = self.file.plans(building_id), self.file.facades(building_id)
        self.plan_list.blockSignals(True)
        self.plan_list.clear()
        for number, plan in enumerate(self._plans, 1):
            figures = [wording.percent(plan.coverage), f"  {wording.metres(plan.worst_peb_m)} "]
            name = wording.facade_name(facades.get(plan.facade_id or ""))
            item = QTreeWidgetItem(
                [str(number), name, *figures] if plan.feasible else ["", name, tr("no plan"), ""]
            )
            about = f"{plan.facade_id or ''} ({plan.status}) {without_flags(plan.message or '')}"
            item.setToolTip(1, f"<p>{html.escape(about)}</p>")
            for column in (2, 3):
                item.setTextAlignment(column, FIGURES)
            self.plan_list.addTopLevelItem(item)
        self.plan_list.setCurrentItem(self.plan_list.topLevelItem(0))
        self.plan_list.blockSignals(False)
        rows = self.plan_list.sizeHintForRow(0) * min(len(self._plans), VISIBLE_PLANS)
        self.plan_list.setFixedHeight(
            self.plan_list.header().sizeHint().height() + max(rows, 0) + 4
        )
        self.plan_list.setColumnHidden(3, self.file.in_field)
        self.plan_list.setVisible(any(plan.facade_id for plan in self._plans))
        self.back_to_plan()

    def _show(self, plan: Plan | None) -> None:
        if self.layers is None:
            return
        file, earlier_floor = self.layers.file, self._floor()
        building = file.building(self.building_box.currentData())
        self.shown = plan
        self._floors = file.floors(plan) if plan else []
        self._shown_anchors = file.anchors(plan) if plan else []
        self.anchors = list(self._shown_anchors)
        what_if = file is not self.file
        item = self.plan_list.currentItem()
        names = [self.building_box.currentText(), item and item.text(1), tr("as moved") * what_if]
        self.title = " · ".join(filter(None, names))
        if plan is None:
            self.headline.say(
                tr("No plan. {}").format(without_flags(building.message or "")), "error"
            )
        else:
            text = wording.sentence(plan, self._floors, self.anchors, file.run)
            tint = "good" if wording.percent(plan.coverage) == "100%" else "plain"
            self.headline.say(
                tr("What if? {}").format(text) if what_if else text,
                tint if plan.feasible else "error",
            )
        self.model.setText(wording.model(plan, file.run) if plan else "")
        self.next_steps.offer(
            wording.next_steps(plan, file.run) if plan and plan.status != "given" else {}
        )
        cautions = [*wording.cautions(building, self._floors, self.anchors), *self.warnings]
        self.cautions.say("\n".join(cautions), "caution")
        self.details.setText(
            wording.details(building, plan, file.fleet_sizes(plan) if plan else [])
        )
        self._floor_part.setVisible(bool(self._floors))
        self.side_view.show_plan(
            building, self._floors, self._shown_anchors, self.layers.stripes(self._floors)
        )
        self.reset_button.setEnabled(what_if)

        edited = max(self.anchor_box.currentIndex(), 0) if what_if else 0
        self.anchor_box.clear()
        self.anchor_box.addItems([anchor.label for anchor in self.anchors])
        self.anchor_box.setCurrentIndex(edited)
        self._show_height()
        self.floor_slider.blockSignals(True)
        self.floor_slider.setRange(0, max(len(self._floors) - 1, 0))
        self._choose_floor(earlier_floor)
        self.floor_slider.blockSignals(False)
        self._show_floor()
        self.view_changed.emit()

    def _floor(self) -> int:
        return self._floors[self.floor_slider.value()].floor if self._floors else 0

    def _choose_floor(self, number: int) -> None:
        numbers = [floor.floor for floor in self._floors]
        self.floor_slider.setValue(numbers.index(number) if number in numbers else 0)

    def _show_floor(self) -> None:
        floor = self._floor()
        self.floor_label.setText(tr("Floor {}").format(floor))
        self.floor_label.setMinimumWidth(
            self.fontMetrics().horizontalAdvance(tr("Floor {}").format(888))
        )
        self.side_view.show_floor(floor)
        if self.layers is not None:
            self.layers.show(self.shown, floor)

    def _show_height(self) -> None:
        if self.anchors:
            self.height_box.blockSignals(True)
            self.height_box.setValue(self.anchors[self.anchor_box.currentIndex()].height_m)
            self.height_box.blockSignals(False)

    def _edit_height(self, height_m: float) -> None:
        index = self.anchor_box.currentIndex()
        self.anchors[index] = dataclasses.replace(self.anchors[index], height_m=height_m)
        self._pause.start(TYPING_PAUSE_MS)

"""The results at a glance. Choosing a plan or a floor here filters the map."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QLabel,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ..bridge.layers import PlanLayers
from ..bridge.plan_file import Floor, PlanFile
from ..bridge.text import title_of, tr, without_flags
from ..common import plan_text
from ..common.plan_format import StoredAnchor, StoredBuilding, StoredPlan
from ..common.rounding import percent, tenths
from ..common.shortfall import shortfall
from . import wording
from .advisor import Advisor
from .side_view import SideView
from .widgets import NextSteps, Note, narrow, plain_label, row, theme_icon, tool_button

TYPING_PAUSE_MS = 250


class Results(QWidget):
    """`file` and `plan` stay as planned, even while a what-if (anchors moved by hand) shows."""

    anchors_edited = pyqtSignal()
    view_changed = pyqtSignal()
    # Plan this building again, with these settings changed.
    replan_requested = pyqtSignal(str, dict)

    def __init__(self) -> None:
        super().__init__()
        self.layers: PlanLayers | None = None
        self.file: PlanFile | None = None
        self.plan: StoredPlan | None = None
        self.shown: StoredPlan | None = None  # `plan`, or the what-if of it
        self.anchors: list[StoredAnchor] = []
        self.title = ""
        self._shown_anchors: list[StoredAnchor] = []
        self._plans: list[StoredPlan] = []
        self.floors: list[Floor] = []
        self.warnings: Sequence[str] = ()
        self._make_widgets()
        self._lay_out()
        self.building_box.activated.connect(self._list_plans)
        self.plan_box.activated.connect(self.back_to_plan)
        self.floor_slider.valueChanged.connect(self._show_floor)
        self.side_view.floor_clicked.connect(self._choose_floor)
        self.anchor_box.activated.connect(self._show_height)
        self.height_box.valueChanged.connect(self._edit_height)
        self.reset_button.clicked.connect(self.back_to_plan)
        for offer in (self.next_steps, self.advisor):
            offer.taken.connect(
                lambda changes: self.replan_requested.emit(self.building_box.currentData(), changes)
            )

    def show_file(self, layers: PlanLayers, warnings: Sequence[str] | None = None) -> None:
        """Pass `warnings` after a fresh run. Otherwise those stored in the file are shown."""
        if warnings is None:
            warnings = [without_flags(warning) for warning in layers.file.settings.warnings]
        self.layers, self.file, self.warnings = layers, layers.file, warnings
        self.floors = []
        self.building_box.clear()
        uses = Counter(title_of(building) for building in self.file.buildings)
        for building in sorted(self.file.buildings, key=lambda found: found.status != "planned"):
            name = title_of(building)
            if uses[name] > 1:
                name += f" ({building.building_id})"
            text = name if building.status == "planned" else tr("{}: no plan").format(name)
            self.building_box.addItem(text, building.building_id)
        self._list_plans()

    def show_building(self, building_id: str) -> None:
        """Does nothing if the file has no such building."""
        index = self.building_box.findData(building_id)
        if self.file is not None and index not in (-1, self.building_box.currentIndex()):
            self.building_box.setCurrentIndex(index)
            self._list_plans()

    @property
    def place(self) -> tuple[str, int, int]:
        """What is on show: the building, the number of its plan, and the floor."""
        return self.building_box.currentData(), self.plan_box.currentIndex(), self._floor()

    def go_to(self, building_id: str, plan_number: int, floor: int) -> None:
        self.show_building(building_id)
        if 0 < plan_number < len(self._plans):
            self.plan_box.setCurrentIndex(plan_number)
            self.back_to_plan()
        self._choose_floor(floor)

    def clear(self) -> None:
        self.layers = self.file = self.plan = self.shown = None
        self.anchors, self._shown_anchors = [], []
        self._pause.stop()
        self.advisor.forget()
        self.view_changed.emit()

    def back_to_plan(self) -> None:
        if self.layers is None or self.file is None:
            return
        index = self.plan_box.currentIndex()
        self.plan = self._plans[index] if index >= 0 else None
        self._pause.stop()
        if self.layers.file is not self.file:
            self.layers.read_from(self.file)
        self._show(self.plan)

    def show_what_if(self, file: PlanFile) -> None:
        if self.layers is not None:
            self.layers.read_from(file)
            self._show(next(iter(file.plans(self.building_box.currentData())), None))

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
        self.building_box, self.plan_box = narrow(QComboBox()), narrow(QComboBox())
        self.plan_box.setToolTip(tr("There is a plan for each facade; the best comes first"))
        self.headline, self.cautions = Note(), Note()
        font = self.headline.font()
        font.setBold(True)
        self.headline.setFont(font)
        tip = tr(
            "Covered: a good receiver could tell where a firefighter is, within the goal. Interior "
            "walls are left out, so a real system does worse. With bad luck: one time in ten, as "
            "nobody knows just where the windows are."
        )
        self.headline.setToolTip(f"<p>{tip}</p>")
        self.not_covered, self.model, self.details = plain_label(), plain_label(), plain_label()
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.details.setMargin(6)
        self.fleets = QLabel()
        self.fleets.setTextFormat(Qt.TextFormat.RichText)
        self.advisor, self.next_steps = Advisor(), NextSteps()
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

    def _lay_out(self) -> None:
        self._floor_part = QWidget()
        floors = QVBoxLayout(self._floor_part)
        floors.setContentsMargins(0, 0, 0, 0)
        what_if = row(self.anchor_box, self.height_box, self.reset_button)
        what_if.layout().insertWidget(0, QLabel(tr("What if?")))
        what_if.layout().insertWidget(1, self.move_button)
        slider = row(self.floor_slider)
        slider.layout().insertWidget(0, self.floor_label)
        for widget in (what_if, slider, self.side_view):
            floors.addWidget(widget, int(widget is self.side_view))
        choices = row(self.building_box, self.plan_box)
        choices.layout().setStretch(1, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        verdict = (self.headline, self.not_covered, self.fleets, self.advisor)
        for widget in (choices, *verdict, self.model, self.next_steps, self.cautions):
            layout.addWidget(widget)
        layout.addWidget(self._floor_part, 100)
        layout.addStretch(1)
        for part in (layout, floors):
            part.setSpacing(3)

    def _list_plans(self) -> None:
        if self.file is None:
            return
        building_id = self.building_box.currentData()
        self._plans, facades = self.file.plans(building_id), self.file.facades(building_id)
        self.plan_box.clear()
        for plan in self._plans:
            name = wording.facade_name(facades.get(plan.facade_id or ""))
            share = percent(plan.coverage) if plan.feasible else tr("no plan")
            self.plan_box.addItem(f"{name}: {share}", name)
        self.plan_box.setMinimumContentsLength(10)
        self.plan_box.view().setMinimumWidth(self.plan_box.view().sizeHintForColumn(0) + 20)
        self.plan_box.setVisible(any(plan.facade_id for plan in self._plans))
        self.back_to_plan()
        self.advisor.consider(self.file, self.plan, self.floors)

    def _show(self, plan: StoredPlan | None) -> None:
        if self.layers is None:
            return
        file, earlier_floor = self.layers.file, self._floor()
        building = file.building(self.building_box.currentData())
        self.shown = plan
        self.floors = file.floors(plan) if plan else []
        self._shown_anchors = file.anchors(plan) if plan else []
        self.anchors = list(self._shown_anchors)
        what_if = file is not self.file
        names = [title_of(building), self.plan_box.currentData(), tr("as moved") if what_if else ""]
        self.title = " · ".join(filter(None, names))
        self._describe(file, building, plan)
        self._floor_part.setVisible(bool(self.floors))
        self.side_view.show_plan(
            building, self.floors, self._shown_anchors, self.layers.stripes(self.floors)
        )
        self.reset_button.setEnabled(what_if)

        edited = max(self.anchor_box.currentIndex(), 0) if what_if else 0
        self.anchor_box.clear()
        self.anchor_box.addItems([anchor.label for anchor in self.anchors])
        self.anchor_box.setCurrentIndex(edited)
        self._show_height()
        self.floor_slider.blockSignals(True)
        self.floor_slider.setRange(0, max(len(self.floors) - 1, 0))
        self._choose_floor(earlier_floor)
        self.floor_slider.blockSignals(False)
        self._show_floor()
        self.view_changed.emit()

    def _describe(self, file: PlanFile, building: StoredBuilding, plan: StoredPlan | None) -> None:
        settings, what_if = file.settings, file is not self.file
        sizes = file.fleet_sizes(plan) if plan else []
        if plan is None or not plan.feasible:
            verdict, misses = wording.no_plan((plan or building).message)
            self.headline.say(verdict, "error")
        else:
            floors = [floor.floor for floor in self.floors]
            text = plan_text.coverage(plan, settings, plan_text.fleet(self.anchors, tr), floors, tr)
            tint = (
                "good" if plan.coverage >= 0.9 else "plain" if plan.coverage >= 0.5 else "caution"
            )
            self.headline.say(tr("What if? {}").format(text) if what_if else text, tint)
            causes = shortfall(file.cells(plan), settings.goal, plan.coverage)
            misses = wording.not_covered(plan, causes, self.floors, settings)
        texts = {
            self.not_covered: misses,
            self.fleets: wording.fleet_table(sizes),
            self.model: plan_text.model(plan, settings, tr) if plan else "",
        }
        for label, text in texts.items():
            label.setText(text)
            label.setVisible(bool(text))
        self.details.setText(wording.details(file, plan, self.floors) if plan else "")
        self.next_steps.offer(
            wording.next_steps(plan, settings) if plan and plan.status != "given" else {}
        )
        cautions = [*wording.cautions(building, self.anchors, settings), *self.warnings]
        self.cautions.say("\n".join(cautions), "caution")

    def _floor(self) -> int:
        return self.floors[self.floor_slider.value()].floor if self.floors else 0

    def _choose_floor(self, number: int) -> None:
        numbers = [floor.floor for floor in self.floors]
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
            self.height_box.setValue(tenths(self.anchors[self.anchor_box.currentIndex()].height_m))
            self.height_box.blockSignals(False)

    def _edit_height(self, height_m: float) -> None:
        index = self.anchor_box.currentIndex()
        self.anchors[index] = dataclasses.replace(self.anchors[index], height_m=height_m)
        self._pause.start(TYPING_PAUSE_MS)

"""The results at a glance. Choosing a plan or a floor here filters the map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QLabel,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ..bridge.beside import beside
from ..bridge.layers import PlanLayers
from ..bridge.plan_file import Floor, PlanFile
from ..bridge.text import title_of, tr, without_flags
from ..common import plan_text
from ..common.plan_format import StoredBuilding, StoredPlan
from ..common.rounding import percent
from ..common.shortfall import shortfall
from . import wording
from .advisor import Advisor
from .drones import Drones
from .questions import Questions
from .side_view import SideView
from .widgets import NextSteps, Note, Page, bold, narrow, plain_label, row


class Results(Page):
    """`file` and `plan` stay as planned, even while a what-if (anchors moved by hand) shows."""

    view_changed = pyqtSignal()
    # Plan this building again, with these settings changed.
    change_requested = pyqtSignal(str, dict)

    def __init__(self) -> None:
        super().__init__()
        self.layers: PlanLayers | None = None
        self.file: PlanFile | None = None
        self.plan: StoredPlan | None = None
        self.shown: StoredPlan | None = None  # `plan`, or the what-if of it
        self.title = ""
        self._plans: list[StoredPlan] = []
        self.floors: list[Floor] = []
        self.warnings: Sequence[str] = ()
        self._make_widgets()
        self._lay_out()
        self.building_box.activated.connect(self._list_plans)
        self.plan_box.activated.connect(self.back_to_plan)
        self.floor_slider.valueChanged.connect(self._show_floor)
        self.side_view.floor_clicked.connect(self._choose_floor)
        self.drones.reset.connect(self.back_to_plan)
        for taken in (self.next_steps.taken, self.advisor.taken, self.questions.answered):
            taken.connect(
                lambda changes: self.change_requested.emit(self.building_box.currentData(), changes)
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
        self.drones.forget()
        self.advisor.forget()
        self.view_changed.emit()

    def back_to_plan(self) -> None:
        if self.layers is None or self.file is None:
            return
        index = self.plan_box.currentIndex()
        earlier, self.plan = self.plan, self._plans[index] if index >= 0 else None
        if self.plan is not earlier:
            self.drones.forget()
        if self.layers.file is not self.file:
            self.layers.read_from(self.file)
        self._show(self.plan)

    def show_what_if(self, file: PlanFile) -> None:
        if self.layers is not None:
            self.layers.read_from(file)
            self._show(next(iter(file.plans(self.building_box.currentData())), None))

    def discard_edits(self) -> None:
        self._show(self.shown)

    def _make_widgets(self) -> None:
        self.building_box, self.plan_box = narrow(QComboBox()), narrow(QComboBox())
        self.plan_box.setToolTip(tr("There is a plan for each facade; the best comes first"))
        self.headline, self.cautions = bold(Note()), Note()
        tip = tr(
            "Covered: a good receiver could tell where a firefighter is, within the goal. The "
            "range allows for what nobody knows, such as just where the windows are. One time in "
            "ten the coverage is below it."
        )
        self.headline.setToolTip(f"<p>{tip}</p>")
        self.not_covered, self.model, self.details = plain_label(), plain_label(), plain_label()
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.fleets = QLabel()
        self.fleets.setTextFormat(Qt.TextFormat.RichText)
        self.advisor, self.next_steps = Advisor(), NextSteps()
        self.floor_label = QLabel()
        self.floor_slider = QSlider(Qt.Orientation.Horizontal)
        self.floor_slider.setTickPosition(QSlider.TickPosition.TicksBelow)
        self.floor_slider.setPageStep(1)
        self.floor_slider.setAccessibleName(tr("Floor"))
        self.side_view = SideView()
        self.revision, self.air, self.all_cautions = plain_label(), plain_label(), Note()
        self.optional = [self.air, self.not_covered]  # “Details” has them too
        self.drones, self.questions, self.details_page = Drones(), Questions(), QWidget()

    def _lay_out(self) -> None:
        self._floor_part = QWidget()
        floors = QVBoxLayout(self._floor_part)
        floors.setContentsMargins(0, 0, 0, 0)
        slider = row(self.floor_slider)
        slider.layout().insertWidget(0, self.floor_label)
        floors.addWidget(slider)
        floors.addWidget(self.side_view, 1)
        choices = row(self.building_box, self.plan_box)
        choices.layout().setStretch(1, 1)
        layout, details = QVBoxLayout(self), QVBoxLayout(self.details_page)
        verdict = (self.revision, self.headline, self.not_covered, self.fleets)
        for widget in (choices, *verdict, self.questions, self.advisor, self.air, self.cautions):
            layout.addWidget(widget)
        layout.addWidget(self._floor_part, 100)
        self._assumptions = QWidget()
        assumptions = QVBoxLayout(self._assumptions)
        assumptions.setContentsMargins(0, 0, 0, 0)
        assumptions.addWidget(self.model)
        assumptions.addWidget(self.next_steps)
        for widget in (self.all_cautions, self._assumptions, self.details):
            details.addWidget(widget)
        for page in (layout, details):
            page.setContentsMargins(6, 4, 6, 2)
            page.addStretch(1)
        for part in (layout, floors, assumptions):
            part.setSpacing(3)

    def _list_plans(self) -> None:
        if self.file is None:
            return
        building_id = self.building_box.currentData()
        self._plans, facades = self.file.plans(building_id), self.file.facades(building_id)
        self.plan_box.clear()
        for plan in self._plans:
            name = wording.facade_name(facades.get(plan.facade_id or ""), plan.front_deg)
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
        anchors, what_if = file.anchors(plan) if plan else [], file is not self.file
        self.drones.show_anchors(anchors, what_if)
        names = [title_of(building), self.plan_box.currentData(), tr("as moved") if what_if else ""]
        self.title = " · ".join(filter(None, names))
        self._describe(file, building, plan)
        self._floor_part.setVisible(bool(self.floors))
        stripes = self.layers.stripes(self.floors)
        self.side_view.show_plan(building, self.floors, anchors, stripes, beside(file, anchors))
        self.floor_slider.blockSignals(True)
        self.floor_slider.setRange(0, max(len(self.floors) - 1, 0))
        self._choose_floor(earlier_floor)
        self.floor_slider.blockSignals(False)
        self._show_floor()
        self.view_changed.emit()

    def _describe(self, file: PlanFile, building: StoredBuilding, plan: StoredPlan | None) -> None:
        settings, what_if, anchors = file.settings, file is not self.file, self.drones.anchors
        sizes = file.fleet_sizes(plan) if plan else []
        if plan is None or not plan.feasible:
            verdict, misses = wording.no_plan((plan or building).message)
            self.headline.say(verdict, "error")
        else:
            floors = [floor.floor for floor in self.floors]
            text = plan_text.coverage(plan, settings, plan_text.fleet(anchors, tr), floors, tr)
            tint = (
                "good" if plan.coverage >= 0.9 else "plain" if plan.coverage >= 0.5 else "caution"
            )
            for headline in (self.headline, self.drones.headline):
                headline.say(tr("What if? {}").format(text) if what_if else text, tint)
            causes = shortfall(file.cells(plan), settings.goal, plan.coverage)
            misses = wording.not_covered(plan, causes, self.floors, settings)
        air = wording.air(plan, settings) if plan and plan.feasible else ""
        texts = {
            self.air: air,
            self.drones.air: air,
            self.not_covered: misses,
            self.fleets: wording.fleet_table(sizes),
            self.revision: wording.revision(self.plan, settings) if self.plan else "",
            self.drones.most_missed: plan_text.most_missed(anchors, tr),
            self.model: plan_text.model(plan, settings, tr) if plan else "",
        }
        for label, text in texts.items():
            label.setText(text)
            label.setVisible(bool(text))
        details = wording.details(file, plan, self.floors) if plan else ""
        self.details.setText("\n\n".join(filter(None, [misses, air, details])))
        self.next_steps.offer(
            wording.next_steps(plan, settings) if plan and plan.status != "given" else {}
        )
        cautions = wording.cautions(building, anchors, settings, self.warnings, plan)
        self.cautions.say(wording.first_cautions(cautions), "caution")
        self.all_cautions.say("\n".join(cautions), "caution")
        breaches = wording.first_cautions(wording.anchor_warnings(anchors))
        self.drones.cautions.say(breaches, "caution")
        changes = plan_text.changes(file, plan, tr) if plan else []
        self.drones.changes.say(without_flags("\n".join(changes)))
        self.questions.ask(file, plan)
        # The Result tab has room for the questions, or else for what the plan assumes.
        before = self.details if plan and plan.has_draws else self.cautions
        page = before.parentWidget().layout()
        page.removeWidget(self._assumptions)
        page.insertWidget(page.indexOf(before), self._assumptions)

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

"""Asks what the result hangs on: the interior walls, and the floors of some neighbours."""

from __future__ import annotations

import html
from collections.abc import Sequence
from functools import partial

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QVBoxLayout, QWidget

from ..bridge.plan_file import PlanFile
from ..bridge.text import tr
from ..common import plan_text
from ..common.plan_format import GuessedNeighbour, StoredPlan
from . import wording
from .widgets import narrow, plain_label

MOST_FLOORS_LISTED = 40


class Questions(QWidget):
    """An answer plans again. Until then, each box goes on saying what the figures assume."""

    answered = pyqtSignal(dict)  # the settings to change

    def __init__(self) -> None:
        super().__init__()
        self.walls_label, self.walls_box = plain_label(), narrow(QComboBox())
        self.neighbours_label = plain_label()
        self.neighbours: Sequence[GuessedNeighbour] = ()
        self.floor_boxes: list[QComboBox] = []  # one for each of the neighbours
        self._walls, self._grid = "", QGridLayout()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in (self.walls_label, self.walls_box, self.neighbours_label):
            layout.addWidget(widget)
        layout.addLayout(self._grid)
        self.walls_box.activated.connect(self._answer_walls)

    def ask(self, file: PlanFile, plan: StoredPlan | None) -> None:
        asking = plan is not None and plan.has_draws and plan.status != "given"
        # A neighbour may also be why there is no plan at all.
        self.neighbours = file.guessed_neighbours(plan) if plan and plan.status != "given" else ()
        self.setVisible(asking or bool(self.neighbours))
        self._ask_floors(file.settings.trust_guessed_heights)
        self.walls_label.hide()
        self.walls_box.setVisible(asking and file.settings.indoor_loss is None)  # which would win
        if plan is not None and asking:
            self._ask_walls(plan, file.settings.walls)

    def _ask_walls(self, plan: StoredPlan, walls: str) -> None:
        self._walls, question = walls, wording.walls_question(plan)
        self.walls_label.setText(question)
        self.walls_label.setVisible(bool(question))
        self.walls_box.clear()
        for kind, words in wording.wall_answers(plan).items():
            self.walls_box.addItem(words, kind)
        self.walls_box.setCurrentIndex(self.walls_box.findData(walls))
        self.walls_box.setToolTip(
            f"<p>{plan_text.walls_question(plan, tr)}</p>" if question else ""
        )

    def _ask_floors(self, trusted: bool) -> None:
        for box in self.floor_boxes:
            box.hide()
            box.deleteLater()
        self.floor_boxes = [narrow(QComboBox()) for _ in self.neighbours]
        self.neighbours_label.setVisible(bool(self.neighbours))
        self.neighbours_label.setText(wording.neighbours_question(self.neighbours, trusted))
        for index, (box, neighbour) in enumerate(zip(self.floor_boxes, self.neighbours)):
            box.addItems([neighbour.title, tr("1 floor")])
            box.addItems([tr("{} floors").format(n) for n in range(2, MOST_FLOORS_LISTED + 1)])
            box.setToolTip(
                f"<p>{html.escape(plan_text.neighbours_text([neighbour], trusted, tr))}</p>"
            )
            box.activated.connect(partial(self._answer_floors, index))
            alone = index % 2 == 0 and neighbour is self.neighbours[-1]
            self._grid.addWidget(box, index // 2, index % 2, 1, 2 if alone else 1)

    def _answer_walls(self) -> None:
        kind = self.walls_box.currentData()
        self.walls_box.setCurrentIndex(self.walls_box.findData(self._walls))
        if kind != self._walls:
            self.answered.emit({"walls": kind})

    def _answer_floors(self, index: int, floors: int) -> None:
        self.floor_boxes[index].setCurrentIndex(0)
        if floors:
            self.answered.emit({"set_floors": [f"{self.neighbours[index].building_id}={floors}"]})

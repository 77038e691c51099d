"""Offers the one change that would help most. It makes those plans, so its figure is no guess."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..bridge.engine import Engines
from ..bridge.job import Job
from ..bridge.paths import scratch_folder
from ..bridge.plan_file import PlanFile
from ..bridge.text import tr
from ..errors import InputError
from ..plan_format import percent
from .remedies import LEAST_GAIN, Remedy
from .tasks import Runner
from .widgets import plain_label, theme_icon


class Advice(NamedTuple):
    remedy: Remedy
    job: Job  # its output holds the better plan
    coverage: float


def best_advice(
    job: Job, remedies: Sequence[Remedy], coverage: float, feedback: QgsProcessingFeedback
) -> Advice | None:
    """`job` plans one building, and covers `coverage` of it."""
    best, to_beat = None, coverage + LEAST_GAIN
    engines = Engines()  # the warm one stays free for a dragged drone
    try:
        for remedy in remedies:
            if remedy.worth(1.0) < to_beat:
                continue
            output = scratch_folder() / job.output.name
            trial = dataclasses.replace(
                job, output=output, values={**job.values, **remedy.settings}
            )
            try:
                dataclasses.replace(trial, values={**trial.values, "jobs": 1}).run(
                    feedback, engines
                )
            except InputError:  # such as more drones than candidates: then it is no remedy
                continue
            for plan in PlanFile(output).best_plans():
                if remedy.worth(plan.coverage) >= to_beat:
                    best = Advice(remedy, trial, plan.coverage)
                    to_beat = remedy.worth(plan.coverage) + LEAST_GAIN
    finally:
        engines.stop()
    return best


class Advisor(QWidget):
    taken = pyqtSignal(object)  # an Advice, or None to plan again and look for one

    def __init__(self) -> None:
        super().__init__()
        self.advice: Advice | None = None
        self.runner, self.verdict = Runner(quiet=True), plain_label()
        self.button = QPushButton(theme_icon("mActionStart"), "")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.runner, self.verdict, self.button):
            layout.addWidget(widget)
        self.button.clicked.connect(lambda: self.taken.emit(self.advice))
        self.runner.failed.connect(self.hide)  # the log has why
        self.forget()

    def look(self, job: Job, remedies: Sequence[Remedy], coverage: float) -> None:
        self.forget()
        if any(remedy.worth(1.0) >= coverage + LEAST_GAIN for remedy in remedies):
            self.show()
            self.runner.start(
                tr("Trying what would help most"),
                lambda feedback: best_advice(job, remedies, coverage, feedback),
                lambda advice, _: self._offer(advice),
            )

    def offer_to_look(self, coverage: float) -> None:
        """For a plan that the panel has not just made, and so cannot vary."""
        self.forget()
        if coverage + LEAST_GAIN <= 1:
            self.button.setText(tr("Plan again, and see what would help"))
            self.button.show()
            self.show()

    def forget(self) -> None:
        self.runner.abandon()
        self.advice = None
        for widget in (self, self.verdict, self.button):
            widget.hide()

    def _offer(self, advice: Advice | None) -> None:
        self.advice = advice
        if advice is None:
            self.verdict.setText(tr("No simple change was found that covers much more."))
        else:
            self.button.setText(advice.remedy.words.format(share=percent(advice.coverage)))
        self.verdict.setVisible(advice is None)
        self.button.setVisible(advice is not None)

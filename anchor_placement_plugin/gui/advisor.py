"""A button that offers the change of settings that would cover most, such as two more drones.

Each change is really planned in the background, so the coverage on the button is no guess.
"""

from __future__ import annotations

import dataclasses
import shutil
from collections.abc import Sequence

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..bridge.engine import Engines
from ..bridge.job import Job
from ..bridge.paths import scratch_folder
from ..bridge.plan_file import Floor, PlanFile
from ..bridge.text import tr
from ..common.errors import InputError
from ..common.plan_format import StoredPlan
from ..common.rounding import percent
from .remedies import LEAST_GAIN, Remedy, remedies
from .tasks import Runner
from .widgets import plain_label, theme_icon


def best_remedy(
    job: Job, tried: Sequence[Remedy], coverage: float, feedback: QgsProcessingFeedback
) -> tuple[Remedy, float] | None:
    """Plan with each remedy, and return the best with its coverage; None if none helps much.

    `job` plans one building, and covers `coverage` of it as it stands.
    """
    best, to_beat = None, coverage + LEAST_GAIN
    engines, folder = Engines(), scratch_folder()  # the warm engine stays free for a dragged drone
    try:
        for number, remedy in enumerate(tried):
            if remedy.worth(1.0) < to_beat:
                continue
            values = {**job.values, **remedy.settings, "jobs": 1, "field_check": False}
            trial = dataclasses.replace(job, output=folder / f"{number}.gpkg", values=values)
            try:
                trial.run(feedback, engines)
            except InputError:  # such as more drones than candidates: then it is no remedy
                continue
            for plan in PlanFile(trial.output).best_plans():
                if (worth := remedy.worth(plan.coverage)) >= to_beat:
                    best, to_beat = (remedy, plan.coverage), worth + LEAST_GAIN
    finally:
        engines.stop()
        shutil.rmtree(folder, ignore_errors=True)
    return best


class Advisor(QWidget):
    """The button plans again rather than keep its trial, as the airspace may have changed."""

    taken = pyqtSignal(dict)  # the settings to change

    def __init__(self) -> None:
        super().__init__()
        self.last_job: Job | None = None  # advice needs the job that made the plans on show
        self._settings: dict = {}
        self.runner, self.verdict = Runner(quiet=True), plain_label()
        self.verdict.setText(tr("No simple change was found that covers much more."))
        self.button = QPushButton(theme_icon("mActionStart"), "")
        self.button.setToolTip(tr("Changes the settings, and plans again"))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.runner, self.verdict, self.button):
            layout.addWidget(widget)
        self.button.clicked.connect(lambda: self.taken.emit(self._settings))
        self.runner.failed.connect(self._offer_to_look)  # the log has why
        self.forget()

    def consider(self, file: PlanFile, plan: StoredPlan | None, floors: Sequence[Floor]) -> None:
        self.forget()
        if plan is None or plan.status == "given" or plan.coverage + LEAST_GAIN > 1:
            return
        if plan.revision > 1:  # the trials are fresh plans, and these drones are in the air
            return
        self.show()
        if self.last_job is None or self.last_job.output != file.path:
            self._offer_to_look()
            return
        values = {**self.last_job.values, "id": [plan.building_id]}
        job = dataclasses.replace(self.last_job, values=values)
        tried = remedies(file.settings, floors, plan.drones)
        self.runner.start(
            tr("Trying what would help most"),
            lambda feedback: best_remedy(job, tried, plan.coverage, feedback),
            lambda best, _: self._offer(*best) if best else self.verdict.show(),
        )

    def withdraw(self) -> None:
        """Stop the trials, and take the coverage off the button, as it may no longer hold."""
        self.runner.abandon()
        self.last_job = None
        self._offer_to_look()

    def forget(self) -> None:
        self.runner.abandon()
        for widget in (self, self.verdict, self.button):
            widget.hide()

    def _offer_to_look(self) -> None:
        self._offer(Remedy(tr("Plan again, and see what would help"), {}, 0), 0)

    def _offer(self, remedy: Remedy, coverage: float) -> None:
        self._settings = dict(remedy.settings)
        self.button.setText(remedy.label.format(share=percent(coverage)))
        self.button.show()
        self.verdict.hide()

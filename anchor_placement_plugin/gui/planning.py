"""Runs the panel's jobs that make or judge a plan: Plan, Replan, and a what-if."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..bridge.job import Job
from ..bridge.paths import scratch_folder
from ..bridge.plan_file import PlanFile
from ..bridge.text import tr, without_flags
from ..bridge.what_if import what_if_job
from ..common.errors import InputError
from . import wording
from .open_plans import new_plan_path
from .results import Results
from .state import PanelState
from .tasks import Runner


class Planning(QObject):
    planned = pyqtSignal(Path, list, object)  # the new file, its warnings, and its inputs
    refused = pyqtSignal(str)

    def __init__(self, state: PanelState, results: Results, runner: Runner) -> None:
        super().__init__(runner)
        self._state, self._results, self._runner = state, results, runner
        results.drones.moved.connect(self.what_if)
        results.change_requested.connect(self._change_and_plan)

    @property
    def changed(self) -> list[str]:
        """The settings that have changed since the plan on show was made."""
        return self._state.changed_since(self._planned_with())

    def hazards(self) -> dict[str, Any]:
        """An export and a drag check the plan on show against them. Raises InputError."""
        return self._state.hazards(self._planned_with())

    def plan(self) -> None:
        try:
            job = self._state.job(new_plan_path())
        except InputError as error:
            self.refused.emit(without_flags(str(error)))
            return
        self._start(tr("Planning"), job, self._state.inputs())

    def replan(self) -> None:
        """Plan from the drones on show, moved or not, into a new file: the earlier plan stays."""
        layers, plan, drones = self._results.layers, self._results.shown, self._results.drones
        if layers is None or plan is None:
            return
        self._state.pick(plan.building_id)  # which brings back that building's walls and front
        try:
            values, inputs = self._state.update_of(layers.inputs)
        except InputError as error:
            self.refused.emit(without_flags(str(error)))
            return
        values |= {tick: drones.labels(tick) or None for tick in ("keep", "without")}
        output = scratch_folder() / "revision.gpkg"
        job = Job("replan", str(layers.file.path), output, {**values, "plan_id": plan.plan_id})
        self._start(tr("Planning from the drones in the air"), job, inputs)

    def what_if(self) -> None:
        """Judge the plan on show with its drones where the user has moved them."""
        results, drones = self._results, self._results.drones
        file, plan, anchors = results.file, results.plan, list(drones.anchors)
        if file is None or plan is None or not drones.edited or self._runner.busy:
            return  # an edit during a what-if is taken up when that ends
        try:
            job = what_if_job(file, plan, anchors, self.hazards())
        except InputError as error:
            self.refused.emit(without_flags(str(error)))
            return

        def show(*_: Any) -> None:
            if results.plan is not plan or not drones.edited:
                return
            if drones.anchors != anchors:
                self.what_if()
            else:
                results.show_what_if(PlanFile(job.output))

        self._runner.start(tr("Evaluating"), job.run, show)

    def _planned_with(self) -> dict[str, Any] | None:
        return None if self._results.layers is None else self._results.layers.inputs

    def _start(self, title: str, job: Job, inputs: dict[str, Any] | None) -> None:
        advisor = self._results.advisor

        def show(_: Any, warnings: Sequence[str]) -> None:
            if job.command == "replan":
                file = PlanFile(job.output)
                if not file.best_plans():  # the drones are still up, so their plan stays on show
                    building = file.buildings[0]
                    reason = next(iter(file.plans(building.building_id)), building).message
                    self.refused.emit(" ".join(wording.no_plan(reason)))
                    return
                if inputs is not None and inputs["drones"] == self._state.settings["drones"]:
                    # The setting follows a loss, so that raising it again sends up another drone.
                    inputs["drones"] = file.best_plans()[0].drones
                    self._state.change(drones=inputs["drones"])
            advisor.last_job = job if job.command == "plan" else None
            self.planned.emit(job.output, warnings, inputs)

        advisor.withdraw()
        self._runner.start(title, job.run, show)

    def _change_and_plan(self, building_id: str, settings: dict[str, Any]) -> None:
        state, plan = self._state, self._results.plan
        if not state.pick(building_id, alone="walls" in settings):
            message = tr("{} is not in the layer of footprints. Choose its layer in Settings.")
            self.refused.emit(message.format(self._results.building_box.currentText()))
            return
        if "set_floors" in settings:
            settings = {"set_floors": state.with_floor_counts(settings["set_floors"])}
        state.change(**settings)
        in_the_air = plan is not None and plan.feasible and plan.revision > 1
        if in_the_air and self._planned_with() is not None:  # a fresh plan would swap their names
            self.replan()
        else:
            self.plan()

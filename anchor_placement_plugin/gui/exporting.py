"""Runs the export page's jobs: the routes for the map as they change, and then the files."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..bridge.job import Job
from ..bridge.paths import scratch_folder
from ..bridge.text import tr
from ..common.errors import InputError
from ..common.words import without_flags
from .export_dialog import MISSIONS, OF_ALL_BUILDINGS, ExportDialog
from .results import Results
from .route_layer import follow_plan, keep_routes
from .tasks import OnDone, Runner

Request = tuple[str, dict[str, Any]]  # the file of plans, and the options
PAUSE_MS = 400  # routes are sought once the user has not clicked or typed for this long


class Exporting(QObject):
    finished = pyqtSignal()

    def __init__(
        self,
        dialog: ExportDialog,
        results: Results,
        runner: Runner,
        scene: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        """`scene` gives the zones, obstacles and fires as the panel now has them."""
        super().__init__(dialog)
        self._dialog, self._results, self._runner = dialog, results, runner
        self._scene = scene
        self.working = False  # whether the runner is finding routes or exporting
        self._drawn: Request | None = None  # the request of the routes on show
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._preview)
        dialog.requested.connect(self._export)
        dialog.flight_changed.connect(self._changed)
        dialog.toggled.connect(self._toggled)
        results.view_changed.connect(self._changed)

    def reset(self) -> None:
        """Start afresh in another project. Call it after the runner has abandoned its job."""
        self.working = False
        self._dialog.close()
        self._dialog.restore()

    def fail(self, message: str) -> None:
        """`message` is empty if the job was cancelled."""
        self.working = False
        self._dialog.say(message or tr("Cancelled."), "error" if message else "plain")

    def _request(self, values: dict[str, Any]) -> Request | None:
        layers, plan = self._results.layers, self._results.shown
        if layers is not None and values.get("format") in OF_ALL_BUILDINGS:
            return str(layers.file.path), values
        if layers is None or plan is None or not plan.feasible:
            return None
        return str(layers.file.path), {**values, "plan_id": plan.plan_id}

    def _toggled(self) -> None:
        if self._dialog.isVisible():
            self._changed()
        else:
            self._forget_routes()

    def _forget_routes(self) -> None:
        self._pause.stop()
        self._drawn = None
        self._dialog.tool.clear()
        self._dialog.takeoffs.show_routes([])

    def _changed(self) -> None:
        """Clear the routes and notes of the earlier plan or take-off points, and find new ones."""
        self._forget_routes()
        self._dialog.plan_title.setText(self._results.title)
        self._dialog.say("")
        follow_plan(self._results.shown)
        layers = self._results.layers
        self._dialog.takeoffs.follow_plan(layers.file.settings.staging if layers else ())
        if self._dialog.isVisible() and self._dialog.flight():
            self._dialog.takeoffs.mark()
            self._pause.start(PAUSE_MS)

    def _preview(self, then: Callable[[], None] | None = None) -> None:
        request = self._request(self._dialog.flight())
        if request is None:
            return
        if self._runner.busy:
            self._pause.start(PAUSE_MS)
            return

        def show(outcome: dict[str, Any], warnings: list[str]) -> None:
            if request != self._request(self._dialog.flight()) or not self._dialog.isVisible():
                return
            self._drawn = request
            self._dialog.takeoffs.show_routes(outcome["routes"])
            self._dialog.say(outcome["summary"], "plain", warnings)
            if then is not None:
                then()

        self._start(tr("Finding safe routes"), "routes", request, scratch_folder(), show)

    def _export(self, folder: Path, values: dict[str, Any]) -> None:
        request, flight = self._request(values), self._dialog.flight()
        if request is None:
            return
        self._pause.stop()
        # A briefing does not wait for routes that nobody asked for on this page.
        wanted = values["format"] in MISSIONS or self._dialog.takeoffs.values()
        if flight and wanted and self._drawn != self._request(flight):
            self._preview(lambda: self._export(folder, values))
            return

        plan = self._results.shown

        def show(outcome: dict[str, Any], warnings: list[str]) -> None:
            self._dialog.show_written(outcome["files"], outcome["notes"], warnings)
            if values["format"] in MISSIONS and plan is not None:
                # A zone may have been edited since the preview, so these are the files' own.
                self._dialog.takeoffs.show_routes(outcome["routes"])
                keep_routes(plan, outcome["routes"])

        self._dialog.say(tr("Exporting…"))
        self._start(tr("Exporting"), "export", request, folder, show)

    def _start(
        self, title: str, command: str, request: Request, folder: Path, on_done: OnDone
    ) -> None:
        try:
            job = Job(command, request[0], folder, {**self._scene(), **request[1]})
        except InputError as error:
            self.fail(without_flags(str(error)))
            return

        def done(outcome: dict[str, Any], warnings: list[str]) -> None:
            self.working = False
            on_done(outcome, warnings)
            self.finished.emit()

        self.working = True
        self._runner.start(title, job.run, done)

"""Background work for the dock, one piece at a time, with its progress and Cancel."""

from __future__ import annotations

import threading
import traceback
from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsMessageLog,
    QgsProcessingFeedback,
    QgsTask,
    QgsTaskManager,
)
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QProgressBar, QPushButton, QWidget

from ..bridge.process import Cancelled, EngineError, check_cancelled
from ..bridge.text import tr, without_flags
from ..common.errors import InputError
from .widgets import plain_label

Work = Callable[[QgsProcessingFeedback], Any]
# Takes what the work returned, and its warnings.
OnDone = Callable[[Any, list[str]], None]


def log(text: str, level: Any = Qgis.MessageLevel.Info) -> None:
    QgsMessageLog.logMessage(text, tr("Anchor Placement"), level, False)


class Report(QgsProcessingFeedback):
    stage_changed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(False)
        self.warnings: list[str] = []

    def setProgressText(self, text: str) -> None:
        self.stage_changed.emit(text)

    def pushInfo(self, text: str) -> None:
        log(text)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)
        log(text, Qgis.MessageLevel.Warning)


class Task(QgsTask):
    def __init__(self, title: str, work: Work) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt)
        self.report = Report()
        self.report.progressChanged.connect(self.setProgress)
        self.outcome: Any = None
        self.error = ""
        self._work = work
        self.working = threading.Lock()

    def cancel(self) -> None:
        self.report.cancel()
        super().cancel()

    def run(self) -> bool:
        try:
            with self.working:
                check_cancelled(self.report)
                self.outcome = self._work(self.report)
        except Cancelled:
            return False
        except (InputError, EngineError) as error:
            self.error, evidence = without_flags(str(error)), getattr(error, "details", "")
        except Exception as error:
            self.error = tr("The plugin failed ({}). Please report this.").format(error)
            evidence = traceback.format_exc()
        else:
            return True
        log(f"{self.error}\n{evidence}".strip(), Qgis.MessageLevel.Critical)
        if evidence:
            self.error += " " + tr("The Log Messages panel has the details.")
        return False


class Runner(QWidget):
    """Runs one task, and shows its progress and Cancel. A `quiet` one shows only its title."""

    busy_changed = pyqtSignal(bool)
    failed = pyqtSignal(str)  # with empty text, if it was cancelled

    def __init__(self, quiet: bool = False) -> None:
        super().__init__()
        self._task: Task | None = None
        self._quiet = quiet
        # QGIS announces “Task failed” for each task of its own manager that is only cancelled.
        self._manager = QgsTaskManager(self)
        self._stage = plain_label()
        self._bar = QProgressBar()
        self.cancel_button = QPushButton(tr("Cancel"))
        self.cancel_button.clicked.connect(self.cancel)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._stage, 0, 0, 1, 2)
        layout.addWidget(self._bar, 1, 0)
        layout.addWidget(self.cancel_button, 1, 1)
        self._bar.setHidden(quiet)
        self.cancel_button.setHidden(quiet)
        self.hide()

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(self, title: str, work: Work, on_done: OnDone) -> None:
        if self.busy:
            return
        self._task, self._on_done = Task(title, work), on_done
        if not self._quiet:
            self._task.report.stage_changed.connect(self._stage.setText)
        self._task.report.progressChanged.connect(self._show_progress)
        self._task.taskCompleted.connect(self._completed)
        self._task.taskTerminated.connect(self._terminated)
        self._stage.setText(f"{title}…")
        self._bar.setRange(0, 0)
        self.show()
        self.busy_changed.emit(True)
        self._manager.addTask(self._task)

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()

    def abandon(self) -> None:
        """Cancel the task and wait for it to stop, without reporting a result or a failure."""
        if self._task is not None:
            task = self._release()
            task.taskCompleted.disconnect(self._completed)
            task.taskTerminated.disconnect(self._terminated)
            task.cancel()
            if task.working.acquire(timeout=5):
                task.working.release()

    def _show_progress(self, percent: float) -> None:
        if percent > 0:
            self._bar.setRange(0, 100)
            self._bar.setValue(int(percent))

    def _completed(self) -> None:
        task = self._release()
        self._on_done(task.outcome, task.report.warnings)

    def _terminated(self) -> None:
        self.failed.emit(self._release().error)

    def _release(self) -> Any:
        task, self._task = self._task, None
        self.hide()
        self.busy_changed.emit(False)
        return task

"""Offers to set up the engine."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QMenu, QPushButton, QVBoxLayout, QWidget

from ..bridge import environment, systems
from ..bridge.engine import Engine, engines
from ..bridge.installer import DOWNLOAD_MB, INSTALLED_MB, Installer, uninstall
from ..bridge.paths import engine_home
from ..bridge.text import tr
from .tasks import Runner
from .widgets import Note, row


def offer() -> str:
    """One line, for the message bar. The panel says more."""
    if systems.refusal(systems.this_system()):
        return tr("The planning engine has no download for this system. Set up says why.")
    cost = tr("Set up downloads about {} MB.").format(DOWNLOAD_MB)
    return f"{environment.describe(environment.state())} {cost}"


class Setup(QWidget):
    """The offer to set up, shown until the engine is ready. The toolbar shares its menu."""

    succeeded = pyqtSignal(str)

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner = runner
        self._note = Note()
        self.button = QPushButton(tr("Set up"))
        self.button.clicked.connect(lambda: self.install())
        self.menu = QMenu(self)
        self.menu.addAction(tr("Set up or repair the engine"), lambda: self.install())
        self.menu.addAction(tr("Set up from a folder of wheels…"), self._ask_for_wheels)
        self.menu.addAction(tr("Use an existing Python environment…"), self._ask_for_python)
        self._removal = self.menu.addAction(tr("Remove the private engine"), self.remove)
        others = QPushButton(tr("Other ways"))
        others.setMenu(self.menu)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._note)
        layout.addWidget(row(self.button, others))

    def refresh(self) -> bool:
        """Show or hide the offer, and return whether the engine is ready."""
        ready = environment.state() is environment.State.READY
        self.menu.setEnabled(not self._runner.busy)
        self._removal.setVisible(engine_home().exists())
        self.setVisible(not ready and not self._runner.busy)
        system = systems.this_system()
        refusal = systems.refusal(system)
        self.button.setEnabled(not refusal)
        cost = tr("It takes {:g} GB in your QGIS profile. The Python of QGIS is not changed.")
        full_offer = " ".join([offer(), cost.format(INSTALLED_MB / 1000), *systems.remarks(system)])
        self._note.say(refusal or full_offer, "error" if refusal else "caution")
        return ready

    def install(self, wheels: Path | None = None) -> None:
        if not wheels and self.isVisible() and systems.refusal(systems.this_system()):
            return  # the note says why
        title = tr("Setting up the engine")
        self._runner.start(title, Installer(wheels).run, lambda *_: self._adopt(""))

    def remove(self) -> None:
        removed = tr("The private engine was removed.")
        self._runner.start(
            tr("Removing the engine"), uninstall, lambda *_: self.succeeded.emit(removed)
        )

    def use_python(self, python: str) -> None:
        def check(feedback: QgsProcessingFeedback) -> None:
            engine = Engine(python)
            try:
                engine.greet(feedback)
            finally:
                engine.child.kill()

        self._runner.start(tr("Checking the environment"), check, lambda *_: self._adopt(python))

    def _adopt(self, python: str) -> None:
        environment.choose_python(python)
        engines.warm_up()
        self.succeeded.emit(tr("The engine is ready."))

    def _ask_for_wheels(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Folder of wheels")):
            self.install(Path(folder))

    def _ask_for_python(self) -> None:
        # A virtual environment's Python is often a link. Following it would leave the environment.
        python, _ = QFileDialog.getOpenFileName(
            self,
            tr("The Python of an environment that has anchor-placement"),
            options=QFileDialog.Option.DontResolveSymlinks,
        )
        if python:
            self.use_python(python)

"""Which of the project's plans the panel shows: open, save as, and come back with the project."""

from __future__ import annotations

import contextlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer

from ..bridge.features import file_of
from ..bridge.layers import PlanLayers, layer_uri, layers_of, loaded_files, remove_layers
from ..bridge.paths import is_scratch, scratch_folder
from ..bridge.plan_file import PlanFile
from ..bridge.project_files import KEEP_PROPERTY
from ..bridge.text import tr
from ..common.errors import InputError
from ..common.file_replacement import move_into_place
from .results import Results
from .state import RESULTS_ENTRY

VIEW_ENTRY = ("anchor_placement", "view")  # the building, the plan and the floor on show
_WHAT_IF = "what-if"
_OWN_FILE = "plans_of_panel.gpkg"


def new_plan_path() -> Path:
    return scratch_folder() / _OWN_FILE


class OpenPlans:
    def __init__(self, results: Results) -> None:
        self._results, self._project = results, QgsProject.instance()

    def open(
        self, path: Path, warnings: Sequence[str] | None = None, inputs: dict | None = None
    ) -> None:
        """Show this file. Other plans stay in the project, unticked. Raises InputError.

        Pass `warnings` and the panel's `inputs` after a fresh run.
        """
        file, results = PlanFile(path), self._results
        if results.layers is not None and results.layers.file.path == path:
            return
        results.back_to_plan()
        earlier = results.layers
        results.clear()
        if earlier is not None:
            earlier.set_visible(False)
        layers = PlanLayers(file, self._project)
        if not layers.present:
            if _is_draft(path):
                self._drop_drafts_of(file)
            layers.load()
            layers.inputs = inputs
        layers.set_visible(True)
        self._project.writeEntry(*RESULTS_ENTRY, layers.present[0].id())
        results.show_file(layers, warnings)

    def save_as(self, path: Path) -> None:
        """Copy the plans, or the what-if on show, to `path`, and show them from there."""
        layers = self._results.layers
        if layers is None or path.resolve() == layers.file.path.resolve():
            return
        source, aside = layers.file.path, path.with_name(f".{path.name}.new")
        inputs = layers.inputs
        try:
            shutil.copyfile(source, aside)
            remove_layers(layers_of(path, self._project), self._project)
            move_into_place(aside, path)
        except OSError as error:
            aside.unlink(missing_ok=True)
            message = tr("{} could not be written: {}. Choose another name or folder.")
            raise InputError(message.format(path, error.strerror)) from error
        self.open(path, self._results.warnings, inputs)
        if _is_draft(source):
            remove_layers(layers_of(source, self._project), self._project)

    def restore(self) -> None:
        """Show what was on show when the project was saved."""
        project, results = self._project, self._results
        results.clear()
        layer = project.mapLayer(project.readEntry(*RESULTS_ENTRY)[0])
        if layer is None or not (path := file_of(layer)):
            return
        with self._unchanged(), contextlib.suppress(InputError):  # QGIS reports a lost file itself
            results.show_file(PlanLayers(PlanFile(path), project))
            with contextlib.suppress(ValueError, TypeError):
                results.go_to(*json.loads(project.readEntry(*VIEW_ENTRY)[0]))
            self._take_up_what_if()

    def before_saving(self) -> None:
        """Point the layers back at the plan. A what-if on show is saved as a hidden layer."""
        project, results = self._project, self._results
        layers, file = results.layers, results.file
        if layers is None or file is None:
            return
        project.writeEntry(*VIEW_ENTRY, json.dumps(results.place))
        if (what_if := layers.file) is not file:
            name = f"{results.building_box.currentText()} {tr('as moved')}"
            stand_in = QgsVectorLayer(layer_uri(what_if.path, "run"), name, "ogr")
            stand_in.setCustomProperty(KEEP_PROPERTY, _WHAT_IF)
            project.addMapLayer(stand_in, False)
            results.back_to_plan()
            QTimer.singleShot(0, self._come_back)

    def follow(self, moved: Mapping[Path, Path]) -> None:
        if (file := self._results.file) is not None:
            file.path = moved.get(file.path, file.path)

    def _come_back(self) -> None:
        with self._unchanged(), contextlib.suppress(InputError):
            self._take_up_what_if()

    def _take_up_what_if(self) -> None:
        for layer in list(self._project.mapLayers().values()):
            if layer.customProperty(KEEP_PROPERTY) == _WHAT_IF and (path := file_of(layer)):
                self._project.removeMapLayer(layer)
                self._results.show_what_if(PlanFile(path))

    @contextlib.contextmanager
    def _unchanged(self) -> Iterator[None]:
        """Keep QGIS from asking to save a project that was only put back as it was."""
        dirty = self._project.isDirty()
        yield
        self._project.setDirty(dirty)

    def _drop_drafts_of(self, file: PlanFile) -> None:
        """Remove the unsaved plans that `file` replaces: those of its buildings and its mode."""
        planned = {plan.building_id for plan in file.best_plans()}
        tried = {building.building_id for building in file.buildings}
        for path in filter(_is_draft, loaded_files(self._project)):
            with contextlib.suppress(InputError):
                draft = PlanFile(path)
                same = {building.building_id for building in draft.buildings} <= tried
                same &= draft.settings.mode == file.settings.mode
                if same and {plan.building_id for plan in draft.best_plans()} <= planned:
                    remove_layers(layers_of(path, self._project), self._project)


def _is_draft(path: Path) -> bool:
    return is_scratch(path) and path.name == _OWN_FILE

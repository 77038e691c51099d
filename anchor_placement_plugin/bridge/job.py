"""One run of the engine on QGIS's layers. Processing and the dock both come through here."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeedback, QgsRasterLayer

from ..common.errors import Faults, InputError
from ..common.file_replacement import check_not_an_input
from ..common.input_layers import LAYER_SPECS, LIMITING_LAYERS
from ..common.options import ROUTE_REACH_M, Options
from ..common.parsing import is_on, parse
from . import buildings
from .engine import Engines, engines
from .features import Snapshot, address_of, file_of
from .paths import is_scratch, scratch_folder
from .process import Cancelled, EngineError
from .text import tr

_ARCHIVES = ("/vsizip/", "/vsigzip/")


def terrain_path(layer: QgsRasterLayer) -> str:
    path = file_of(layer)
    if layer.providerType() != "gdal" or path is None:
        message = tr("The terrain {} is not a file. Export it as a GeoTIFF, and choose that.")
        raise InputError(message.format(layer.name()))
    # The engine finds the raster in an archive by itself.
    return str(path) if address_of(layer).get("vsiPrefix") in _ARCHIVES else layer.source()


def _resumable(partial: Path) -> bool:
    """Whether a killed run had finished any building, and its output is no temporary file."""
    work = partial / "unfinished.gpkg"
    if is_scratch(partial) or not work.is_file():
        return False
    try:
        with contextlib.closing(sqlite3.connect(work)) as database:
            finished = database.execute("SELECT 1 FROM buildings WHERE status != 'obstacle'")
            return finished.fetchone() is not None
    except sqlite3.Error:
        return False


@dataclass
class Job:
    """`source`, and any of `values`, is a Snapshot or a path."""

    command: str
    source: Snapshot | str
    output: Path
    values: dict[str, Any]
    # The engine's environment variables during this job. They may hold the proxy's password.
    variables: dict[str, str] = field(default_factory=dict, repr=False)

    def run(self, feedback: QgsProcessingFeedback, engines: Engines = engines) -> dict[str, Any]:
        """The engine's outcome. Raises InputError, EngineError or Cancelled."""
        engines.warm_up()  # it starts while the layers are written
        folder = scratch_folder()
        partial = Path(f"{self.output.resolve()}.partial")
        ours = not partial.exists()
        try:
            source, values = self._hand_over(folder, feedback)
            job = {"command": self.command, "source": source, "output": str(self.output)}
            return engines.run({**job, "values": values, "variables": self.variables}, feedback)
        except (Cancelled, EngineError):
            updating = is_on(self.values.get("update"))
            if ours and self.command == "plan" and not updating and _resumable(partial):
                feedback.pushWarning(tr("The finished buildings are kept. Tick “Resume” to go on."))
            elif ours:
                shutil.rmtree(partial, ignore_errors=True)
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def check_output(self, output: Path) -> None:
        """Refuse to replace an input. The engine cannot tell, as it gets copies of the layers."""
        layers = {name: self.values.get(name) for name in LAYER_SPECS}
        for name, given in {"buildings": self.source, **layers}.items():
            for each in given if isinstance(given, list) else [given]:
                check_not_an_input(output, {name: getattr(each, "stored_in", each)})

    def _hand_over(self, folder: Path, feedback: QgsProcessingFeedback) -> tuple[str, dict]:
        # Faults in the options alone are left to the engine, which adds those of the data.
        faults, in_options = Faults(), Faults()
        several = ("radio", "drones") if self.command == "compare" else ()
        options = parse(Options, {**self.values, **dict.fromkeys(several)}, in_options)

        # By these the engine remembers the layers' own files, and notices when one changes.
        copies: dict[str, str | None] = {}

        def as_path(value: Any, name: str, place: Path) -> Any:
            if isinstance(value, list):
                return [as_path(item, name, place / str(at)) for at, item in enumerate(value)]
            if not isinstance(value, Snapshot):
                return value
            self._apply_crs(value)
            path = value.hand_over(place, feedback, every_layer=LAYER_SPECS[name].repeats)
            if name in LIMITING_LAYERS and folder in path.parents:
                copies[str(path)] = value.address
            return str(path)

        values, source = {}, self.source
        for name, value in self.values.items():
            with faults.collecting():
                values[name] = as_path(value, name, folder / name)
        if isinstance(source, Snapshot):
            self._apply_crs(source, overrule=True)
            if self.values.get("layer"):
                message = tr("“Layer in the file” is not used, as {} is a layer already.")
                feedback.pushWarning(message.format(source.name))
            reach_m = options.max_standoff + options.clearance + ROUTE_REACH_M
            anywhere = any(LAYER_SPECS[name].far_reaching for name in LAYER_SPECS.keys() & values)
            # A floor count may name any building, and any may stand in the pilots' view.
            anywhere = anywhere or bool(options.set_floors or options.staging)
            anywhere |= options.update  # or the district's other buildings would seem to be gone
            with faults.collecting():
                path, picks = buildings.hand_over(
                    source, values, None if anywhere else reach_m, folder, feedback
                )
                source, values = str(path), {**values, **picks, "layer": None}
        if faults.found:
            raise InputError(*in_options.found, *faults.found)
        values["copies"] = copies or None
        return str(source), {name: value for name, value in values.items() if value is not None}

    def _apply_crs(self, layer: Snapshot, overrule: bool = False) -> None:
        if self.values.get("crs") and (overrule or not layer.crs.isValid()):
            layer.crs = QgsCoordinateReferenceSystem(self.values["crs"])

"""Copies temporary plans and downloads to a folder beside the project, when that is saved.

They are not stored as the project's attachments, since QGIS warns at every closing about those.
"""

from __future__ import annotations

import itertools
import os
import shutil
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer

from ..common.errors import Faults, InputError
from ..common.file_replacement import fold_journals_in
from .features import file_of, safe_name
from .layers import TABLE_PROPERTY, TITLE_PROPERTY, point_at
from .paths import RESOURCES, engine_home, is_scratch
from .text import tr

# Marks the other layers to keep: the example, downloaded buildings and a what-if.
KEEP_PROPERTY = "anchor_placement/keep"
FOLDER_ENDING = "_anchor_plans"


def keep_layers(project: QgsProject, moved: dict[Path, Path]) -> None:
    """Call as the project is saved. `moved` gets each file's new path. Raises InputError."""
    folder, faults = folder_of(project), Faults()
    for layer in project.mapLayers().values():
        path = file_of(layer)
        if path is None or not _needs_copy(layer, path, folder):
            continue
        with faults.collecting():
            _stop_editing(layer)
            if path not in moved:
                title = safe_name(layer.customProperty(TITLE_PROPERTY) or layer.name())
                moved[path] = _copy(path, folder, title if is_scratch(path) else path.stem)
            _, bar, rest = layer.source().partition("|")
            point_at(layer, f"{moved[path]}{bar}{rest}")
    if faults.found:
        raise InputError(*dict.fromkeys(faults.found))


def folder_of(project: QgsProject) -> Path:
    """Such as town_anchor_plans beside town.qgz. A project in a database uses the profile."""
    home = project.absolutePath() or project.homePath() or engine_home().parent
    return Path(home) / f"{project.baseName()}{FOLDER_ENDING}"


def _needs_copy(layer: QgsMapLayer, path: Path, folder: Path) -> bool:
    """Whether the plugin added this layer from a temporary, bundled or other project's file."""
    ours = layer.customProperty(TABLE_PROPERTY) or layer.customProperty(KEEP_PROPERTY)
    if not ours or not path.is_file() or path.parent.resolve() == folder.resolve():
        return False
    return is_scratch(path) or RESOURCES in path.parents or path.parent.name.endswith(FOLDER_ENDING)


def _stop_editing(layer: QgsVectorLayer) -> None:
    if layer.isModified():
        message = tr("Save the edits to {}, and then the project again.")
        raise InputError(message.format(layer.name()))
    if layer.isEditable():
        layer.rollBack()


def _copy(path: Path, folder: Path, stem: str) -> Path:
    """Copy the file into `folder`, with a number after its name if that is taken."""
    stems = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    places = (folder / f"{each}{path.suffix}" for each in stems)
    try:
        folder.mkdir(exist_ok=True)
        copy = next(place for place in places if not place.exists())
        aside = folder / f".{copy.name}.new"
        fold_journals_in(path)
        shutil.copyfile(path, aside)
        # Keep the file's date: an export compares it with its own files' to find outdated ones.
        os.utime(aside, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns))
        return aside.replace(copy)
    except OSError as error:
        message = tr("{} cannot be written: {}. Save the project elsewhere, or use “Save as…”.")
        raise InputError(message.format(folder, error.strerror)) from error

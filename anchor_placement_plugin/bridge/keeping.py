"""Puts the files that would not outlast this QGIS inside the project, as its attachments.

So they go wherever the project goes: to another name, folder or computer.
"""

from __future__ import annotations

import shutil
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject

from ..errors import InputError
from ..moving import fold_journals_in
from .features import file_of
from .layers import TABLE_PROPERTY, point_at
from .paths import RESOURCES, is_scratch
from .text import tr

# Names one more attachment to keep: that of the what-if on show.
WHAT_IF_ENTRY = ("anchor_placement", "what_if")
_MARK = "anchor_placement_"


def attach(path: Path, project: QgsProject) -> Path:
    """The project's own copy of `path`. Raises InputError."""
    if is_attached(path, project):
        return path
    copy = project.createAttachedFile(_MARK + path.name)
    try:
        fold_journals_in(path)
        shutil.copyfile(path, copy)
    except OSError as error:
        project.removeAttachedFile(copy)
        message = tr("{} could not be put in the project: {}. Free some space, and try again.")
        raise InputError(message.format(path.name, error.strerror)) from error
    return Path(copy)


def is_attached(path: Path, project: QgsProject) -> bool:
    return path in map(Path, project.attachedFiles())


def keep_layers(project: QgsProject, moved: dict[Path, Path]) -> None:
    """While it is being saved. `moved` gets the new place of each file. Raises InputError."""
    used = {Path(project.resolveAttachmentIdentifier(project.readEntry(*WHAT_IF_ENTRY)[0]))}
    for layer in project.mapLayers().values():
        if (path := file_of(layer)) is None:
            continue
        if _is_passing(layer, path):
            if path not in moved:
                moved[path] = attach(path, project)
            _, bar, rest = layer.source().partition("|")
            path = moved[path]
            point_at(layer, f"{path}{bar}{rest}")
        used.add(path)
    for file in project.attachedFiles():
        if _MARK in Path(file).name and Path(file) not in used:
            project.removeAttachedFile(file)
        elif _MARK in Path(file).name:
            fold_journals_in(Path(file))  # QGIS packs the file alone


def _is_passing(layer: QgsMapLayer, path: Path) -> bool:
    """A temporary plan, or the example, which lies in one computer's plugin folder."""
    ours = layer.customProperty(TABLE_PROPERTY) and is_scratch(path)
    return bool(ours or path.parent == RESOURCES / "example") and path.is_file()

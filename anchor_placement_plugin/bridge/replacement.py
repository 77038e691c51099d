"""Replaces a GeoPackage that is open in the project, and only once the new one is whole."""

from __future__ import annotations

import contextlib
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QThread

from ..common.errors import InputError
from ..common.file_replacement import fold_journals_in, move_into_place
from ..common.parsing import is_on
from .layers import layers_of, remove_layers
from .text import tr


class Replacement:
    """Write to `target` inside a `with` block, then `finish` on the thread that made this."""

    def __init__(self, path: Path, project: QgsProject | None, options: Mapping[str, Any]) -> None:
        self._path, self._project = path, project
        self._updating, resuming = is_on(options.get("update")), is_on(options.get("resume"))
        replacing = self._updating or is_on(options.get("overwrite"))
        ours = project is not None and project.thread() == QThread.currentThread()
        self._aside = bool(replacing and not resuming and ours and layers_of(path, project))
        folder = path.parent / f".new-{uuid.uuid4().hex[:8]}" if self._aside else path.parent
        self.target = folder / path.name

    def __enter__(self) -> None:
        if self._aside:
            try:
                self.target.parent.mkdir()
                if self._updating:
                    fold_journals_in(self._path)
                    shutil.copy(self._path, self.target)
            except OSError as error:
                shutil.rmtree(self.target.parent, ignore_errors=True)
                message = tr("{} cannot be written: {}. Choose another folder.")
                raise InputError(message.format(self._path, error.strerror)) from error

    def __exit__(self, failure: type | None, *_: object) -> None:
        if self._aside and failure is not None:
            # What an interrupted run had finished goes where Resume will look for it.
            with contextlib.suppress(OSError):
                Path(f"{self.target}.partial").rename(f"{self._path}.partial")
            shutil.rmtree(self.target.parent, ignore_errors=True)

    def finish(self) -> None:
        if not self._aside:
            return
        open_layers = layers_of(self._path, self._project)
        message = tr("{} is in use, and was not replaced. The new file is {}.")
        in_use = InputError(message.format(self._path, self.target))
        if any(getattr(layer, "isModified", bool)() for layer in open_layers):
            raise in_use
        remove_layers(open_layers, self._project)
        try:
            move_into_place(self.target, self._path)
        except OSError as error:
            raise in_use from error
        shutil.rmtree(self.target.parent, ignore_errors=True)

"""Which Python runs the engine, and whether the private one fits this plugin."""

from __future__ import annotations

import enum
import functools
import hashlib
import os
import sys
from pathlib import Path

from qgis.core import QgsSettings

from .paths import PACKAGE, RESOURCES, engine_home
from .process import EngineError
from .text import tr

PYTHON_VARIABLE = "ANCHOR_PLACEMENT_PYTHON"
PYTHON_SETTING = "anchor_placement/python"
REQUIREMENTS = RESOURCES / "engine-requirements.txt"
# The set-up writes each of these files when a stage is complete, with a hash of what it installed.
LIBRARIES_STAMP = "libraries.stamp"
ENGINE_STAMP = "engine.stamp"


class State(enum.Enum):
    READY = enum.auto()
    MISSING = enum.auto()
    INTERRUPTED = enum.auto()
    OTHER_VERSION = enum.auto()


def chosen_python() -> str:
    """The Python that the user chose for the engine, or empty text for the private one."""
    return os.environ.get(PYTHON_VARIABLE) or QgsSettings().value(PYTHON_SETTING, "", type=str)


def choose_python(path: str) -> None:
    if path:
        QgsSettings().setValue(PYTHON_SETTING, path)
    else:
        QgsSettings().remove(PYTHON_SETTING)


def python_in(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def private_python() -> Path:
    return python_in(engine_home() / "env")


def engine_sources() -> list[Path]:
    """The package's files that the engine needs, relative to the package."""
    files = [PACKAGE / "__init__.py", *PACKAGE.glob("common/*"), *PACKAGE.glob("engine/**/*")]
    return sorted(
        file.relative_to(PACKAGE)
        for file in files
        if file.is_file() and "__pycache__" not in file.parts
    )


def libraries_digest() -> str:
    return hashlib.sha256(REQUIREMENTS.read_bytes()).hexdigest()


@functools.cache
def engine_digest() -> str:
    digest = hashlib.sha256(REQUIREMENTS.read_bytes())
    for source in engine_sources():
        digest.update(source.as_posix().encode() + (PACKAGE / source).read_bytes())
    return digest.hexdigest()


def read_stamp(name: str) -> str:
    stamp = engine_home() / name
    return stamp.read_text(errors="replace") if stamp.is_file() else ""


def state() -> State:
    if chosen_python():
        return State.READY  # its version is checked whenever it starts
    if not engine_home().exists():
        return State.MISSING
    if not (read_stamp(ENGINE_STAMP) and private_python().exists()):
        return State.INTERRUPTED
    return State.READY if read_stamp(ENGINE_STAMP) == engine_digest() else State.OTHER_VERSION


def describe(found: State) -> str:
    return {
        State.READY: tr("The engine is ready."),
        State.MISSING: tr("The planning engine is not set up yet."),
        State.INTERRUPTED: tr("The set-up of the planning engine did not finish."),
        State.OTHER_VERSION: tr("The planning engine is from another version of the plugin."),
    }[found]


def remedy() -> str:
    return tr(
        "In QGIS, open Plugins ▸ Anchor Placement and press “Set up”. Or set {} to a Python "
        "that has the engine."
    ).format(PYTHON_VARIABLE)


def engine_python() -> str:
    """The Python that runs the engine. If there is none, EngineError says what to do."""
    found = state()
    if found is not State.READY:
        raise EngineError(f"{describe(found)} {remedy()}")
    return chosen_python() or str(private_python())

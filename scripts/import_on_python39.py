"""Imports every module of the QGIS side under a real Python 3.9, as QGIS 3.22 for Windows has.

Run it with .venv's Python. It installs conda-forge's Python 3.9 in .venv-python39, and runs itself
there. The packages `qgis` and `osgeo` are stand-ins, so this checks the language and the standard
library: the syntax of each whole file, and whatever runs on import. It calls no function.
"""

from __future__ import annotations

import asyncio
import importlib
import subprocess
import sys
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "anchor_placement_plugin"
PREFIX = ROOT / ".venv-python39"
QGIS_MODULES = ("qgis", "qgis.core", "qgis.gui", "qgis.utils", "qgis.PyQt", "osgeo")
QT_MODULES = ("QtCore", "QtGui", "QtNetwork", "QtWidgets", "QtXml")


class QtClass(type):
    """A real class, so that `QWidget | None` fails as it does on Python 3.9. It has every name."""

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return MagicMock()


class StandIn:
    """A module that has every name. Those that start with Q are classes."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name.startswith("Q"):
            return QtClass(name, (), {"__init__": lambda *_, **__: None})
        return MagicMock()


def import_all() -> None:
    for name in (*QGIS_MODULES, *(f"qgis.PyQt.{module}" for module in QT_MODULES)):
        sys.modules[name] = StandIn()  # type: ignore[assignment]
    sys.path.insert(0, str(ROOT))
    files = [file for file in PACKAGE.rglob("*.py") if PACKAGE / "engine" not in file.parents]
    for file in sorted(files):
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        importlib.import_module(name.removesuffix(".__init__"))
    print(f"Imported {len(files)} modules on Python {sys.version.split()[0]}.")


async def install_python() -> None:
    import rattler

    machine = rattler.VirtualPackage.detect()
    packages = await rattler.solve(["conda-forge"], ["python 3.9.*"], virtual_packages=machine)
    await rattler.install(packages, PREFIX, show_progress=False)


if __name__ == "__main__":
    if sys.version_info[:2] == (3, 9):
        import_all()
    else:
        if not (PREFIX / "installed").exists():
            asyncio.run(install_python())
            (PREFIX / "installed").touch()
        sys.exit(subprocess.run([PREFIX / "bin" / "python", "-I", "-B", __file__]).returncode)

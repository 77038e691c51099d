"""Where the plugin's files are."""

from __future__ import annotations

import tempfile
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingUtils
from qgis.PyQt.QtGui import QIcon

PACKAGE = Path(__file__).resolve().parents[1]
# The ZIP has the resources inside the package, and a checkout has them beside it.
RESOURCES = (PACKAGE if (PACKAGE / "resources").is_dir() else PACKAGE.parent) / "resources"


def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def engine_home() -> Path:
    """The private folder of the engine, in the user's QGIS profile."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "anchor_placement"


def scratch_folder() -> Path:
    """A new folder among Processing's temporary files, which QGIS removes when it closes."""
    return Path(tempfile.mkdtemp(prefix="anchors_", dir=QgsProcessingUtils.tempFolder()))


def is_scratch(path: Path) -> bool:
    return Path(QgsProcessingUtils.tempFolder()).resolve() in path.resolve().parents

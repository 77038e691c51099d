"""The plugin's entry in the Processing toolbox."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QIcon

from ..bridge.paths import RESOURCES, icon
from ..bridge.text import tr
from ..common.version import VERSION
from .compare import CompareAlgorithm
from .export import ExportAlgorithm
from .footprints import FootprintsAlgorithm
from .placement import EvaluateAlgorithm, PlanAlgorithm, ReplanAlgorithm


class Model(QgsProcessingModelAlgorithm):
    """A shipped model. Its id is its file's name, where QGIS would use its title."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))

    def name(self) -> str:
        return self._path.stem

    def createInstance(self) -> Model:
        return Model(self._path)

    def checkParameterValues(self, *_: Any) -> tuple[bool, str]:
        # Its steps check instead. They take a choice by its name, and files that QGIS cannot open.
        return True, ""


class Provider(QgsProcessingProvider):
    district_loaded = pyqtSignal(Path)  # a run of several buildings has been put on the map

    def id(self) -> str:
        return "anchorplacement"

    def name(self) -> str:
        return tr("Anchor Placement")

    def icon(self) -> QIcon:
        return icon("plugin")

    def versionInfo(self) -> str:
        return VERSION

    def loadAlgorithms(self) -> None:
        placing = PlanAlgorithm, EvaluateAlgorithm, ReplanAlgorithm
        for algorithm in (FootprintsAlgorithm, *placing, CompareAlgorithm, ExportAlgorithm):
            self.addAlgorithm(algorithm())
        for path in sorted((RESOURCES / "models").glob("*.model3")):
            self.addAlgorithm(Model(path))

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg"]

    def supportsNonFileBasedOutput(self) -> bool:
        return False

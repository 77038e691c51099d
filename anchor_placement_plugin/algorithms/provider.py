"""The plugin's entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..bridge.paths import RESOURCES, icon
from ..bridge.text import tr
from ..version import VERSION
from .evaluate import EvaluateAlgorithm
from .export import ExportAlgorithm
from .plan import PlanAlgorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "anchorplacement"

    def name(self) -> str:
        return tr("Anchor Placement")

    def icon(self) -> QIcon:
        return icon("plugin")

    def versionInfo(self) -> str:
        return VERSION

    def loadAlgorithms(self) -> None:
        for algorithm in (PlanAlgorithm(), EvaluateAlgorithm(), ExportAlgorithm()):
            self.addAlgorithm(algorithm)
        for path in sorted((RESOURCES / "models").glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg"]

    def supportsNonFileBasedOutput(self) -> bool:
        return False

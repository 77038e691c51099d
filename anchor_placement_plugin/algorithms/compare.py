"""anchorplacement:compare"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputString,
    QgsProcessingParameterFolderDestination,
)

from ..bridge.job import Job
from ..bridge.text import tr, without_flags
from ..common.errors import Faults
from ..common.input_layers import Layers
from ..common.options import Options
from .base import EngineAlgorithm, Parameters, processing_errors
from .parameters import Values, buildings_definition


class CompareAlgorithm(EngineAlgorithm):
    tables = (Layers, Options)

    def name(self) -> str:
        return "compare"

    def displayName(self) -> str:
        return tr("Compare radios and fleets")

    def shortDescription(self) -> str:
        return tr("Shows what each radio and each number of drones covers in a district.")

    def about(self) -> list[str]:
        return [
            tr(
                "Plans every building for each pair of radio and fleet. Give several of each, with "
                "commas between them, such as “wifi, n78” and “3, 4, 6”."
            ),
            tr(
                "compare.pdf charts the floor area covered, the buildings covered to 90% or more, "
                "and what one more drone buys. compare.csv has a row for each pair and building."
            ),
            tr("To choose what to buy, take field mode: paper mode assumes ideal walls."),
        ]

    def initAlgorithm(self, _: Any = None) -> None:
        self.addParameter(buildings_definition())
        self.add_options()
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder"))
        folder.setHelp(tr("The folder for compare.pdf and compare.csv. It is made if need be."))
        self.addParameter(folder)
        self.addOutput(QgsProcessingOutputFile("REPORT", tr("Report (PDF)")))
        self.addOutput(QgsProcessingOutputFile("TABLE", tr("Table (CSV)")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def prepareAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, _: QgsProcessingFeedback
    ) -> bool:
        # Layers are read here, on their own thread. An error raised here would not reach a script.
        self._faults = Faults()
        options = self.read_options(parameters, context, self._faults)
        if not (folder := self.parameterAsFileOutput(parameters, "OUTPUT", context)):
            self._faults.add(tr("Give a folder as OUTPUT."))
        with self._faults.collecting():
            buildings = Values(parameters, context).buildings()
            self._job = Job(self.name(), buildings, Path(folder).absolute(), options)
        return True

    def processAlgorithm(
        self, _: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with processing_errors(feedback):
            self._faults.raise_any()
            outcome = self._job.run(feedback)
            summary, (report, table) = without_flags(outcome["summary"]), outcome["files"]
            feedback.pushInfo(summary)
            folder = str(self._job.output)
            return {"OUTPUT": folder, "REPORT": report, "TABLE": table, "SUMMARY": summary}
        feedback.pushWarning(tr("Any finished buildings are kept. Tick “Resume” to go on."))
        return {}

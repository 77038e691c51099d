"""anchorplacement:export"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from ..bridge.job import Job
from ..bridge.text import tr
from ..common.errors import Faults
from ..common.options import ExportOptions
from .base import EngineAlgorithm, Parameters, processing_errors


class ExportAlgorithm(EngineAlgorithm):
    tables = (ExportOptions,)

    def name(self) -> str:
        return "export"

    def displayName(self) -> str:
        return tr("Export a plan")

    def shortDescription(self) -> str:
        return tr("Writes missions, positions, a GeoTIFF, a briefing or a picture for the field.")

    def about(self) -> list[str]:
        return [
            tr(
                "Writes a plan for the field: missions for PX4 (qgc), ArduPilot (wpl) or DJI "
                "(dji), positions (kml, csv, and cot for ATAK), the PEB as a GeoTIFF (tif), a "
                "briefing (pdf), a picture in 3D (png), the field team's GeoPackage (gpkg), or "
                "one PDF with a map, an index and every building's briefing (binder)."
            ),
            tr(
                "A mission flies out, holds, comes back and lands. It needs a take-off point, and "
                "is refused if no safe route is found, or if the hold does not fit the endurance. "
                "The pilot checks each one before flying it."
            ),
        ]

    def initAlgorithm(self, _: Any = None) -> None:
        plans = QgsProcessingParameterFile("INPUT", tr("Plans"), fileFilter="GeoPackage (*.gpkg)")
        plans.setHelp(tr("A GeoPackage from “Plan anchors” or “Evaluate anchors”."))
        self.addParameter(plans)
        self.add_options()
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder"))
        folder.setHelp(tr("The folder for the files. It is made if need be."))
        self.addParameter(folder)
        self.addOutput(QgsProcessingOutputNumber("FILE_COUNT", tr("Files written")))

    def processAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with processing_errors(feedback):
            faults = Faults()
            options = self.read_options(parameters, context, faults)
            # A model may pass one of the plan's layers.
            plans = self.parameterAsFile(parameters, "INPUT", context).partition("|layername=")[0]
            folder = self.parameterAsFileOutput(parameters, "OUTPUT", context)
            if not (plans and folder):
                faults.add(tr("Give a GeoPackage of plans as INPUT, and a folder as OUTPUT."))
            faults.raise_any()
            job = Job("export", str(Path(plans).absolute()), Path(folder).absolute(), options)
            outcome = job.run(feedback)
            for file in outcome["files"]:
                feedback.pushInfo(file)
            return {"OUTPUT": folder, "FILE_COUNT": len(outcome["files"])}
        return {}

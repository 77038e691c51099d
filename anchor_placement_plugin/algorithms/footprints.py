"""anchorplacement:footprints"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterVectorDestination,
)

from ..bridge.footprints import download_job
from ..bridge.job import Job
from ..bridge.text import tr
from ..common.options import FootprintOptions
from .base import GeoPackageAlgorithm
from .parameters import POLYGONS, Values


class FootprintsAlgorithm(GeoPackageAlgorithm):
    tables = (FootprintOptions,)

    def name(self) -> str:
        return "footprints"

    def displayName(self) -> str:
        return tr("Get buildings")

    def shortDescription(self) -> str:
        return tr("Downloads the buildings around a place from OpenStreetMap.")

    def tags(self) -> list[str]:
        return [*super().tags(), *tr("footprints,download,osm,overpass").split(",")]

    def about(self) -> list[str]:
        return [
            tr(
                "Downloads the buildings around a place from OpenStreetMap, with their parts, "
                "heights, names and addresses, ready for “Plan anchors”."
            ),
            tr(
                "It sends the place to an Overpass server, through the proxy in Settings ▸ "
                "Options ▸ Network. The data is © OpenStreetMap contributors (ODbL), and may "
                "lack buildings or heights: compare it with the site."
            ),
        ]

    def initAlgorithm(self, _: Any = None) -> None:
        self.add_options()
        output = QgsProcessingParameterVectorDestination("OUTPUT", tr("Buildings"), POLYGONS)
        output.setHelp(tr("A GeoPackage with the layer “buildings”."))
        self.addParameter(output)
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def job(self, values: Values, options: dict[str, Any], output: Path) -> Job:
        return download_job(options, output)

    def results(self, outcome: dict[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
        feedback.pushInfo(outcome["summary"])
        return {"SUMMARY": outcome["summary"]}

    def layer_to_load(self, details: QgsProcessingContext.LayerDetails) -> str:
        details.name = tr("Buildings")
        return "buildings"

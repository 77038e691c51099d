"""anchorplacement:footprints"""

from __future__ import annotations

import contextlib
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
)

from ..bridge.footprints import download_job
from ..bridge.layers import layer_uri
from ..bridge.process import Cancelled
from ..bridge.replacement import Replacement
from ..bridge.text import tr
from ..common.errors import Faults
from ..common.options import FootprintOptions
from .base import EngineAlgorithm, Parameters, processing_errors
from .parameters import POLYGONS


class FootprintsAlgorithm(EngineAlgorithm):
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

    def prepareAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, _: QgsProcessingFeedback
    ) -> bool:
        # An error raised here would not reach a script.
        self._faults, self._done = Faults(), False
        options = self.read_options(parameters, context, self._faults)
        with self._faults.collecting():
            self._output, self._load_into = self.destination(parameters, context)
            self._replacement = Replacement(self._output, context.project(), options)
            self._job = download_job(options, self._replacement.target)
        return True

    def processAlgorithm(
        self, _: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with processing_errors(feedback), contextlib.suppress(Cancelled):
            self._faults.raise_any()
            with self._replacement:
                summary = self._job.run(feedback)["summary"]
            feedback.pushInfo(summary)
            self._done = True
            return {"OUTPUT": str(self._output), "SUMMARY": summary}
        return {}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self._done:
            with processing_errors(feedback):
                self._replacement.finish()
            if self._load_into is not None:
                hint = QgsProcessingUtils.LayerHint.Vector
                name = tr("Buildings")
                details = QgsProcessingContext.LayerDetails(name, self._load_into, "OUTPUT", hint)
                context.addLayerToLoadOnCompletion(layer_uri(self._output, "buildings"), details)
        return {}

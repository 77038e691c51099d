"""anchorplacement:plan and :evaluate. Buildings go in, and a GeoPackage comes onto the map."""

from __future__ import annotations

import contextlib
from typing import Any, ClassVar

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
    QgsProject,
)

from ..bridge.job import Job
from ..bridge.layers import PlanLayers, layer_uri
from ..bridge.plan_file import PlanFile
from ..bridge.process import Cancelled
from ..bridge.replacement import Replacement
from ..bridge.text import tr, without_flags
from ..common.errors import Faults, InputError
from ..common.input_layers import Layers
from ..common.options import Options
from .base import EngineAlgorithm, Parameters, processing_errors
from .parameters import POLYGONS, Values

TABLES = ("anchors", "heatmap", "plans", "facades", "buildings")


class GroupLoader(QgsProcessingLayerPostProcessorInterface):
    """Once Processing has loaded the anchors, puts them in a group with the other layers."""

    # Processing keeps only the C++ half of a post-processor alive.
    waiting: ClassVar[list[GroupLoader]] = []

    def __init__(self, file: PlanFile, project: QgsProject) -> None:
        super().__init__()
        self._file, self._project = file, project
        self.waiting.append(self)

    def postProcessLayer(self, layer: QgsMapLayer, *_: Any) -> None:
        PlanLayers(self._file, self._project).load(anchors=layer)
        self.waiting.remove(self)


class PlacementAlgorithm(EngineAlgorithm):
    tables = (Layers, Options)
    _outcome: dict[str, Any]

    def initAlgorithm(self, _: Any = None) -> None:
        buildings = QgsProcessingParameterFeatureSource("INPUT", tr("Buildings"), [POLYGONS])
        buildings.setHelp(
            tr(
                "Footprints, with a floor count or a height. With “Selected features only”, "
                "those are planned and the rest remain obstacles."
            )
        )
        self.addParameter(buildings)
        self.add_options()
        output = QgsProcessingParameterVectorDestination("OUTPUT", tr("Plans"))
        output.setHelp(tr("A GeoPackage with the plans, their anchors and their heatmaps."))
        self.addParameter(output)
        names = (tr("Anchors"), tr("Heatmap"), tr("Table of plans"), tr("Facades"), tr("Buildings"))
        for table, name in zip(TABLES, names):
            self.addOutput(QgsProcessingOutputVectorLayer(f"{table.upper()}_LAYER", name))
        numbers = {
            "PLANNED": tr("Buildings with a plan"),
            "UNPLANNED": tr("Buildings without a plan"),
            "COVERAGE": tr("Least coverage of the buildings' best plans (0 to 1)"),
            "WORST_PEB": tr("Worst PEB of the buildings' best plans (m)"),
        }
        for name, description in numbers.items():
            self.addOutput(QgsProcessingOutputNumber(name, description))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def prepareAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # Layers are read here, on their own thread. An error raised here would not reach a script.
        self._faults, self._outcome = Faults(), {}
        faults, values = self._faults, Values(parameters, context)
        options = self.read_options(parameters, context, faults)
        with faults.collecting():
            if values.given("INPUT") is None:
                raise InputError(tr("There are no buildings. Give a layer as INPUT."))
            source = values.layer(values.given("INPUT"))
        with faults.collecting():
            self._output, self._load_into = self.destination(parameters, context)
        if not faults.found:
            self._replacement = Replacement(self._output, context.project(), options)
            self._job = Job(self.name(), source, self._replacement.target, options)
            with faults.collecting():
                self._job.check_output(self._output)
        return True

    def processAlgorithm(
        self, _: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with processing_errors(feedback), contextlib.suppress(Cancelled):
            self._faults.raise_any()
            with self._replacement:
                self._outcome = self._job.run(feedback)
            summary = without_flags(self._outcome["summary"])
            feedback.pushInfo(summary)
            if not self._outcome["planned"]:
                feedback.reportError(tr("No building got a plan. The buildings layer says why."))
            best = PlanFile(self._job.output).best_plans()
            return {
                "OUTPUT": str(self._output),
                **{f"{name.upper()}_LAYER": layer_uri(self._output, name) for name in TABLES},
                "PLANNED": self._outcome["planned"],
                "UNPLANNED": self._outcome["unplanned"],
                "COVERAGE": min((plan.coverage or 0.0 for plan in best), default=0.0),
                "WORST_PEB": max((plan.worst_peb_m or 0.0 for plan in best), default=None),
                "SUMMARY": summary,
            }
        return {}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if not self._outcome:
            return {}
        with processing_errors(feedback):
            self._replacement.finish()
            if self._load_into is not None:
                hint = QgsProcessingUtils.LayerHint.Vector
                details = QgsProcessingContext.LayerDetails("", self._load_into, "OUTPUT", hint)
                details.setPostProcessor(GroupLoader(PlanFile(self._output), self._load_into))
                context.addLayerToLoadOnCompletion(layer_uri(self._output, "anchors"), details)
        return {}


class PlanAlgorithm(PlacementAlgorithm):
    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return tr("Plan anchors")

    def shortDescription(self) -> str:
        return tr("Finds where drones should hover to locate people inside buildings.")

    def about(self) -> list[str]:
        return [
            tr(
                "Finds where drones should hover as radio anchors, for the least position error "
                "inside each building, or for the most floor area within the goal. The output has "
                "the ranked plans, their anchors, and a heatmap of the position error bound (PEB) "
                "on every floor."
            ),
            tr(
                "Every building is an obstacle, planned or not. To plan only some, select them, "
                "or set a least floor count. Geozones and fences can be given as files."
            ),
            tr(
                "The PEB is a lower bound, under a model without interior walls. A plan is no "
                "permission to fly."
            ),
        ]


class EvaluateAlgorithm(PlacementAlgorithm):
    def name(self) -> str:
        return "evaluate"

    def displayName(self) -> str:
        return tr("Evaluate anchors")

    def shortDescription(self) -> str:
        return tr("Maps the position error for anchors that you placed.")

    def about(self) -> list[str]:
        return [
            tr(
                "Maps the position error bound (PEB) on every floor for anchors that you placed: "
                "points with a field height_m, in metres above the building's ground."
            ),
            tr(
                "An anchor that breaks the airspace, the clearance or the separation is flagged. "
                "The output has the same layers as that of “Plan anchors”."
            ),
        ]

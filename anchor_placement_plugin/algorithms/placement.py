"""anchorplacement:plan, :evaluate and :replan. Each puts a GeoPackage of plans on the map."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterVectorDestination,
    QgsProject,
)

from ..bridge.job import Job
from ..bridge.layers import PlanLayers, layer_uri
from ..bridge.plan_file import PlanFile
from ..bridge.text import tr, without_flags
from ..common.errors import InputError
from ..common.input_layers import Layers
from ..common.options import Options, ReplanOptions, Spec
from ..common.parsing import is_on
from ..common.plan_text import changes
from .base import GeoPackageAlgorithm
from .parameters import Values, buildings_definition, is_default

TABLES = ("anchors", "heatmap", "plans", "facades", "buildings")
# The parameters of replan that its dialog shows at first.
_OFTEN_CHANGED = ("plan_id", "keep", "without", "no_fly", "obstacles", "drones", "fire", "wind")


class GroupLoader(QgsProcessingLayerPostProcessorInterface):
    """Once Processing has loaded the anchors, puts them in a group with the other layers."""

    # Processing keeps only the C++ half of a post-processor alive.
    waiting: ClassVar[list[GroupLoader]] = []

    def __init__(self, file: PlanFile, project: QgsProject, provider: Any) -> None:
        super().__init__()
        self._file, self._project, self._provider = file, project, provider
        self.waiting.append(self)

    def postProcessLayer(self, layer: QgsMapLayer, *_: Any) -> None:
        PlanLayers(self._file, self._project).load(anchors=layer)
        self.waiting.remove(self)
        if self._file.is_district and self._provider is not None:
            self._provider.district_loaded.emit(self._file.path)


class PlacementAlgorithm(GeoPackageAlgorithm):
    tables: tuple[type, ...] = (Layers, Options)

    def source_parameter(self) -> QgsProcessingParameterDefinition:
        return buildings_definition()

    def initAlgorithm(self, _: Any = None) -> None:
        self.addParameter(self.source_parameter())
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

    def job(self, values: Values, options: dict[str, Any], output: Path) -> Job:
        return Job(self.name(), values.buildings(), output, options)

    def results(self, outcome: dict[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
        summary = without_flags(outcome["summary"])
        feedback.pushInfo(summary)
        if not outcome["planned"]:
            feedback.reportError(tr("No building got a plan. The buildings layer says why."))
        best = PlanFile(self._job.output).best_plans()
        return {
            **{f"{name.upper()}_LAYER": layer_uri(self._output, name) for name in TABLES},
            "PLANNED": outcome["planned"],
            "UNPLANNED": outcome["unplanned"],
            "COVERAGE": min((plan.coverage or 0.0 for plan in best), default=0.0),
            "WORST_PEB": max((plan.worst_peb_m or 0.0 for plan in best), default=None),
            "SUMMARY": summary,
        }

    def layer_to_load(self, details: QgsProcessingContext.LayerDetails) -> str:
        loader = GroupLoader(PlanFile(self._output), self._load_into, self.provider())
        details.setPostProcessor(loader)
        return "anchors"


class PlanAlgorithm(PlacementAlgorithm):
    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return tr("Plan anchors")

    def shortDescription(self) -> str:
        return tr("Finds where drones should hover to locate people inside buildings.")

    def job(self, values: Values, options: dict[str, Any], output: Path) -> Job:
        if is_on(options.get("update")):
            # A dialog fills in every default, which must not overrule the file's setting.
            usual = {spec.name for spec in self.specs() if is_default(spec, options.get(spec.name))}
            options = {name: value for name, value in options.items() if name not in usual}
        return super().job(values, options, output)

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
                "For plans that you will fly, take field mode and your own radio: paper mode "
                "assumes ideal walls. The PEB is a lower bound, and a plan is no permission to fly."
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


class ReplanAlgorithm(PlacementAlgorithm):
    tables = (ReplanOptions, Layers, Options)

    def name(self) -> str:
        return "replan"

    def displayName(self) -> str:
        return tr("Plan again for drones in the air")

    def shortDescription(self) -> str:
        return tr("Moves the drones of an earlier plan as little as will do.")

    def about(self) -> list[str]:
        return [
            tr(
                "Starts from the drones of an earlier plan, which keep their labels. Among the "
                "placements that cover nearly as much as the best, it takes the one that moves "
                "them least. The log says who moves, and the layer of moves shows by which way."
            ),
            tr(
                "A parameter that is left empty or unticked keeps the earlier plan's value. A "
                "no-fly zone, an obstacle or a fire adds to the earlier ones. The earlier plan "
                "is never changed."
            ),
        ]

    def specs(self) -> list[Spec]:
        """A default would override the earlier plan's value. A plan has no fields to pick from."""
        return [
            replace(
                spec,
                default=spec.default if spec.kind == "switch" else None,
                field_default=None,
                kind="text" if spec.kind == "field" else spec.kind,
                advanced=spec.name not in _OFTEN_CHANGED,
            )
            for spec in super().specs()
        ]

    def source_parameter(self) -> QgsProcessingParameterDefinition:
        plan = QgsProcessingParameterFile(
            "INPUT", tr("Earlier plan"), fileFilter="GeoPackage (*.gpkg)"
        )
        plan.setHelp(tr("The GeoPackage of the plan that the drones are flying."))
        return plan

    def job(self, values: Values, options: dict[str, Any], output: Path) -> Job:
        if values.given("INPUT") is None:
            raise InputError(tr("There is no earlier plan. Give its GeoPackage as INPUT."))
        # A model may pass one of the plan's layers.
        earlier = Path(str(values.given("INPUT")).partition("|layername=")[0]).absolute()
        switches = {spec.name for spec in self.specs() if spec.kind == "switch"}
        given = {n: value for n, value in options.items() if n not in switches or is_on(value)}
        return Job("replan", str(earlier), output, given)

    def results(self, outcome: dict[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
        file = PlanFile(self._job.output)
        lines = [line for plan in file.best_plans() for line in changes(file, plan, tr)]
        summary = "\n".join([*lines, outcome["summary"]])
        return super().results({**outcome, "summary": summary}, feedback)

"""What the algorithms share: parameters from the tables, and a job in the engine."""

from __future__ import annotations

import contextlib
import html
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from ..bridge import environment
from ..bridge.job import Job
from ..bridge.layers import layer_uri
from ..bridge.paths import icon
from ..bridge.process import Cancelled, EngineError
from ..bridge.replacement import Replacement
from ..bridge.text import tr, without_flags
from ..common.errors import Faults, InputError
from ..common.options import Spec, specs
from .parameters import Values, definition

Parameters = dict[str, Any]
# These decide every figure of a result, so a dialog asks for them first.
DECISIVE = ("mode", "radio", "drones", "goal")


@contextlib.contextmanager
def processing_errors(feedback: QgsProcessingFeedback | None) -> Iterator[None]:
    """Show the engine's refusals as Processing's errors. Cancel is no error."""
    try:
        with contextlib.suppress(Cancelled):
            yield
    except InputError as error:
        raise QgsProcessingException(without_flags(str(error))) from None
    except EngineError as error:
        if error.details and feedback is not None:
            feedback.pushConsoleInfo(error.details)
        raise QgsProcessingException(str(error)) from None


class EngineAlgorithm(QgsProcessingAlgorithm):
    """Its name is the engine's command."""

    tables: tuple[type, ...]

    def about(self) -> list[str]:
        """The paragraphs at the top of its help."""
        raise NotImplementedError

    def createInstance(self) -> EngineAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return icon("plugin")

    def tags(self) -> list[str]:
        return tr("drone,uav,anchor,indoor,positioning,firefighter,radio,peb").split(",")

    def shortHelpString(self) -> str:
        found = environment.state()
        ready = found is environment.State.READY
        notice = [] if ready else [f"{environment.describe(found)} {environment.remedy()}"]
        return "\n".join(map(html.escape, [*notice, *self.about()]))

    def specs(self) -> list[Spec]:
        return [spec for table in self.tables for spec in specs(table, self.name())]

    def add_options(self) -> None:
        by_name = {spec.name: spec for spec in self.specs()}
        first = [by_name.pop(name) for name in DECISIVE if name in by_name]
        for spec in (*first, *sorted(by_name.values(), key=lambda spec: spec.advanced)):
            self.addParameter(definition(spec))

    def checkParameterValues(self, *_: Any) -> tuple[bool, str]:
        # The run checks instead. It lists every fault, and takes files that QGIS cannot open.
        return True, ""

    def read_options(
        self, parameters: Parameters, context: QgsProcessingContext, faults: Faults
    ) -> dict[str, Any]:
        values, options = Values(parameters, context), {}
        for spec in self.specs():
            with faults.collecting():
                options[spec.name] = values.option(spec)
        return {name: value for name, value in options.items() if value is not None}


class GeoPackageAlgorithm(EngineAlgorithm):
    """Writes the GeoPackage OUTPUT, and replaces an earlier one only when the new one is whole."""

    def job(self, values: Values, options: dict[str, Any], output: Path) -> Job:
        raise NotImplementedError

    def results(self, outcome: dict[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """Its outputs other than OUTPUT."""
        raise NotImplementedError

    def layer_to_load(self, details: QgsProcessingContext.LayerDetails) -> str:
        """The layer of OUTPUT to put on the map. It may add to `details`."""
        raise NotImplementedError

    def prepareAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, _: QgsProcessingFeedback
    ) -> bool:
        # Layers are read here, on their own thread. An error raised here would not reach a script.
        self._faults, self._done = Faults(), False
        options = self.read_options(parameters, context, self._faults)
        text = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        # Processing would load just one table of OUTPUT, and would do so even after Cancel.
        to_load = context.layersToLoadOnCompletion()
        details = to_load.pop(text, None)
        context.setLayersToLoadOnCompletion(to_load)
        self._load_into = details and (details.project or context.project())
        if not text.lower().endswith(".gpkg"):
            message = tr("The output is “{}”. Give a file that ends in .gpkg.")
            self._faults.add(message.format(text))
        self._output = Path(text).absolute()
        self._replacement = Replacement(self._output, context.project(), options)
        with self._faults.collecting():
            self._job = self.job(Values(parameters, context), options, self._replacement.target)
            self._job.check_output(self._output)
        return True

    def processAlgorithm(
        self, _: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with processing_errors(feedback):
            self._faults.raise_any()
            with self._replacement:
                outcome = self._job.run(feedback)
            self._done = True
            return {"OUTPUT": str(self._output), **self.results(outcome, feedback)}
        return {}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if not self._done:
            return {}
        with processing_errors(feedback):
            self._replacement.finish()
            if self._load_into is not None:
                hint = QgsProcessingUtils.LayerHint.Vector
                details = QgsProcessingContext.LayerDetails("", self._load_into, "OUTPUT", hint)
                uri = layer_uri(self._output, self.layer_to_load(details))
                context.addLayerToLoadOnCompletion(uri, details)
        return {}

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
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ..bridge import environment
from ..bridge.paths import icon
from ..bridge.process import EngineError
from ..bridge.text import tr, without_flags
from ..common.errors import Faults, InputError
from ..common.options import Spec, specs
from .parameters import Values, definition

Parameters = dict[str, Any]


@contextlib.contextmanager
def processing_errors(feedback: QgsProcessingFeedback | None) -> Iterator[None]:
    try:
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
        for spec in sorted(self.specs(), key=lambda spec: spec.advanced):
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

    def destination(
        self, parameters: Parameters, context: QgsProcessingContext
    ) -> tuple[Path, QgsProject | None]:
        """The GeoPackage OUTPUT, and any project to load it into, which is left to the caller."""
        text = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        # Processing would load just one table of it, and would do so even after Cancel.
        to_load = context.layersToLoadOnCompletion()
        details = to_load.pop(text, None)
        context.setLayersToLoadOnCompletion(to_load)
        if not text.lower().endswith(".gpkg"):
            message = tr("The output is “{}”. Give a file that ends in .gpkg.")
            raise InputError(message.format(text))
        return Path(text).absolute(), details and (details.project or context.project())

"""Gets the buildings of the map's view, or of a typed place, from OpenStreetMap."""

from __future__ import annotations

import math
import re
from pathlib import Path

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QLineEdit, QPushButton, QVBoxLayout, QWidget

from ..bridge.footprints import footprints_job
from ..bridge.paths import scratch_folder
from ..bridge.text import tr
from ..common.errors import InputError
from ..common.options import MOST_RADIUS_M
from ..common.parsing import parse_place
from . import own_layers
from .map_tools import wgs84
from .tasks import Runner
from .view import after_adding, look_at
from .widgets import row, theme_icon, tool_button

LEAST_RADIUS_M, TYPED_RADIUS_M = 50.0, 200.0


class GetBuildings(QWidget):
    arrived = pyqtSignal(QgsVectorLayer, list)  # with the download's warnings
    refused = pyqtSignal(str)

    def __init__(self, canvas: QgsMapCanvas, runner: Runner) -> None:
        super().__init__()
        self._canvas, self._runner = canvas, runner
        self.button = QPushButton(theme_icon("mActionAddOgrLayer"), "")
        self.button.setToolTip(tr("Downloads from OpenStreetMap, whose server learns the place"))
        self.place = QLineEdit()
        self.place.setPlaceholderText(tr("Or type: latitude, longitude"))
        self.place.setClearButtonEnabled(True)
        self.map_button = tool_button(
            theme_icon("mActionAddXyzLayer"),
            tr("Add OpenStreetMap's map from the network, to find the place"),
            tr("Street map"),
        )
        self.finding = row(self.place, self.map_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.button)
        layout.addWidget(self.finding)
        self.button.clicked.connect(self._get)
        self.place.returnPressed.connect(self.button.click)
        self.place.textChanged.connect(self._name_button)
        self.map_button.clicked.connect(lambda: own_layers.add_street_map(QgsProject.instance()))
        self._name_button()

    def _name_button(self) -> None:
        typed = self.place.text().strip()
        self.button.setText(
            tr("Get buildings for this place") if typed else tr("Get buildings for this view")
        )

    def _get(self) -> None:
        typed = self.place.text().strip()
        try:
            centre, radius_m = (_typed_place(typed), TYPED_RADIUS_M) if typed else self._view()
        except InputError as error:
            self.finding.show()
            self.refused.emit(str(error))
            return
        output = scratch_folder() / "buildings.gpkg"
        job = footprints_job(centre.y(), centre.x(), radius_m, output)
        self._runner.start(
            tr("Getting buildings"),
            job.run,
            lambda _, warnings: self._add(output, centre, radius_m, warnings),
        )

    def _view(self) -> tuple[QgsPointXY, float]:
        """The centre of the map's view in WGS 84, and the distance to its corners in metres."""
        project, box = QgsProject.instance(), self._canvas.extent()
        crs = self._canvas.mapSettings().destinationCrs()
        try:
            to_lonlat, ruler = QgsCoordinateTransform(crs, wgs84(), project), QgsDistanceArea()
            ruler.setEllipsoid("EPSG:7030")
            centre = to_lonlat.transform(box.center())
            corner = to_lonlat.transform(QgsPointXY(box.xMinimum(), box.yMinimum()))
            radius_m = ruler.measureLine(centre, corner) if crs.isValid() else math.nan
        except QgsCsException:
            radius_m = math.nan
        if not 0 < radius_m <= MOST_RADIUS_M:
            message = tr(
                "First zoom the map to the place, to at most {:g} km from corner to corner, or "
                "type its latitude and longitude. “Street map” helps to find it."
            )
            raise InputError(message.format(2 * MOST_RADIUS_M / 1000))
        return centre, max(math.ceil(radius_m), LEAST_RADIUS_M)

    def _add(self, path: Path, centre: QgsPointXY, radius_m: float, warnings: list[str]) -> None:
        project = QgsProject.instance()
        first = not project.mapLayers()
        layer = own_layers.add_downloaded(project, path)
        if first or self.place.text().strip():
            after_adding(first, lambda: look_at(self._canvas, centre, radius_m))
        self.place.clear()
        self.arrived.emit(layer, warnings)


def _typed_place(text: str) -> QgsPointXY:
    # Two whole numbers may be one number with a decimal comma.
    if "." not in text:
        message = tr("Type latitude and longitude with decimal points, such as 52.52, 5.62.")
        raise InputError(message)
    lat, lon = parse_place(tr("The place"), re.sub(r"°?[,;\s]+", ",", text).removesuffix("°"))
    return QgsPointXY(lon, lat)

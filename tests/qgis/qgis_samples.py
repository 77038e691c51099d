"""Small inputs, and a reader of outputs that shares nothing with the plugin's."""

import contextlib
import sqlite3

import pytest
from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from real_qgis import ROOT

BUILDINGS = ROOT / "resources" / "example" / "buildings.geojson"
AIRSPACE = ROOT / "resources" / "example" / "airspace.geojson"
QUICK = {"SPACING": 5, "TARGET_SPACING": 4, "DRONES": 3, "JOBS": 1}


def rows(path, query):
    with contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        return database.execute(query).fetchall()


def settings_of(path):
    return dict(rows(path, "SELECT key, value FROM run"))


def statuses(path):
    return dict(rows(path, "SELECT building_id, status FROM buildings"))


def planned(path):
    return {name for name, status in statuses(path).items() if status == "planned"}


def assert_same_anchors(path, other):
    """To a centimetre."""
    query = """SELECT building_id, plan_id, label, lat * 1e5, lon * 1e5, height_m FROM anchors
        ORDER BY 1, 2, 3"""
    found, expected = rows(path, query), rows(other, query)
    assert expected
    assert found == [pytest.approx(anchor, abs=0.01) for anchor in expected]


def in_memory(path=BUILDINGS, crs=None):
    request, layer = QgsFeatureRequest(), QgsVectorLayer(str(path), "Häuser 中", "ogr")
    if crs:
        request.setDestinationCrs(crs, QgsProject.instance().transformContext())
    return layer.materialize(request)


def selected(layer, expression):
    QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression(expression)
    assert layer.selectedFeatureCount()
    return QgsProcessingFeatureSourceDefinition(layer.id(), True)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__(False)
        self.warnings = []

    def pushWarning(self, text):
        self.warnings.append(text)


def run(algorithm, feedback=None, load=False, **parameters):
    import processing

    start = processing.runAndLoadResults if load else processing.run
    return start(f"anchorplacement:{algorithm}", parameters, feedback=feedback or Log())

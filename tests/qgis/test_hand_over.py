"""What of a layer goes to the engine."""

import random

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeedback,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis_samples import rows

from anchor_placement_plugin.bridge.buildings import hand_over
from anchor_placement_plugin.bridge.features import Snapshot

METRES_A_DEGREE = 111_200


def boxes(corners, names=None, side=1e-4):
    layer = QgsVectorLayer(
        "Polygon?crs=EPSG:4326&field=name:string&field=fid:string", "b", "memory"
    )
    for index, (x, y, *size) in enumerate(corners):
        feature, (width,) = QgsFeature(layer.fields()), size or [side]
        feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(x, y, x + width, y + width)))
        feature.setAttributes([names[index] if names else f"b{index}", "not a key"])
        layer.dataProvider().addFeatures([feature])
    return layer


def handed(layer, chosen, folder, reach_m=200, **values):
    path, picks = hand_over(Snapshot(layer, chosen), values, reach_m, folder, QgsFeedback())
    return [name for (name,) in rows(path, "SELECT qgis_building_id FROM features")], picks


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32633", "EPSG:2263"])
def test_the_neighbourhood_is_in_true_metres_in_any_crs(tmp_path, crs):
    lon, lat = (-74.0, 40.7) if crs == "EPSG:2263" else (15.0, 60.0)
    draw, ruler = random.Random(1), QgsDistanceArea()
    ruler.setEllipsoid("EPSG:7030")
    spots = [(lon + draw.uniform(-0.02, 0.02), lat + draw.uniform(-0.01, 0.01)) for _ in range(900)]
    spots.insert(0, (lon, lat))
    request = QgsFeatureRequest().setDestinationCrs(
        QgsCoordinateReferenceSystem(crs), QgsProject.instance().transformContext()
    )
    names, picks = handed(boxes(spots).materialize(request), [1], tmp_path)
    away_m = {
        f"b{index}": ruler.measureLine(QgsPointXY(lon, lat), QgsPointXY(*spot))
        for index, spot in enumerate(spots)
    }
    near = {name for name, distance in away_m.items() if distance <= 200}
    assert len(near) > 5
    assert near <= set(names)
    assert max(away_m[name] for name in names) < 700
    assert picks["id"] == ["b0"]


def test_neighbours_across_the_antimeridian_come_too(tmp_path):
    layer = boxes([(179.9995, -17), (-179.9995, -17), (-179.9, -17)])
    assert handed(layer, [1], tmp_path)[0] == ["b0", "b1"]


def test_a_part_brings_the_neighbours_of_its_building_but_not_of_its_district(tmp_path):
    hall, district = (0, 0, 500 / METRES_A_DEGREE), (-1, -1, 2)
    beyond_hall, far = (650 / METRES_A_DEGREE, 0), (0.5, 0.5)
    layer = boxes([(0, 0), hall, district, beyond_hall, far])
    assert handed(layer, [1], tmp_path)[0] == ["b0", "b1", "b2", "b3"]


def test_an_id_does_not_depend_on_the_selection(tmp_path):
    layer = boxes([(0, 0), (1, 1), (2, 2)], names=["O'Neil", "O'Neil", None])
    every, _ = handed(layer, None, tmp_path / "all", id_field="name")
    assert every == ["O'Neil", "O'Neil#2", "feature-3"]
    for key, name in enumerate(every, 1):
        assert handed(layer, [key], tmp_path / str(key), id_field="name")[1]["id"] == [name]

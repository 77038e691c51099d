"""What of a layer goes to the engine."""

import json
import random
import zipfile

import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeedback,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis_samples import QUICK, Log, rows, run, selected, settings_of

from anchor_placement_plugin.bridge.buildings import hand_over
from anchor_placement_plugin.bridge.features import Snapshot
from anchor_placement_plugin.bridge.job import terrain_path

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


def two_folders(path):
    def folder(name, west):
        corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        ring = " ".join(f"{west + x * 1e-4},{y * 1e-4}" for x, y in corners)
        return (
            f"<Folder><name>{name}</name><Placemark><Polygon><outerBoundaryIs><LinearRing>"
            f"<coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon>"
            "</Placemark></Folder>"
        )

    folders = folder("Schools", -3e-4) + folder("Rail", 3e-4)
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    )
    return path


@pytest.mark.parametrize(("address", "zones"), [("", 2), ("|layername=Schools", 1)])
def test_the_other_folders_of_a_kml_are_read_or_named(project, tmp_path, address, zones):
    layer = QgsVectorLayer(f"{two_folders(tmp_path / 'z.kml')}{address}", "zones")
    output, log = tmp_path / "plan.gpkg", Log()
    run("plan", log, INPUT=boxes([(0, 0)]), NO_FLY=[layer], **QUICK, OUTPUT=str(output))
    assert len(rows(output, "SELECT 1 FROM no_fly")) == zones
    for warnings in (" ".join(log.warnings), settings_of(output)["warnings"]):
        assert ("the layer Rail" in warnings) == (zones == 1)


def test_a_copy_keeps_its_solids_and_their_unit_and_names_what_it_left(project, tmp_path):
    ring = [(300_000, 60_000), (300_020, 60_000), (300_020, 60_010), (300_000, 60_010)]
    lids = [[[[*corner, z] for corner in (*ring, ring[0])]] for z in (40, 100)]
    solid = {"type": "MultiPolygon", "coordinates": lids}
    source, path = tmp_path / "a.geojson", tmp_path / "town.gpkg"
    for name, fields in (("houses", {"id": "A"}), ("silos", {"height": 30})):
        source.write_text(json.dumps({"type": "Feature", "properties": fields, "geometry": solid}))
        flags = f"-a_srs EPSG:32118+6360 -nln {name}" + " -update" * path.exists()
        assert gdal.VectorTranslate(str(path), str(source), options=flags)
    layer, output = QgsVectorLayer(f"{path}|layername=houses", "houses"), tmp_path / "plan.gpkg"
    run("plan", INPUT=selected(layer, "true"), **QUICK, OUTPUT=str(output))
    assert rows(output, "SELECT floors, height_m FROM buildings") == [(6, pytest.approx(18.288))]
    assert "the layer silos" in settings_of(output)["warnings"]


def test_a_filter_on_no_fly_zones_stays_with_the_plan(project, tmp_path):
    zones, output = boxes([(3e-4, 0), (-3e-4, 0)]), tmp_path / "plan.gpkg"
    zones.setSubsetString("name = 'b0'")
    run("plan", INPUT=boxes([(0, 0)]), NO_FLY=[zones], **QUICK, OUTPUT=str(output))
    assert "by its filter. Drones may hover in them" in settings_of(output)["warnings"]


def test_terrain_in_a_zip_goes_as_the_zip(qgis_app, tmp_path):
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        archive.writestr("dem.asc", "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n5 6\n")
    layer = QgsRasterLayer(f"/vsizip/{tmp_path}/dem.zip/dem.asc", "dem")
    assert terrain_path(layer) == str(tmp_path / "dem.zip")

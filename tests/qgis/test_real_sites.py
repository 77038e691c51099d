"""A town's own file, opened as a QGIS layer: select a building, and plan it with no settings."""

import shutil

import pytest
import quarter
from osgeo import gdal
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsVectorLayer
from qgis_samples import QUICK, planned, rows, run, settings_of, statuses

TAGGED = 'building IS NOT NULL AND other_tags LIKE \'%"building:levels"=>"{}"%\''
# The file, its layer, which buildings to choose from, and the floor count that those have.
SITES = {
    "berlin": ("berlin_neukoelln_osm/neukoelln.osm", "multipolygons", TAGGED.format(5), 5),
    "geneva": ("geneva_osm/geneva.osm.pbf", "multipolygons", TAGGED.format(7), 7),
    "monaco": ("monaco_osm/monaco.osm.pbf", "multipolygons", TAGGED.format(6), 6),
    "paris": ("paris13_osm/paris13.osm", "multipolygons", TAGGED.format(35), 35),
    "charleston": ("charleston_overture/overture_buildings.geojson", "", "num_floors = 3", 3),
    "olemps": ("olemps_bdtopo/BATIMENT.shp", "", "NB_ETAGES = 3", 3),
    "yokosuka": ("yokosuka_plateau/52397519_bldg_6697_op.gml", "", "storeysAboveGround = 2", 2),
}


def plan_one(project, layer, expression, floors):
    """Plan the first building that fits `expression`. Returns the GeoPackage."""
    project.addMapLayer(layer).selectByIds([next(iter(layer.getFeatures(expression))).id()])
    source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    path = run("plan", INPUT=source, **QUICK, FLOORS="0-1", OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    query = "SELECT status, floors, floors_source FROM buildings WHERE status != 'obstacle'"
    assert rows(path, query) == [("planned", floors, "field")]
    assert "obstacle" in statuses(path).values()
    assert rows(path, "SELECT count(*) FROM anchors WHERE rank = 1") == [(3,)]
    return path


@pytest.mark.parametrize(
    ("expression", "floors", "name"),
    [("osm_id IS NOT NULL", 4, "relation/16"), (TAGGED.format(9), 9, quarter.PODIUM)],
)
def test_a_building_of_invented_openstreetmap_plans(project, tmp_path, expression, floors, name):
    address = f"{quarter.write_osm(tmp_path / 'quarter.osm')}|layername=multipolygons"
    assert planned(plan_one(project, QgsVectorLayer(address, "osm"), expression, floors)) == {name}


def test_a_building_that_qgis_cannot_show_is_warned_of(project, tmp_path):
    path = quarter.write_osm(tmp_path / "quarter.osm")
    cut = '<member type="way" ref="987654" role="outer"/><tag k="type" v="multipolygon"/>'
    tower = f'<relation id="99">{cut}<tag k="building" v="yes"/></relation>'
    path.write_text(path.read_text("utf-8").replace("</osm>", f"{tower}</osm>"), "utf-8")
    layer = QgsVectorLayer(f"{path}|layername=multipolygons", "osm")
    warnings = settings_of(plan_one(project, layer, TAGGED.format(9), 9))["warnings"]
    assert "(relation/99), whose outlines are incomplete" in warnings


def test_the_trees_of_a_file_count_though_qgis_shows_only_its_polygons(project, tmp_path):
    path = quarter.write_osm(tmp_path / "quarter.osm")
    layer = QgsVectorLayer(f"{path}|layername=multipolygons", "osm")
    podium = next(layer.getFeatures(TAGGED.format(9))).geometry().centroid().asPoint()
    place = f'lon="{podium.x():.7f}" lat="{podium.y() + 0.0003:.7f}"'
    tree = f'<node id="0" {place}><tag k="natural" v="tree"/></node>'
    path.write_text(path.read_text("utf-8").replace("<node ", f"{tree}<node ", 1), "utf-8")
    layer = QgsVectorLayer(f"{path}|layername=multipolygons", "osm")
    plan = plan_one(project, layer, TAGGED.format(9), 9)
    assert rows(plan, "SELECT kind, height_m FROM obstacles") == [("tree", 15)]


def test_a_building_of_an_invented_cadastre_plans(project, tmp_path):
    path = str(tmp_path / "BATIMENT.shp")
    query = 'SELECT "building:levels" AS NB_ETAGES FROM quarter WHERE building IS NOT NULL'
    source = str(quarter.write(tmp_path).buildings)
    assert gdal.VectorTranslate(path, source, dstSRS="EPSG:2154", SQLStatement=query)
    plan_one(project, QgsVectorLayer(path, "cadastre"), "NB_ETAGES = '6'", 6)


@pytest.mark.parametrize("site", SITES)
def test_a_real_building_plans(project, shared, tmp_path, site):
    name, table, expression, floors = SITES[site]
    original = shared / "data" / "sites" / name
    for file in original.parent.iterdir():  # GDAL writes beside some formats
        shutil.copyfile(file, tmp_path / file.name)
    address = f"{tmp_path / original.name}" + (f"|layername={table}" if table else "")
    layer = QgsVectorLayer(address, site, "ogr")
    if site == "yokosuka":
        list(layer.getFeatures())  # as the map does; GDAL's first pass gives other feature ids
    path = plan_one(project, layer, expression, floors)
    if site == "yokosuka":  # QGIS has no geometry for this neighbour
        assert statuses(path)["bldg_787d830e-2534-410a-8a2a-a531efeb2533"] == "obstacle"

"""Each city's own file, opened as a QGIS layer: select a building, and plan it with no settings."""

import shutil

import pytest
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsVectorLayer
from qgis_samples import QUICK, rows, run, statuses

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


@pytest.mark.parametrize("site", SITES)
def test_a_building_plans(project, shared, tmp_path, site):
    name, table, expression, floors = SITES[site]
    original = shared / "data" / "sites" / name
    for file in original.parent.iterdir():  # GDAL writes beside some formats
        shutil.copyfile(file, tmp_path / file.name)
    address = f"{tmp_path / original.name}" + f"|layername={table}" * bool(table)
    layer = project.addMapLayer(QgsVectorLayer(address, site, "ogr"))
    if site == "yokosuka":
        list(layer.getFeatures())  # as the map does; GDAL's first pass gives other feature ids
    layer.selectByIds([next(iter(layer.getFeatures(expression))).id()])
    source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    results = run("plan", INPUT=source, **QUICK, FLOORS="0-1", OUTPUT="TEMPORARY_OUTPUT")
    path = results["OUTPUT"]
    query = "SELECT status, floors, floors_source FROM buildings WHERE status != 'obstacle'"
    assert rows(path, query) == [("planned", floors, "field")]
    assert "obstacle" in statuses(path).values()
    assert rows(path, "SELECT count(*) FROM anchors WHERE rank = 1") == [(3,)]
    if site == "yokosuka":  # QGIS has no geometry for this neighbour
        assert statuses(path)["bldg_787d830e-2534-410a-8a2a-a531efeb2533"] == "obstacle"

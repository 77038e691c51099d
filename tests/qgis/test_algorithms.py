import shutil
from pathlib import Path

import pytest
import quarter
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingParameterDefinition,
    QgsProperty,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis_samples import (
    AIRSPACE,
    BUILDINGS,
    QUICK,
    Log,
    assert_same_anchors,
    in_memory,
    planned,
    rows,
    run,
    selected,
    settings_of,
    statuses,
)

from anchor_placement_plugin.bridge.layers import PlanLayers
from anchor_placement_plugin.bridge.plan_file import PlanFile
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import ExportOptions, Options, ReplanOptions, specs
from anchor_placement_plugin.common.rounding import tenths

CORNER = "building_id = 'Mill Street 2'"
ONE = {"INPUT": str(BUILDINGS), "ID": "Mill Street 2", **QUICK}


@pytest.fixture(scope="module")
def reference(provider, tmp_path_factory):
    """Planned from the files, by the engine's own readers."""
    path = tmp_path_factory.mktemp("reference") / "plan.gpkg"
    run("plan", **ONE, AIRSPACE=str(AIRSPACE), OUTPUT=str(path))
    return path


def points(*places):
    layer = QgsVectorLayer("Point?crs=EPSG:4326&field=height_m:double", "points", "memory")
    for lon, lat, height_m in places:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"POINT({lon} {lat})"))
        feature["height_m"] = height_m
        layer.dataProvider().addFeatures([feature])
    return layer


@pytest.mark.parametrize("name", ["plan", "evaluate", "replan", "export"])
def test_every_option_is_a_parameter_with_help(provider, name):
    tables = [ExportOptions] if name == "export" else [Layers, Options]
    tables += [ReplanOptions] if name == "replan" else []
    offered = {found.name(): found for found in provider.algorithm(name).parameterDefinitions()}
    options = [spec for table in tables for spec in specs(table, name)]
    assert set(offered) == {"INPUT", "OUTPUT", *(spec.name.upper() for spec in options)}
    assert all(parameter.help() for parameter in offered.values())
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    assert 3 < sum(not parameter.flags() & advanced for parameter in offered.values()) <= 10


def test_the_model_is_in_the_toolbox_and_valid(provider):
    model = provider.algorithm("preplan_district")
    assert model.displayName() == "Pre-plan a district"
    assert model.canExecute()[0]
    assert model.validate() == (True, [])


def test_replan_keeps_the_earlier_settings_and_the_earlier_file(provider, project, tmp_path):
    first, second = tmp_path / "first.gpkg", tmp_path / "second.gpkg"
    run("plan", **ONE | {"DRONES": 4}, GOAL=2.5, SURVIVE_LOSS=True, OUTPUT=str(first))
    # A dialog that is left alone sends every parameter's default.
    parameters = provider.algorithm("replan").parameterDefinitions()
    values = {each.name(): each.defaultValue() for each in parameters}
    values |= {"INPUT": str(first), "WITHOUT": "A2", "KEEP": "A1\nA3\nA4"}
    results = run("replan", **values | {"OUTPUT": str(second)})
    assert "Gone: A2. Nobody need move." in results["SUMMARY"]
    settings = PlanFile(second).settings
    assert (settings.goal, settings.survive_loss, settings.drones) == (2.5, True, 3)
    with pytest.raises(QgsProcessingException, match="also an input"):
        run("replan", **values | {"OUTPUT": str(first)})


def test_an_export_notices_an_edit_of_a_layer_that_was_open_in_qgis(project, tmp_path):
    zones, plan = tmp_path / "zones.gpkg", tmp_path / "plan.gpkg"
    options = QgsVectorFileWriter.SaveVectorOptions()
    empty = QgsVectorLayer("Polygon?crs=EPSG:4326", "zones", "memory")
    QgsVectorFileWriter.writeAsVectorFormatV3(
        empty, str(zones), project.transformContext(), options
    )
    layer = QgsVectorLayer(f"{zones}|layername=zones", "zones")
    run("plan", **ONE, NO_FLY=[layer], OUTPUT=str(plan))
    file = PlanFile(plan)
    anchor, zone = file.anchors(file.best_plans()[0])[0], QgsFeature(layer.fields())
    zone.setGeometry(QgsGeometry.fromWkt(f"POINT({anchor.lon} {anchor.lat})").buffer(1e-5, 4))
    assert layer.dataProvider().addFeatures([zone])[0]
    run("export", INPUT=str(plan), FORMAT="csv", OUTPUT=str(tmp_path / "out"))
    (table,) = (tmp_path / "out").glob("*.csv")
    assert "It is now inside a no-fly zone." in table.read_text(encoding="utf-8")


def test_options_reach_the_engine(project, tmp_path):
    path, numbers = tmp_path / "a.gpkg", {"GOAL": 2.5, "MIN_SEPARATION": 6.0, "TX_POWER": 11.0}
    others = {"SCOPE": 1, "CRITERION": "d", "FLOORS": "1-2", "SURVIVE_LOSS": True, "RADIO": "n78"}
    run(
        "plan",
        **ONE,
        **numbers,
        **others,
        CLEARANCE=QgsProperty.fromExpression("2 * 2"),
        OUTPUT=str(path),
    )
    expected = {
        **{name.lower(): str(value) for name, value in numbers.items()},
        "scope": "building",
        "criterion": "d",
        "floors": "1-2",
        "survive_loss": "true",
        "radio": "n78",
        "clearance": "4.0",
        "drones": "3",
    }
    assert {name: settings_of(path)[name] for name in expected} == expected
    assert rows(path, "SELECT DISTINCT floor FROM heatmap ORDER BY 1") == [(1,), (2,)]


@pytest.mark.parametrize("kind", ["memory", "spatialite", "virtual", "EPSG:3857", "EPSG:32631"])
def test_a_selection_in_any_layer_gives_the_plan_of_the_file(project, reference, tmp_path, kind):
    layer = in_memory(crs=QgsCoordinateReferenceSystem(kind) if ":" in kind else None)
    if kind == "spatialite":
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName = "SQLite", "houses"
        options.datasourceOptions = ["SPATIALITE=YES"]
        database = str(tmp_path / "city.sqlite")
        QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, database, project.transformContext(), options
        )
        layer = QgsVectorLayer(f"dbname='{database}' table=\"houses\" (geometry)", "houses", kind)
    elif kind == "virtual":
        layer = QgsVectorLayer(f"?layer_ref={project.addMapLayer(layer).id()}", "view", kind)
    path = tmp_path / "a.gpkg"
    run(
        "plan",
        INPUT=selected(layer, CORNER),
        AIRSPACE=in_memory(AIRSPACE),
        **QUICK,
        OUTPUT=str(path),
    )
    assert planned(path) == {"Mill Street 2"}
    assert statuses(path)["Mill Street 4"] == "obstacle"
    assert_same_anchors(path, reference)


def test_unsaved_edits_count(project, tmp_path):
    layer = QgsVectorLayer(shutil.copy(BUILDINGS, tmp_path), "buildings", "ogr")
    source = selected(layer, CORNER)
    layer.startEditing()
    layer.changeAttributeValue(layer.selectedFeatureIds()[0], layer.fields().indexOf("floors"), 4)
    path = run("plan", INPUT=source, **QUICK, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    layer.rollBack()
    assert rows(path, f"SELECT floors FROM buildings WHERE {CORNER}") == [(4,)]


@pytest.mark.parametrize(
    ("height_m", "shown"), [(10.85, "10.9"), (10.85 - 1e-9, "10.9"), (4.25, "4.3"), (4.249, "4.2")]
)
def test_the_map_rounds_a_height_as_the_panel_and_the_sheets_do(reference, height_m, shown):
    layer = QgsVectorLayer(f"{reference}|layername=anchors")
    anchor, context = next(layer.getFeatures("rank = 1")), QgsExpressionContext()
    anchor["height_m"] = height_m
    context.setFeature(anchor)
    label = QgsExpression(layer.labeling().settings().fieldName).evaluate(context)
    assert f" · {shown} m" in label and str(tenths(height_m)) == shown


def test_a_filter_that_hides_obstacles_is_warned_of(project):
    layer, log = in_memory(), Log()
    layer.setSubsetString(CORNER)
    run("plan", log, INPUT=layer, **QUICK, OUTPUT="TEMPORARY_OUTPUT")
    assert any("are not obstacles" in warning for warning in log.warnings)


def test_fixed_anchors_no_fly_zones_and_terrain_come_from_layers(project, tmp_path):
    files, path = quarter.write(tmp_path), tmp_path / "a.gpkg"
    block, terrain = in_memory(files.buildings), QgsRasterLayer(str(files.dem), "ground")
    source = selected(block, f"osm = '{quarter.TOWER}'")
    box = block.boundingBoxOfSelected()
    truck = (box.xMinimum() - 1e-4, box.yMinimum() - 1e-4, 9.0)
    zone = QgsVectorLayer("Polygon?crs=EPSG:4326", "zone", "memory")
    feature = QgsFeature()
    box.setYMinimum(box.center().y())
    box.setYMaximum(box.yMaximum() + 0.01)
    box.setXMinimum(box.xMinimum() - 0.01)
    box.setXMaximum(box.xMaximum() + 0.01)
    feature.setGeometry(QgsGeometry.fromRect(box))
    zone.dataProvider().addFeatures([feature])
    layers = {"DEM": terrain, "NO_FLY": [zone], "FIXED": points(truck)}
    run("plan", INPUT=source, **layers, **QUICK, SCOPE="building", FLOORS="17-18", OUTPUT=str(path))
    anchors = rows(path, "SELECT kind, lon, lat, amsl_m - agl_m FROM anchors")
    assert [kind for kind, *_ in anchors] == ["fixed", "drone", "drone"]
    for _, lon, lat, ground_m in anchors:
        assert lat < box.yMinimum()
        assert ground_m == pytest.approx(quarter.ground_m(lon, lat), abs=0.1)


def test_evaluating_a_plans_anchors_gives_its_figures(project, reference):
    query = "SELECT facade_id, plan_id, coverage FROM plans WHERE rank = 1"
    ((facade, plan_id, coverage),) = rows(reference, query)
    anchors = QgsVectorLayer(f"{reference}|layername=anchors", "anchors", "ogr")
    results = run(
        "evaluate",
        INPUT=selected(in_memory(), CORNER),
        ANCHORS=selected(anchors, f"plan_id = {plan_id}"),
        FACADE=facade,
        TARGET_SPACING=QUICK["TARGET_SPACING"],
        COMPARE=True,
        SPACING=QUICK["SPACING"],
        OUTPUT="TEMPORARY_OUTPUT",
    )
    assert results["COVERAGE"] == pytest.approx(coverage)
    assert "optimum" in rows(results["OUTPUT"], "SELECT message FROM plans")[0][0]


def test_results_load_styled_in_a_group_and_a_second_run_replaces_them(project, tmp_path):
    path = tmp_path / "a.gpkg"
    for drones in (3, 2):
        run("plan", load=True, **{**ONE, "DRONES": drones}, OUTPUT=str(path))
        (group,) = project.layerTreeRoot().children()
        layers = {node.name(): node.layer() for node in group.findLayers()}
        assert list(layers) == ["Anchors", "Facade in use", "Buildings", "Error bound, floor 0"]
        assert len(project.mapLayers()) == len(layers)
        assert len(list(layers["Anchors"].getFeatures())) == drones
        assert layers["Anchors"].labelsEnabled()
        heatmap = layers["Error bound, floor 0"]
        assert {(cell["floor"], cell["rank"]) for cell in heatmap.getFeatures()} == {(0, 1)}
        assert heatmap.renderer().type() == "RuleRenderer"
    assert [file.name for file in tmp_path.iterdir() if file.is_dir()] == []


def test_an_odd_name_stays_text_in_the_maps_filters(project):
    name, layer = '=1+1 <b>"Ö"; 中 | O\'Neil', in_memory()
    source = selected(layer, CORNER)
    layer.dataProvider().changeAttributeValues({layer.selectedFeatureIds()[0]: {0: name}})
    file = PlanFile(Path(run("plan", INPUT=source, **QUICK, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]))
    layers, second = PlanLayers(file, project), file.plans(name)[1]
    assert layers.load().name() == f"Anchor plans: {name}"
    layers.show(second, 1)
    shown = [facade["facade_id"] for facade in layers.layer("facades").getFeatures()]
    assert shown == [second.facade_id]


def test_a_model_can_chain_layers_numbers_and_the_file(project, tmp_path):
    import processing

    source = QgsProcessingModelChildParameterSource
    steps = {
        "plan": ("anchorplacement:plan", {name: source.fromStaticValue(ONE[name]) for name in ONE}),
        "export": (
            "anchorplacement:export",
            {
                "INPUT": source.fromChildOutput("plan", "OUTPUT"),
                "FORMAT": source.fromStaticValue(2),
            },
        ),
        "buffer": (
            "native:buffer",
            {
                "INPUT": source.fromChildOutput("plan", "ANCHORS_LAYER"),
                "DISTANCE": source.fromChildOutput("plan", "WORST_PEB"),
            },
        ),
    }
    model = QgsProcessingModelAlgorithm()
    for name, (algorithm, inputs) in steps.items():
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        for parameter, value in inputs.items():
            child.addParameterSources(parameter, [value])
        model.addChildAlgorithm(child)
    context = processing.tools.dataobjects.createContext()
    results = processing.run(model, {}, context=context, is_child_algorithm=True)["CHILD_RESULTS"]
    assert results["export"]["FILE_COUNT"] == 1
    ring = next(context.getMapLayer(results["buffer"]["OUTPUT"]).getFeatures())
    ((worst_m,),) = rows(results["plan"]["OUTPUT"], "SELECT worst_peb_m FROM plans WHERE rank = 1")
    assert ring.geometry().boundingBox().width() == pytest.approx(2 * worst_m, rel=0.01)


def test_bad_input_lists_every_fault_and_keeps_the_earlier_output(project, reference, tmp_path):
    path = shutil.copy(reference, tmp_path)
    bad = {"DRONES": 1, "FLOORS": "top", "FLOORS_FIELD": "storeys"}
    with pytest.raises(QgsProcessingException) as error:
        run("plan", INPUT=in_memory(), **bad, OUTPUT=path)
    for words in ("“Drones” is 1", "“Floors” is top", "“Floor count field” is storeys"):
        assert words in str(error.value)
    assert "Traceback" not in str(error.value)
    assert (tmp_path / "plan.gpkg").read_bytes() == reference.read_bytes()


@pytest.mark.parametrize("role", ["INPUT", "NO_FLY"])
@pytest.mark.parametrize("is_open", [True, False])
def test_the_output_may_not_replace_the_file_of_an_input_layer(project, tmp_path, role, is_open):
    site, options = tmp_path / "site.gpkg", QgsVectorFileWriter.SaveVectorOptions()
    options.layerName = "houses"
    QgsVectorFileWriter.writeAsVectorFormatV3(
        in_memory(), str(site), project.transformContext(), options
    )
    houses = f"{site}|layername=houses"
    if is_open:
        houses = project.addMapLayer(QgsVectorLayer(houses, "houses", "ogr"))
        houses.setSubsetString(CORNER)
    with pytest.raises(QgsProcessingException, match="is also an input"):
        run("plan", **ONE | {role: houses}, OUTPUT=str(site))
    assert rows(site, "SELECT table_name FROM gpkg_contents") == [("houses",)]


def test_faults_of_the_layers_themselves_name_a_remedy(project, tmp_path):
    def fault(source, output="a.gpkg"):
        with pytest.raises(QgsProcessingException) as error:
            run("plan", INPUT=source, OUTPUT=str(tmp_path / output))
        return str(error.value)

    layer = in_memory()
    source = selected(layer, CORNER)
    assert "ends in .gpkg" in fault(source, "a.shp")
    layer.removeSelection()
    assert "Select one" in fault(source)
    layer.setCrs(QgsCoordinateReferenceSystem())
    assert "has no CRS" in fault(layer)
    assert "Check the name" in fault(str(tmp_path / "missing.shp"))
    assert "footprints are polygons" in fault(points((5.62, 52.52, 1)))
    assert not list(tmp_path.iterdir())


def test_a_cancelled_run_can_be_resumed(project, tmp_path):
    path, log, cancelled = tmp_path / "a.gpkg", Log(), []

    def cancel(percent):
        if percent > 10:
            cancelled.append(percent)
            log.cancel()

    log.progressChanged.connect(cancel)
    values = {"INPUT": str(BUILDINGS), **QUICK, "MIN_FLOORS": 4, "FLOORS": "0", "OUTPUT": str(path)}
    assert not run("plan", log, **values)
    assert len(cancelled) == 1
    assert not path.exists()
    assert any("Resume" in warning for warning in log.warnings)
    assert run("plan", **values, RESUME=True)["PLANNED"] == 8
    assert [file.name for file in tmp_path.iterdir()] == ["a.gpkg"]

"""A district in Processing: the bundled model, an update and a comparison."""

import gzip
import json
from pathlib import Path

import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingParameterDefinition,
)
from qgis_samples import (
    BUILDINGS,
    QUICK,
    Log,
    assert_same_anchors,
    in_memory,
    rows,
    run,
    selected,
    settings_of,
)

ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced


@pytest.fixture
def hut(tmp_path):
    """One small building, as the model has no coarse grid to choose."""
    ring = [[5.62, 52.52], [5.6201, 52.52], [5.6201, 52.52006], [5.62, 52.52006], [5.62, 52.52]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"id": "hut", "floors": 1}, "geometry": shape}
    path = tmp_path / "hut.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return {"buildings": str(path), "min_floors": 1}


@pytest.mark.parametrize("name", ["plan", "compare", "preplan_district"])
def test_the_decisive_settings_follow_the_buildings_and_are_not_hidden(provider, name):
    first = provider.algorithm(name).parameterDefinitions()[1:5]
    assert [each.name().lower() for each in first] == ["mode", "radio", "drones", "goal"]
    assert not any(each.flags() & ADVANCED for each in first)  # or the batch table hides it


def test_the_model_passes_on_its_answers_and_the_modes_defaults(project, hut, tmp_path):
    path, answers = tmp_path / "a.gpkg", {"mode": "field", "radio": "n78", "drones": 3, "goal": 2.5}
    run("preplan_district", **hut, **answers, **{"plan:plans": str(path)})
    expected = {**answers, "scope": "building", "aggregate": "coverage"}
    assert {name: settings_of(path)[name] for name in expected} == {
        name: str(value) for name, value in expected.items()
    }


def test_the_first_releases_model_and_its_callers_run_as_before(project, hut, tmp_path):
    import processing

    saved, old = tmp_path / "saved.model3", QgsProcessingModelAlgorithm()
    packed = Path(__file__).with_name("first_release.model3.gz")
    saved.write_bytes(gzip.decompress(packed.read_bytes()))
    assert old.fromFile(str(saved))
    assert old.validate() == (True, [])
    theirs, ours, log = tmp_path / "old.gpkg", tmp_path / "new.gpkg", Log()
    processing.run(old, {**hut, "plan:plans": str(theirs)}, feedback=Log())
    run("preplan_district", log, **hut, **{"plan:plans": str(ours)})
    assert settings_of(ours) == settings_of(theirs)
    assert settings_of(ours)["mode"] == settings_of(ours)["radio"] == "paper"
    assert_same_anchors(ours, theirs)
    assert "assumes ideal walls" in log.textLog()
    assert "Radio: The paper's" in log.textLog()


def test_an_update_of_an_open_file_takes_its_settings_over_the_dialogs_defaults(project, tmp_path):
    path, quick = tmp_path / "a.gpkg", {**QUICK, "FLOORS": "0", "SCOPE": 1, "RADIO": "n78"}
    run(
        "plan", load=True, INPUT=str(BUILDINGS), ID=["Gym", "Mill Tower"], **quick, OUTPUT=str(path)
    )
    untouched = {"RADIO": "paper", "DRONES": "4", "SPACING": 2.0, "MODE": 0, "OVERWRITE": True}
    gym = selected(in_memory(), "building_id = 'Gym'")
    results = run("plan", load=True, INPUT=gym, **untouched, UPDATE=True, OUTPUT=str(path))
    assert "Radio: 5G" in results["SUMMARY"]
    plans = rows(path, "SELECT building_id, drones, revision FROM plans ORDER BY 1")
    assert plans == [("Gym", 3, 2), ("Mill Tower", 3, 1)]
    assert len(project.layerTreeRoot().findGroups()) == 1
    with pytest.raises(QgsProcessingException, match="“Radio” is wifi, but the plans in a"):
        run("plan", INPUT=gym, RADIO="wifi", UPDATE=True, OUTPUT=str(path))


def test_a_selection_is_compared_for_each_pair(project, tmp_path):
    gym, pairs = (
        selected(in_memory(), "building_id = 'Gym'"),
        {"RADIO": "n78, wifi", "DRONES": [3, 4]},
    )
    results = run("compare", INPUT=gym, **QUICK | pairs, SCOPE=1, FLOORS="0", OUTPUT=str(tmp_path))
    lines = Path(results["TABLE"]).read_text("utf-8-sig").splitlines()[1:]
    assert [line.split(",")[:3] for line in lines] == [
        [radio, drones, "Gym"] for radio in ("n78", "wifi") for drones in "34"
    ]
    assert Path(results["REPORT"]).read_bytes().startswith(b"%PDF")
    assert "Wi-Fi ranging with 4 drones" in results["SUMMARY"]

"""The panel's state, without a window or an engine. Then the form's widgets, which show it."""

import json
import zipfile
from pathlib import Path

import pytest
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QWidget
from qgis_samples import AIRSPACE, in_memory

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.gui.form import Form
from anchor_placement_plugin.gui.get_buildings import GetBuildings
from anchor_placement_plugin.gui.state import (
    RESULTS_ENTRY,
    SETTINGS_ENTRY,
    PanelState,
)

OUTPUT = Path("plans.gpkg")


def loaded(project):
    state = PanelState(project)
    state.load()
    return state


def some(state, *names):
    return [state.settings[name] for name in names]


@pytest.fixture
def empty(qgis_app):
    project = QgsProject()
    yield project
    project.clear()


@pytest.fixture
def state(empty):
    """A new project with the example's buildings."""
    empty.addMapLayer(in_memory())
    empty.setDirty(False)
    return loaded(empty)


def test_a_new_project_starts_in_field_mode_on_its_buildings_and_is_not_altered(state):
    assert some(state, "mode", "scope", "aggregate") == ["field", "building", "coverage"]
    assert state.layer().name() == "Häuser 中"
    assert not state.project.isDirty()


def test_a_project_with_plans_but_no_settings_stays_in_paper_mode(empty):
    empty.writeEntry(*RESULTS_ENTRY, "a layer")
    assert some(loaded(empty), "mode", "scope", "aggregate") == ["paper", "facade", "worst"]


def test_the_settings_of_the_first_release_load(empty, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("saved_by_0_1.zip")) as archive:
        archive.extractall(tmp_path)
    assert empty.read(str(tmp_path / "project.qgs"))
    state, stored = loaded(empty), json.loads(empty.readEntry(*SETTINGS_ENTRY)[0])
    assert some(state, "mode", "radio", "goal", "drones") == ["paper", "n78", 0.8, 3]
    assert {name: state.settings[name] for name in stored} == stored
    assert state.layer("airspace").isValid()


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("radio", "N78", "n78"),
        ("radio", "/my/Own.toml", "/my/Own.toml"),
        ("drones", "auto", "auto"),
        ("drones", 99, 4),
        ("goal", "far", 1.0),
        ("goal", 1e9, 1000),
        ("solver", "one from a later release", "tree"),
        ("floors", " 4-7 ", "4-7"),
        ("airspace", "no list", []),
        ("floors_field", "floors", None),  # the project has no layer with that field
    ],
)
def test_a_stored_setting_becomes_one_that_the_form_can_show(empty, name, stored, expected):
    empty.writeEntry(*SETTINGS_ENTRY, json.dumps({name: stored, "of a later release": 1}))
    assert loaded(empty).settings[name] == expected


@pytest.mark.parametrize("text", ["{", "3", '"ab"'])
def test_damaged_settings_give_the_defaults(empty, text):
    empty.writeEntry(*SETTINGS_ENTRY, text)
    assert some(loaded(empty), "drones", "goal") == [4, 1.0]


def test_a_change_is_stored_in_the_project(state):
    state.change(drones=6, floors="2-3", tx_power=-3.5, floors_field="floors", no_fly=["/z.json"])
    again = loaded(state.project)
    assert again.settings == state.settings
    assert some(again, "drones", "tx_power", "floors_field") == [6, -3.5, "floors"]


def test_a_mode_brings_its_defaults_but_keeps_the_users_choices(state):
    state.change(mode="paper")
    assert some(state, "scope", "aggregate") == ["facade", "worst"]
    state.change(aggregate="total")
    state.change(mode="field")
    assert some(state, "scope", "aggregate") == ["building", "total"]
    state.change(scope="building", mode="paper")
    assert some(state, "scope", "aggregate") == ["building", "total"]


def test_the_range_error_on_show_follows_the_mode_and_the_radio(state):
    def shown(**settings):
        state.change(**settings)
        return state.radio_presets()["range_error"]

    assert [shown(radio="uwb5"), shown(radio="wifi"), shown(radio="/own.toml")] == [0.3, 1, None]
    assert shown(mode="paper") == 0


def test_a_file_beside_the_project_moves_with_it(state, tmp_path):
    state.project.setFileName(str(tmp_path / "old" / "town.qgz"))
    state.change(no_fly=[str(tmp_path / "old" / name) for name in ("moved.json", "left.json")])
    state.before_saving()
    (tmp_path / "moved.json").touch()
    state.project.setFileName(str(tmp_path / "town.qgz"))
    found = loaded(state.project).settings["no_fly"]
    assert found == [str(tmp_path / "moved.json"), str(tmp_path / "old" / "left.json")]


def test_picking_by_id_keeps_a_selection_that_has_the_building(state):
    assert not state.pick("No such house")
    assert state.pick("Gym")
    assert (state.picked_count(), state.picked_id()) == (1, "Gym")
    state.layer().selectAll()
    assert state.pick("Library")
    assert (state.picked_count(), state.picked_id()) == (state.layer().featureCount(), "")


def test_the_request_has_the_picked_building_the_layers_and_the_settings(state):
    airspace = state.project.addMapLayer(in_memory(AIRSPACE))
    state.pick("Gym")
    state.change(airspace=[airspace.id()], no_fly=["/zones.json"], drones=5)
    job = state.job(OUTPUT)
    assert (job.command, job.output) == ("plan", OUTPUT)
    assert job.source.chosen == state.layer().selectedFeatureIds()
    assert len(list(job.values["airspace"].features())) == 2
    assert [job.values[name] for name in ("no_fly", "drones")] == [["/zones.json"], 5]
    assert not {"buildings", "dem", "floors", "tx_power"} & set(job.values)
    assert not job.values["field_check"]
    state.change(mode="paper")
    assert state.job(OUTPUT).values["field_check"]


def test_removed_layers_are_all_named_and_none_is_dropped(state):
    zone = state.project.addMapLayer(in_memory(AIRSPACE)).id()
    state.change(airspace=[zone], no_fly=["/zones.json", zone])
    state.project.removeMapLayer(zone)
    state.follow_layers()
    with pytest.raises(InputError, match=r"(?s)“Allowed airspace” is no longer.*“No-fly zones”"):
        state.job(OUTPUT)


def test_without_buildings_there_is_no_request(empty):
    with pytest.raises(InputError, match="Choose the layer of building footprints"):
        loaded(empty).job(OUTPUT)


def test_a_plan_is_stale_while_a_setting_differs(state):
    planned_with = json.loads(json.dumps(state.inputs()))
    state.pick("Gym")
    assert state.changed_since(planned_with) == []
    state.change(max_altitude=30)
    assert state.changed_since(planned_with) == ["max_altitude"]
    assert state.changed_since(None) == [], "nothing is known of plans that were made elsewhere"
    state.change(max_altitude=None)
    assert state.changed_since(planned_with) == []


def test_an_unsaved_edit_of_the_users_own_zones_makes_a_plan_stale(state):
    zones = state.project.addMapLayer(in_memory(AIRSPACE))
    state.change(no_fly=[zones.id()])
    planned_with = state.inputs()
    zones.startEditing()
    zones.translateFeature(next(zones.getFeatures()).id(), 1e-5, 0)
    assert state.changed_since(planned_with) == ["no_fly"]
    zones.rollBack()
    assert state.changed_since(planned_with) == []


def test_so_does_a_new_file_of_geozones(state, tmp_path):
    zones = tmp_path / "zones.json"
    zones.write_text("{}")
    state.change(no_fly=[str(zones)])
    planned_with = state.inputs()
    zones.write_text('{"features": []}')
    assert state.changed_since(planned_with) == ["no_fly"]


def test_the_walls_and_the_front_stay_with_their_building(state):
    state.change(walls="light")  # before any pick, so it describes the first
    state.pick("Gym")
    state.change(front="52.52,5.62")
    state.pick("Library")
    assert some(state, "walls", "front") == ["unknown", None]
    state.change(walls="heavy")
    again = loaded(state.project)
    again.pick("Gym")
    assert some(again, "walls", "front") == ["light", "52.52,5.62"]
    again.layer().selectAll()
    assert again.job(OUTPUT).values["walls"] == "unknown"


def test_a_floor_count_replaces_the_last_for_that_building_and_stays_with_its_layer(state):
    for entry in ("a=b=2", "Gym=3", "a=b=5"):
        state.change(set_floors=state.with_floor_counts([entry]))
    assert state.settings["set_floors"] == ["a=b=5", "Gym=3"]
    state.change(buildings=[state.project.addMapLayer(in_memory()).id()])
    assert state.settings["set_floors"] == []


def test_replan_gets_the_whole_scene_and_only_the_settings_that_changed(state):
    state.change(fire=["52.52,5.62"], floors="2", set_floors=["Gym=2"], tx_power=3)
    planned_with = state.inputs()
    state.change(wind="90,4", goal=3, floors=None, set_floors=["Gym=2", "Library=4"], tx_power=None)
    values, inputs = state.update_of(planned_with)
    assert values == {
        "fire": ["52.52,5.62"],
        "wind": "90,4",
        "authorised": False,
        "whole_scene": True,
        "goal": 3,
        "floors": "all",
        "set_floors": ["Library=4"],
    }
    assert state.changed_since(inputs) == ["tx_power"], "replan cannot take a setting away"


def test_a_plan_from_elsewhere_keeps_its_own_settings_and_scene(state):
    state.change(goal=3, fire=["52.52,5.62"], fire_distance=5)
    assert state.update_of(None) == ({"fire": ["52.52,5.62"]}, None)
    assert state.hazards(None) == {"fire": ["52.52,5.62"]}


def test_an_export_gets_the_scene_as_it_is_now(state):
    planned_with = state.inputs()
    state.change(fire=["52.52,5.62"], wind="270,5", fire_distance=30, no_fly=["/z.json"], goal=3)
    assert state.hazards(planned_with) == {
        "no_fly": ["/z.json"],
        "fire": ["52.52,5.62"],
        "fire_distance": 30,
        "wind": "270,5",
    }


@pytest.fixture
def form(state):
    return Form(state, GetBuildings(None, None), QWidget())


def test_the_first_screen_asks_little_and_every_other_setting_is_folded(form):
    shown = [name for name, editor in form.editors.items() if editor.widget.isVisibleTo(form)]
    assert sorted(shown) == ["authorised", "buildings", "drones", "floors", "radio", "wind"]
    assert all(form.isAncestorOf(editor.widget) for editor in form.editors.values())


def test_the_wind_is_a_direction_and_a_speed(state, form):
    wind = form.editors["wind"]
    assert not wind.speed.isEnabled()
    QTest.keyClick(wind.combo, Qt.Key.Key_End)
    wind.speed.setValue(7.5)
    assert state.settings["wind"] == "337.5,7.5"
    state.change(wind="100,3")
    assert (wind.combo.currentText(), wind.speed.value()) == ("From 100°", 3)
    QTest.keyClick(wind.combo, Qt.Key.Key_Home)
    assert state.settings["wind"] is None
    QTest.keyClick(wind.combo, Qt.Key.Key_Down)
    assert (wind.combo.currentText(), state.settings["wind"]) == ("Calm", "0,0")
    QTest.keyClick(wind.combo, Qt.Key.Key_Down)
    assert state.settings["wind"] == "0,3"


def test_several_places_can_be_typed(state, form):
    QTest.keyClicks(form.editors["fire"].widget, "52.5,5.6; 52.6,5.7")
    assert state.settings["fire"] == ["52.5,5.6", "52.6,5.7"]


def test_showing_the_form_alters_nothing(state, form):
    assert not state.project.isDirty()


def test_the_widgets_show_the_state(state, form):
    state.change(drones="auto", goal=2.5, floors="4-7", survive_loss=True, radio="/my/own.toml")
    editors = form.editors
    assert editors["drones"].combo.currentText() == "The fewest that will do"
    assert editors["radio"].combo.currentText() == "own.toml"
    assert editors["buildings"].combo.currentText() == "Häuser 中"
    assert editors["floors_field"].combo.currentText() == "floors (found)"
    assert [editors[name].widget.text() for name in ("goal", "floors")] == ["2.5 m", "4-7"]
    assert editors["survive_loss"].widget.isChecked()


def test_what_the_user_types_and_chooses_reaches_the_state(state, form):
    editors = form.editors
    QTest.keyClick(editors["mode"].combo, Qt.Key.Key_Up)
    QTest.keyClick(editors["drones"].combo, Qt.Key.Key_Down)
    QTest.keyClicks(editors["floors"].widget, "0, 2")
    editors["survive_loss"].widget.click()
    for name in ("goal", "frequency"):
        editors[name].widget.selectAll()
        QTest.keyClicks(editors[name].widget, "0.75\r")
    assert some(state, "mode", "drones", "floors", "survive_loss") == ["paper", 5, "0, 2", True]
    assert some(state, "goal", "frequency") == [0.75, 0.75]
    assert editors["scope"].combo.currentText() == "A plan for each facade"
    editors["frequency"].widget.clear()
    assert state.settings["frequency"] is None


def test_several_no_fly_layers_can_be_ticked(state, form):
    zones = [state.project.addMapLayer(in_memory(AIRSPACE)).id() for _ in range(2)]
    state.follow_layers()
    combo = form.editors["no_fly"].combo
    for zone in zones:
        combo.toggleItemCheckState(combo.findData(zone))
    assert sorted(state.settings["no_fly"]) == sorted(zones)
    state.change(no_fly=None)
    assert combo.checkedItems() == []

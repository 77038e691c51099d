"""What a request refuses, warns of, and takes over from an earlier plan."""

from contextlib import closing

import pytest
import shapely
from engine.inputs.drawn import layer
from engine.planning.sites import one_building, points

import anchor_placement
from anchor_placement import InputError
from anchor_placement_plugin.common.errors import Faults
from anchor_placement_plugin.common.input_layers import LAYER_SPECS
from anchor_placement_plugin.common.options import ExportOptions, Options
from anchor_placement_plugin.common.parsing import parse
from anchor_placement_plugin.engine.jobs import write_plans
from anchor_placement_plugin.engine.request import read_request
from anchor_placement_plugin.engine.store import database

ANCHORS = points([(6, -10, 5), (-10, 6, 5), (22, 6, 5)])


def request(source=None, output=None, command="plan", **values):
    return read_request(command, one_building() if source is None else source, output, values)


def judged_again(plan, **values):
    return request(plan, command="evaluate", anchors=ANCHORS, **values)


@pytest.fixture
def stored(tmp_path):
    def store(**values):
        path = tmp_path / "earlier.gpkg"
        first = request(command="evaluate", anchors=ANCHORS, scope="building", **values)
        write_plans(first, path, lambda *_: None)
        return path

    return store


def command_for(name):
    return LAYER_SPECS[name].only_for or "plan"


@pytest.mark.parametrize("name", ["buildings", *LAYER_SPECS])
def test_the_output_may_not_be_the_file_of_an_input_layer(tmp_path, name):
    one_building().to_file(site := tmp_path / "site.gpkg", layer="houses")
    named = f"{site}|layername=houses"
    given = (
        {"source": named} if name == "buildings" else {name: named, "command": command_for(name)}
    )
    with pytest.raises(InputError, match=rf"is also an input \({name}\)"):
        request(output=site, overwrite=True, **given)


@pytest.mark.parametrize("name", LAYER_SPECS)
@pytest.mark.parametrize("blank", ["", " "])
def test_an_empty_name_of_a_layer_is_refused(name, blank):
    with pytest.raises(InputError, match=f"{LAYER_SPECS[name].flag} is empty"):
        request(command=command_for(name), **{name: blank})


def test_an_empty_setting_is_warned_of_and_leaves_the_earlier_value(stored, caplog):
    assert judged_again(stored(goal=2.5), goal="").options.goal == 2.5
    assert parse(ExportOptions, {"hold": ""}, Faults()).hold is None
    assert "--hold is empty" in caplog.text


def test_a_refused_value_causes_no_conflict_but_its_mention_hides_none():
    faults = Faults()
    parse(Options, {"max_standoff": "far", "min_standoff": 50}, faults)
    assert len(faults.found) == 1
    parse(Options, {"goal": "--sill x", "sill": 3}, faults)
    assert "is not below --head" in faults.found[-1]


@pytest.mark.parametrize(
    ("values", "unused"),
    [
        (
            {"window_width": 0.5, "sill": 1.5, "height_error": 2},
            "--window-width --sill --height-error",
        ),
        ({"window_width": 0.5, "field_check": True}, ""),
        ({"window_width": 0.5, "mode": "field"}, ""),
        ({"window_width": 1.2, "field_check": False}, ""),
        ({"mode": "field", "field_check": True, "sill": 1}, "--field-check"),
    ],
)
def test_options_of_the_other_mode_are_warned_of(caplog, values, unused):
    request(**values)
    said = " ".join(text.partition(". ")[0] for text in caplog.messages if "Not used" in text)
    assert [word.strip(",") for word in said.split() if word[:2] == "--"] == unused.split()


def test_another_radio_has_its_own_terms_and_keeps_the_buildings_loss(stored, caplog):
    plan = stored(radio="uwb9", tx_power=-5, frequency=4, entry_loss=25)
    for same in ({}, {"radio": "UWB9"}):
        radio = judged_again(plan, **same).radio
        assert (radio.frequency_ghz, radio.tx_power_dbm) == (4, -5)
    assert "new radio" not in caplog.text
    radio = judged_again(plan, radio="wifi").radio
    assert (radio.frequency_ghz, radio.tx_power_dbm, radio.entry_loss_db) == (5.5, 20, 25)
    assert "earlier plan's --entry-loss 25.0 dB" in caplog.text


def test_a_radios_file_is_read_again_only_if_it_is_named(stored, tmp_path):
    (own := tmp_path / "own.toml").write_text('preset = "wifi"\ntx_power = 12')
    plan = stored(radio=own)
    own.write_text('preset = "wifi"\ntx_power = 3')
    assert judged_again(plan).radio.tx_power_dbm == 12
    assert judged_again(plan, radio=own).radio.tx_power_dbm == 3


def test_the_names_of_stored_layers_carry_over(stored, tmp_path):
    points([(6, 6, 1.5), (3, 3, 1.5)]).to_file(targets := tmp_path / "stairs.geojson")
    for name in ("school", "prison"):
        layer(shapely.box(40, 0, 50, 9)).to_file(tmp_path / f"{name}.geojson")
    plan = stored(targets=targets, no_fly=tmp_path / "school.geojson")
    again = judged_again(plan, no_fly=tmp_path / "prison.geojson")
    assert (again.run["targets"], len(again.site.targets)) == ("stairs.geojson", 2)
    assert (again.run["no_fly"], len(again.site.no_fly)) == ("school.geojson, prison.geojson", 2)
    assert judged_again(plan, targets=points([(6, 6, 1.5)])).run["targets"] == "(in memory)"


def test_a_warning_whose_cause_is_gone_does_not_carry_over(stored):
    plan = stored(goal=0.01)
    before = judged_again(plan).run["warnings"]
    assert "nothing meets --goal" in before and "No allowed airspace" in before
    cordon = layer((shapely.box(-60, -60, 70, 70), {"ceiling_m": 50}))
    assert judged_again(plan, goal=1, airspace=cordon).run["warnings"] == ""


@pytest.mark.parametrize(("table", "field"), [("no_fly", "floor_m"), ("given_points", "height_m")])
def test_a_stored_layer_that_lost_a_value_is_refused(stored, table, field):
    plan = stored(no_fly=layer(shapely.box(40, 0, 50, 9)), targets=points([(6, 6, 1.5)]))
    with closing(database.connect(plan)) as connection, connection:
        connection.execute(f"UPDATE {table} SET {field} = NULL")
    with pytest.raises(InputError, match=f"layer {table} .* has no {field}"):
        judged_again(plan)


def test_blind_walls_are_stored_and_carry_over(tmp_path):
    wall = layer(shapely.LineString([(0, 0), (12, 0)]))
    first = anchor_placement.evaluate(
        one_building(), ANCHORS, plan := tmp_path / "plan.gpkg", blind_walls=wall, scope="building"
    )
    assert first["blind_walls"].length_m.tolist() == pytest.approx([12], abs=0.01)
    again = judged_again(plan)
    assert [line.length for line in again.site.blind_walls] == pytest.approx([12], abs=0.01)
    other = judged_again(plan, blind_walls=layer(shapely.LineString([(0, 0), (0, 8)])))
    assert [line.length for line in other.site.blind_walls] == pytest.approx([8], abs=0.01)
    assert other.run["fingerprint"] != again.run["fingerprint"]

"""`export --format gpkg`, read back with GDAL."""

import shutil

import geopandas
import pyogrio
import pytest
from engine.output.district import NO_ROOM, older_file
from engine.output.exported import BELOW, export
from engine.output.invented import rows, validate

import anchor_placement
from anchor_placement_plugin.common.errors import InputError


def layers(path):
    return {name: pyogrio.read_dataframe(path, layer=name) for name, _ in pyogrio.list_layers(path)}


def test_it_has_the_best_plans_alone_styled_and_no_empty_layer(district, tmp_path):
    (path,) = export(district, tmp_path, "gpkg")
    found = layers(path)
    validate(path)
    assert path.name == "best-plans.gpkg"
    assert all(len(layer) for layer in found.values())
    assert not {"no_fly", "airspace", "terrain", "routes", "fleet_sizes"} & set(found)
    for name in ("plans", "anchors", "heatmap"):
        assert set(found[name].plan_id) == {1, 4, 7, 10, 13}
    assert set(found["layer_styles"].f_table_name) == set(found) - {"layer_styles"}
    assert NO_ROOM in set(found["buildings"].message)
    query = "SELECT geom, floor, peb_m, covered FROM heatmap WHERE rank = 1 ORDER BY plan_id, fid"
    assert rows(path, query) == rows(district, query)


def test_a_plan_picked_from_a_district_comes_with_its_surroundings_only(district, tmp_path):
    found = layers(*export(district, tmp_path, "gpkg", plan_id=5))
    statuses = found["buildings"].set_index("building_id").status.to_dict()
    assert {name for name, status in statuses.items() if status != "obstacle"} == {"way/2"}
    assert "way/7" in statuses
    assert "way/6" not in statuses
    # The styles draw rank 1.
    assert found["plans"][["plan_id", "rank"]].values.tolist() == [[5, 1]]
    assert found["facades"].query("rank == 1").facade_id.tolist() == ["way/2:2"]


def test_its_routes_run_from_the_take_off_point_to_the_anchors(rich, tmp_path):
    (path,) = export(rich, tmp_path, "gpkg", takeoff=(BELOW,))
    found = layers(path)
    validate(path)
    (start,) = found["takeoffs"].geometry
    assert start.coords[0] == pytest.approx((10, -40), abs=0.01)
    anchors = found["anchors"].set_index("label").geometry
    assert sorted(found["routes"].label) == sorted(anchors.index)
    for route in found["routes"].itertuples():
        # The ground there is 20 m below the building's.
        assert route.geometry.coords[0] == pytest.approx((10, -40, -20), abs=0.01)
        assert route.geometry.coords[-1] == pytest.approx(anchors[route.label].coords[0], abs=0.01)
        assert route.hover_m == pytest.approx(anchors[route.label].z + 20, abs=0.01)


def test_it_gives_the_same_missions_as_the_file_that_it_came_from(rich, tmp_path, caplog):
    (team,) = export(rich, tmp_path, "gpkg")
    ours, theirs = (
        anchor_placement.export(path, tmp_path / path.stem, "wpl", takeoff=BELOW)
        for path in (team, rich)
    )
    missions = [
        [path.read_bytes() for path in paths if path.suffix == ".waypoints"]
        for paths in (ours, theirs)
    ]
    assert len(missions[0]) == 4
    assert missions[0] == missions[1]
    assert "Changed since planning" not in caplog.text


def test_a_plan_whose_zones_have_changed_is_not_handed_to_the_team(rich, tmp_path):
    edited = shutil.copy(rich, tmp_path)
    rows(edited, "DELETE FROM no_fly")
    with pytest.raises(InputError, match=r"layer no_fly\. The field team's file would not show"):
        anchor_placement.export(edited, tmp_path / "team", "gpkg")


def test_a_layer_of_zones_that_someone_deleted_is_still_refused(rich, tmp_path):
    (team,) = export(rich, tmp_path, "gpkg")
    rows(team, "DROP TABLE no_fly")
    with pytest.raises(InputError, match="no_fly"):
        export(team, tmp_path / "missions", "wpl")


def test_it_never_replaces_the_file_that_it_is_made_from(district, tmp_path):
    source = shutil.copy(district, tmp_path / "best-plans.gpkg")
    with pytest.raises(InputError, match="would replace"):
        export(source, tmp_path, "gpkg", overwrite=True)
    assert source.read_bytes() == district.read_bytes()


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_files_team_file_is_judged_as_that_file_is(tmp_path, version):
    old = older_file(tmp_path, version)
    (team,) = export(old, tmp_path / "team", "gpkg")
    validate(team)
    found = layers(team)
    assert found["heatmap"].covered.notna().all()
    assert found["buildings"].coverage.dropna().tolist() == found["plans"].coverage.tolist()
    anchors = geopandas.read_file(team, layer="anchors")
    ours, theirs = (anchor_placement.evaluate(path, anchors)["heatmap"] for path in (team, old))
    assert ours.peb_m.equals(theirs.peb_m)

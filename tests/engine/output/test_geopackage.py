import shutil
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from engine.output.invented import (
    HOSTILE,
    PROJ,
    RUN,
    house,
    lat_lon,
    neighbour,
    result_for,
    rich_site,
    rows,
    site_of,
    validate,
    write,
)
from pyproj import CRS

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.common.plan_format import FORMAT_VERSION
from anchor_placement_plugin.engine.results import BuildingResult
from anchor_placement_plugin.engine.site.model import Volume
from anchor_placement_plugin.engine.site.terrain import Terrain
from anchor_placement_plugin.engine.store.geopackage import check_destination
from anchor_placement_plugin.engine.store.reading import PlanFile
from anchor_placement_plugin.engine.store.tables import result_frames

PROMISED = {
    "buildings": "building_id floors height_m floors_source status message",
    "facades": "facade_id building_id length_m azimuth_deg",
    "plans": "plan_id building_id facade_id rank status message criterion drones coverage "
    "worst_peb_m worst_cer_m worst_mad_m worst_peb_one_lost_m coverage_one_lost bound_m gap "
    "candidates targets solve_s",
    "anchors": "plan_id label kind lat lon height_m agl_m amsl_m heading_deg warning",
    "heatmap": "plan_id floor lat lon height_m peb_m cer_m mad_m links served optimised ambiguous",
    "airspace": "floor_m ceiling_m",
    "no_fly": "floor_m ceiling_m",
    "run": "key value",
}


def stored_site(path):
    return PlanFile(path).site()


def test_it_passes_gdals_validator_as_version_1_2(rich):
    validate(rich)
    assert rows(rich, "PRAGMA user_version") == [(10200,)]
    assert [path.name for path in rich.parent.iterdir()] == [rich.name]


def test_a_file_without_any_plan_is_valid_too(tmp_path):
    path = write(tmp_path / "none.gpkg", site_of(), [BuildingResult("A", "infeasible", "No room.")])
    validate(path)
    assert PlanFile(path).reasons(5) == [("A", "No room.")]
    with pytest.raises(InputError, match="no feasible plan"):
        PlanFile(path).chosen_plans(None)


@pytest.mark.parametrize("layer", PROMISED)
def test_gdal_finds_the_promised_fields(rich, layer):
    info = pyogrio.read_info(rich, layer=layer)
    assert set(PROMISED[layer].split()) <= set(info["fields"])
    assert info["features"] == len(pyogrio.read_dataframe(rich, layer=layer)) > 0


def test_gdal_reads_the_values(rich):
    anchors = geopandas.read_file(rich, layer="anchors").query("plan_id == 1")
    first = anchors.iloc[0]
    assert anchors.crs.equals(CRS(PROJ))
    assert first.geometry.coords[0] == (-4, -8, 4.5)
    assert (first.lat, first.lon) == pytest.approx(lat_lon(-4, -8), abs=1e-10)
    assert (first.agl_m, first.amsl_m) == (8.5, 104.5)
    assert first.heading_deg == pytest.approx(np.degrees(np.arctan2(14, 8)), abs=0.001)
    facades = geopandas.read_file(rich, layer="facades")
    assert facades.azimuth_deg.round(2).mod(360).tolist() == [180, 90, 0, 270]
    plans = pyogrio.read_dataframe(rich, layer="plans")
    assert plans.building_id.tolist() == [HOSTILE] * 3
    assert plans.worst_peb_one_lost_m[0] == np.inf
    assert np.isnan(plans.worst_peb_m[2])
    heatmap = geopandas.read_file(rich, layer="heatmap").query("served")
    assert np.allclose(heatmap.peb_m, 0.1 * heatmap.centroid.y + 0.01 * heatmap["floor"])


def test_headings_are_from_true_north_and_not_the_maps(tmp_path):
    """UTM's north is 1.73 degrees off at 60 N, two degrees east of its meridian."""
    building = house("A", 611540, 6653100, 611560, 6653112)
    path = write(tmp_path / "utm.gpkg", replace(site_of(building), crs=CRS(32632)))
    (south,), *_ = rows(path, "SELECT azimuth_deg FROM facades")
    assert south == pytest.approx(180 + 2 * np.sin(np.radians(60)), abs=0.01)


def test_the_indexes_find_what_a_scan_finds(tmp_path):
    site = site_of(*(house(f"B{n}", 30 * n, 0, 30 * n + 20, 12) for n in range(4)))
    path = write(tmp_path / "row.gpkg", site)
    every = geopandas.read_file(path, layer="heatmap", fid_as_index=True)
    window = (45.5, 2.5, 64.5, 6.5)
    found = geopandas.read_file(path, layer="heatmap", bbox=window, fid_as_index=True)
    assert sorted(found.index) == every.index[every.intersects(shapely.box(*window))].tolist() != []
    assert rows(path, "SELECT rtreecheck('rtree_heatmap_geom')") == [("ok",)]
    assert pyogrio.read_info(path, layer="heatmap")["total_bounds"] == (0, 0, 110, 12)
    for query in ("heatmap WHERE plan_id = 3 AND floor = 1", "anchors WHERE plan_id = 3"):
        assert "USING INDEX" in rows(path, f"EXPLAIN QUERY PLAN SELECT * FROM {query}")[0][-1]


def test_best_only_keeps_one_plan_for_each_building(tmp_path):
    site = site_of(house("A"), house("B", 30, 0, 50, 12))
    path = write(tmp_path / "best.gpkg", site, best_only=True)
    assert rows(path, "SELECT building_id, rank FROM plans") == [("A", 1), ("B", 1)]
    assert rows(path, "SELECT DISTINCT plan_id FROM heatmap") == [(1,), (2,)]


def test_a_building_without_a_result_is_not_dropped_in_silence(tmp_path):
    path = write(tmp_path / "lost.gpkg", site_of(), [])
    assert [each.status for each in PlanFile(path).requested_buildings()] == ["failed"]


def test_only_neighbours_that_a_route_could_meet_are_kept(tmp_path):
    site = site_of(house("A"), neighbour("near", 150, 0, 160, 9), neighbour("far", 900, 0, 910, 9))
    path = write(tmp_path / "near.gpkg", site)
    assert rows(path, "SELECT building_id FROM buildings") == [("A",), ("near",)]
    assert not PlanFile(path).known_area().intersects(site.buildings[2].footprint.buffer(3))


def test_the_frames_in_memory_are_the_files_layers(tmp_path):
    site = rich_site()
    results = [result_for(site, site.buildings[0])]
    path = write(tmp_path / "same.gpkg", site, results)
    for name, frame in result_frames(site, results, Options(), RUN).items():
        stored = pyogrio.read_dataframe(path, layer=name)
        assert list(stored) == list(frame)
        for column in set(frame) - {"geometry"}:
            same = stored[column].astype(object).fillna("") == frame[column].astype(object).fillna(
                ""
            )
            assert pd.Series(same).all(), (name, column)


def test_the_site_comes_back_as_it_was(rich):
    site, back = rich_site(), stored_site(rich)
    assert back.crs.equals(site.crs)
    assert back.buildings == site.buildings
    assert (back.airspace, back.no_fly) == (site.airspace, site.no_fly)
    assert (back.fixed.labels, back.fixed.xyz(0).tolist()) == (("Mast",), [[3, -20, 8]])
    assert back.targets is None


def test_terrain_comes_back_across_the_seams_of_its_tiles(tmp_path):
    random = np.random.default_rng(0)
    terrain = Terrain(-120.25, -125.0, 0.5, random.uniform(0, 50, (600, 700)).astype(np.float32))
    path = write(tmp_path / "hills.gpkg", site_of(terrain=terrain))
    spots = random.uniform(-30, 40, (5000, 2))
    assert np.allclose(stored_site(path).ground_z(spots), terrain.z_at(spots))
    corner = np.array([[7.5, 2.7]])
    assert PlanFile(path).site((7.5, 2.7, 7.5, 2.7)).ground_z(corner) == terrain.z_at(corner)


def test_airspace_that_is_all_far_away_does_not_come_back_as_anywhere(tmp_path):
    far = site_of(airspace=(Volume(shapely.box(5000, 0, 5100, 100)),))
    assert stored_site(write(tmp_path / "far.gpkg", far)).airspace == ()
    assert stored_site(write(tmp_path / "open.gpkg", site_of())).airspace is None


def test_a_newer_format_is_refused(rich, tmp_path):
    path = shutil.copy(rich, tmp_path)
    rows(path, f"UPDATE run SET value = '{FORMAT_VERSION + 1}' WHERE key = 'format_version'")
    with pytest.raises(
        InputError, match=f"has format {FORMAT_VERSION + 1}.* Update Anchor Placement"
    ):
        PlanFile(path)


def test_other_files_are_refused(rich, tmp_path):
    (tmp_path / "text.gpkg").write_text("no database")
    (tmp_path / "cut.gpkg").write_bytes(rich.read_bytes()[:20_000])
    geopandas.read_file(rich, layer="facades").to_file(tmp_path / "foreign.gpkg")
    for name in ("text", "cut", "foreign", "missing"):
        with pytest.raises(InputError, match="Give a GeoPackage from plan or evaluate"):
            PlanFile(tmp_path / f"{name}.gpkg")
    assert not (tmp_path / "missing.gpkg").exists()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("plan.shp", r"End its name in \.gpkg"),
        ("old.gpkg", "Add --overwrite"),
        ("folder.gpkg", "is not a file"),
        ("old.gpkg/plan.gpkg", "Cannot write"),
    ],
)
def test_a_bad_destination_is_refused_before_any_work(tmp_path, name, words):
    (tmp_path / "old.gpkg").touch()
    (tmp_path / "folder.gpkg").mkdir()
    with pytest.raises(InputError, match=words):
        check_destination(tmp_path / name, Options())


@pytest.mark.parametrize("name", ["a b's #1?%20 中.gpkg", "new/deeper/PLAN.GPKG", "a!b;c.gpkg"])
def test_any_file_name_will_do(tmp_path, name):
    assert len(PlanFile(write(tmp_path / name, site_of())).best_plans()) == 1

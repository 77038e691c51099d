"""`plan --update`: some buildings of a district's file are planned again, and the rest stay."""

import gzip
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
import shapely
from engine.inputs.drawn import layer, write_dem
from engine.output.invented import rows, validate
from engine.output.mishaps import in_child

import anchor_placement
from anchor_placement import InputError
from anchor_placement_plugin.engine.cli import main
from anchor_placement_plugin.engine.store.reading import PlanFile

SETTINGS = {"spacing": 6, "target_spacing": 4, "drones": 3, "goal": 2, "radio": "n78"}
SETTINGS |= {"scope": "building", "max_standoff": 15, "jobs": 1}
PLACES = {"mill": (0, 0), "school": (25, 0), "shed": (12, -16), "depot": (-120, 30)}
CRANE = shapely.box(-30, 9, 14, 40)


def town(**floors):
    """A floor count of 0 leaves the building out."""
    floors = {"mill": 2, "school": 2, "shed": 1, "depot": 2} | floors
    places = PLACES | {"annex": (230, 0)}
    boxes = {name: shapely.box(x, y, x + 10, y + 8) for name, (x, y) in places.items()}
    return layer(*((boxes[name], {"id": name, "floors": n}) for name, n in floors.items() if n))


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("district")
    write_dem(folder / "dem.tif")
    layer(shapely.box(-140, 45, -100, 60)).to_file(folder / "zones.geojson")
    layers = {"dem": folder / "dem.tif", "no_fly": folder / "zones.geojson"}
    anchor_placement.plan(town(), folder / "district.gpkg", min_floors=2, **SETTINGS, **layers)
    return folder


@pytest.fixture
def district(planned, tmp_path):
    return Path(shutil.copytree(planned, tmp_path / "copy"), "district.gpkg")


def update(path, buildings, name="mill", **options):
    return anchor_placement.plan(buildings, path, update=True, id=name, **options)


def rows_of(path, name):
    """Every row that belongs to a building, with its fid."""
    own = f"building_id = '{name}'"
    layers = ("buildings", "building_parts", "facades", "plans", "anchors")
    found = [rows(path, f"SELECT * FROM {each} WHERE {own}") for each in layers]
    cells = f"SELECT * FROM heatmap WHERE plan_id IN (SELECT plan_id FROM plans WHERE {own})"
    return [*found, rows(path, cells)]


def test_the_building_gets_the_plan_of_a_fresh_run_and_the_others_keep_their_rows(district):
    before = {name: rows_of(district, name) for name in ("school", "shed", "depot")}
    layers = update(district, town(mill=3), no_fly=layer(CRANE))
    assert {name: rows_of(district, name) for name in before} == before
    zones = [layer(CRANE), district.with_name("zones.geojson")]
    same = {"dem": district.with_name("dem.tif"), "no_fly": zones, **SETTINGS}
    fresh = anchor_placement.plan(town(mill=3), id="mill", **same)
    place = ["lat", "lon", "amsl_m"]
    ours = layers["anchors"].query("building_id == 'mill'")
    assert ours[place].to_numpy() == pytest.approx(fresh["anchors"][place].to_numpy(), abs=1e-6)
    plans = "SELECT building_id, plan_id, revision FROM plans ORDER BY 1"
    assert rows(district, plans) == [("depot", 3, 1), ("mill", 4, 2), ("school", 2, 1)]
    site = PlanFile(district).site()
    assert (site.buildings[0].floors, len(site.no_fly)) == (3, 2)
    counted = "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = 'heatmap'"
    assert rows(district, counted) == rows(district, "SELECT count(*) FROM rtree_heatmap_geom")
    assert rows(district, counted) == [(len(layers["heatmap"]),)]
    validate(district)


def test_plans_near_a_change_are_named_until_they_are_planned_again(district):
    def doubts():
        return [text for text in PlanFile(district).settings.warnings if "site has changed" in text]

    update(district, town(shed=4))
    assert PlanFile(district).building("shed").floors == 4
    assert "before that: school." in doubts()[0]
    update(district, town(shed=4), "depot")
    assert "before that: school." in doubts()[0]
    update(district, town(shed=4), "school")
    assert not doubts()


def test_the_same_layers_again_change_nothing_and_an_edited_one_replaces_its_zones(district):
    zones, query = district.with_name("zones.geojson"), "SELECT * FROM no_fly"
    before = rows(district, query)
    update(district, town(), no_fly=zones, dem=district.with_name("dem.tif"), **SETTINGS)
    assert rows(district, query) == before
    assert PlanFile(district).run["outdated"] == "[]"
    layer(CRANE).to_file(zones)
    update(district, town(), no_fly=zones)
    (zone,) = PlanFile(district).site().no_fly
    assert zone.area.area == pytest.approx(CRANE.area, rel=1e-3)
    assert "depot" in PlanFile(district).run["outdated"]


def test_a_floor_count_needs_no_footprints_and_holds_in_later_updates(district, capsys):
    line = ["plan", str(district), "--update", "--id", "mill", "--set-floors", "mill=1"]
    assert main([*line, "-o", str(district)]) == 0
    assert "Left as they were: 2 other buildings" in capsys.readouterr().out
    update(district, town(), "school")
    assert PlanFile(district).building("mill").floors == 1


def test_a_neighbour_is_removed_only_where_the_data_shows_that_it_is_gone(district):
    update(district, town(school=0, shed=0, depot=0))
    assert len(rows(district, "SELECT * FROM buildings")) == 4
    around = town(shed=0, annex=1)
    around.geometry = [*around.geometry[:3], layer(shapely.box(0, -60, 30, -50)).geometry[0]]
    update(district, around)
    names = {name for (name,) in rows(district, "SELECT building_id FROM buildings")}
    assert names == {"mill", "school", "depot", "annex"}


def test_a_building_beyond_the_stored_site_needs_its_layers_again(district):
    with pytest.raises(InputError, match=r"holds --no-fly \(zones.geojson\) only near"):
        update(district, town(annex=2), "annex")
    layers = {"dem": district.with_name("dem.tif"), "no_fly": district.with_name("zones.geojson")}
    before = rows_of(district, "depot")
    update(district, town(annex=2), "annex", **layers)
    assert [plan.building_id for plan in PlanFile(district).best_plans()][-1] == "annex"
    assert rows_of(district, "depot") == before


@pytest.mark.parametrize(
    ("buildings", "options", "words"),
    [
        (town(), {"mode": "field"}, "--mode is field, but the plans in district.gpkg have paper"),
        (town(), {"radio": "wifi"}, "--radio is wifi, but .* have n78"),
        (town(), {"goal": 1, "drones": 4}, "(?s)--drones is 4.*--goal is 1.0"),
        (town(), {"tx_power": 3}, "--tx-power is 3.0, but .* have none"),
        (town(), {"name": None}, "needs --id"),
        (town(school=5), {}, "height of school has changed too"),
        (town().assign(id=["depot", "a", "b", "mill"]), {}, "mill now stands elsewhere"),
    ],
)
def test_unlike_plans_are_refused(district, buildings, options, words):
    before = district.read_bytes()
    with pytest.raises(InputError, match=words):
        update(district, buildings, **options)
    assert district.read_bytes() == before


def test_another_terrain_or_a_missing_file_is_refused(district):
    write_dem(district.with_name("dem.tif"), unit_m=0.9)
    with pytest.raises(InputError, match="--dem is not the terrain"):
        update(district, town(), dem=district.with_name("dem.tif"))
    with pytest.raises(InputError, match="there is none at the output"):
        update(district.with_name("other.gpkg"), town())


@pytest.mark.parametrize("moment", ["_rewrite_site", "add", "move_into_place"])
def test_a_kill_leaves_the_old_file_whole_and_the_update_can_go_on(district, moment):
    line = ["plan", str(district), "--update", "--id", "mill", "-o", str(district)]
    writers = ("update.py", "geopackage.py", "file_replacement.py")

    def die_at_the_moment(frame, *_):
        code = frame.f_code
        if code.co_name == moment and code.co_filename.endswith(writers):
            os.kill(os.getpid(), signal.SIGKILL)

    before = district.read_bytes()
    assert os.WIFSIGNALED(in_child(lambda: (sys.setprofile(die_at_the_moment), main(line))))
    assert district.read_bytes() == before
    assert main([*line, "--resume"] if moment == "move_into_place" else line) == 0
    assert rows(district, "SELECT plan_id, revision FROM plans") == [(2, 1), (3, 1), (4, 2)]
    assert not Path(f"{district}.partial").exists()


def unpacked(name, folder):
    packed = Path(__file__).parent / "output" / f"{name}.gpkg.gz"
    (folder / "old.gpkg").write_bytes(gzip.decompress(packed.read_bytes()))
    return folder / "old.gpkg"


def test_format_1_says_why_it_cannot_be_updated(tmp_path):
    old = unpacked("format1", tmp_path)
    with pytest.raises(InputError, match=r"has format 1.*Plan the whole district again"):
        update(old, old)


def test_format_2_is_updated_under_its_own_assumptions(tmp_path):
    old = unpacked("format2", tmp_path)
    (before,) = PlanFile(old).best_plans()
    update(old, old, before.building_id)
    file = PlanFile(old)
    (after,) = file.best_plans()
    assert (after.revision, file.settings.walls, file.settings.sill) == (2, "open", 1.0)
    assert after.coverage >= before.coverage - 0.03
    assert len(file.site().blind_walls) == 1
    assert anchor_placement.export(old, tmp_path, "pdf")
    validate(old)

"""Each format is read back by another project's reader. The take-off is 20 m below the building."""

import csv
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import rasterio
import shapely
from engine.output.flying import hold_of, read_mission, read_wpl
from engine.output.invented import (
    HOSTILE,
    PROJ,
    drone,
    house,
    neighbour,
    result_for,
    site_of,
    takeoff,
    write,
)
from fastkml import KML, Placemark, validator
from fastkml.utils import find_all
from lxml import etree
from matplotlib import font_manager
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.mission_raw import MissionRaw
from PIL import Image
from pymavlink.dialects.v20 import common
from pyproj import Transformer

from anchor_placement_plugin.engine.output.export import export_plan
from anchor_placement_plugin.engine.output.formats import fonts, sketches
from anchor_placement_plugin.engine.output.formats.sheet import Ink, text_width
from anchor_placement_plugin.engine.site.model import Points, Volume
from anchor_placement_plugin.errors import InputError
from anchor_placement_plugin.options import ExportOptions

FORMATS = ("qgc", "wpl", "kml", "csv", "cot", "tif", "pdf", "dji", "png")
BELOW = takeoff(10, -40)  # where the ground is at 80 m; the building's is at 100 m
PLACES = {
    "D1": (-4, -8, 104.5),
    "D2": (6, -12, 107.5),
    "D3": (14, -12, 104.5),
    "D4": (24, -8, 107.5),
}
TO_MAP = Transformer.from_crs(4326, PROJ)


def export(plan, folder, kind, **more):
    if kind == "dji":
        more.setdefault("aircraft", "m30t")
    if kind in ("qgc", "wpl", "dji"):
        more.setdefault("takeoff", (BELOW,))
    return export_plan(plan, folder, ExportOptions(kind, **more))


def miss_m(label, lat, lon, amsl_m):
    return np.linalg.norm(np.subtract((*TO_MAP.transform(lat, lon), amsl_m), PLACES[label]))


def heading(label):
    x, y, _ = PLACES[label]
    return pytest.approx(np.degrees(np.arctan2(10 - x, -y)) % 360, abs=0.06)


def pdf_text(path):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler-utils is not installed")
    done = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True)
    return " ".join(done.stdout.decode().split())


@pytest.fixture(scope="module")
def mavsdk():
    """MAVSDK reads files only once it has met a vehicle. One heartbeat will do, with no socket."""
    with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as sdk:
        sdk.add_any_connection("raw://")
        link = common.MAVLink(None, srcSystem=1, srcComponent=1)
        sdk.pass_received_raw_bytes(link.heartbeat_encode(2, 12, 0, 0, 3).pack(link))
        yield MissionRaw(sdk.first_autopilot(20))


def fence_of(imported):
    """Where the fence lets a vehicle be."""
    items, area = list(imported.geofence_items), None
    while items:
        count = int(items[0].param1)
        polygon = shapely.Polygon([TO_MAP.transform(i.x / 1e7, i.y / 1e7) for i in items[:count]])
        assert items[0].command == (5001 if area is None else 5002)
        area, items = polygon if area is None else area - polygon, items[count:]
    return area


def test_pymavlink_and_mavsdk_read_every_item_of_the_waypoints(rich, tmp_path, mavsdk):
    *missions, _, _, _ = export(rich, tmp_path, "wpl", speed=4.5)
    assert len(missions) == 4
    for path in missions:
        label, items = path.stem[-2:], read_wpl(path)
        commands = " ".join(str(item.command) for item in items)
        assert re.fullmatch(r"16 22 178( 16)+ 115 19( 16)+ 21", commands)
        home, _, speed, *_, landing = items
        assert (home.frame, home.z, speed.param1, speed.param2) == (0, 80, 1, 4.5)
        assert (landing.x, landing.y) == (home.x, home.y)
        turn, hover = (item for item in items if item.command in (115, 19))
        assert miss_m(label, hover.x, hover.y, 80 + hover.z) < 0.05
        assert (turn.param1, turn.param4) == (heading(label), 0)
        stops = [(item.x, item.y, item.z) for item in items if item.command == 16][1:]
        assert stops == stops[::-1]
        assert all(line.count("\t") == 11 for line in path.read_text().splitlines()[1:])
        imported = mavsdk.import_mission_planner_mission(str(path)).mission_items
        for item, other in zip(items[1:], imported[1 - len(items) :], strict=True):
            assert (other.command, other.param1, other.param2, other.z) == pytest.approx(
                (item.command, item.param1, item.param2, item.z)
            )
            assert (other.x / 1e7, other.y / 1e7) == pytest.approx((item.x, item.y), abs=2e-7)


def test_mavsdk_reads_every_item_of_the_plans_and_their_fence(rich, tmp_path, mavsdk):
    *missions, _, _ = export(rich, tmp_path, "qgc", speed=4.5)
    allowed = shapely.box(-25, -70, 60, -1) - shapely.box(40, -30, 45, -25)
    allowed -= shapely.box(4, -30, 12, -24)
    assert len(missions) == 4
    for path in missions:
        label, imported = path.stem[-2:], mavsdk.import_qgroundcontrol_mission(str(path))
        lift_off, speed, *aloft, landing = (i for i in imported.mission_items if i.frame != 0)
        assert len(aloft) + 3 == len(json.loads(path.read_bytes())["mission"]["items"])
        assert [lift_off.command, *{i.command for i in aloft}, landing.command] == [22, 16, 21]
        assert (speed.command, speed.frame, speed.param1, speed.param2) == (178, 2, 1, 4.5)
        items, hover = [lift_off, *aloft, landing], aloft[len(aloft) // 2]
        assert {item.frame for item in items} <= {3, 6}
        assert [(i.x, i.y, i.z) for i in aloft] == [(i.x, i.y, i.z) for i in aloft[::-1]]
        assert (landing.x, landing.y) == (lift_off.x, lift_off.y)
        assert miss_m(label, hover.x / 1e7, hover.y / 1e7, 80 + hover.z) < 0.05
        assert hover.param1 > 60
        assert hover.param4 == heading(label)
        fence = fence_of(imported)
        assert allowed.buffer(0.03).contains(fence)
        assert fence.area > 0.9 * allowed.area
        track = shapely.LineString([TO_MAP.transform(i.x / 1e7, i.y / 1e7) for i in items])
        assert fence.contains(track)


def test_a_round_airspace_gives_a_fence_that_an_autopilot_can_store(tmp_path, mavsdk):
    circle = shapely.Point(10, -15).buffer(28, quad_segs=90)
    plan = write(tmp_path / "round.gpkg", site_of(airspace=(Volume(circle),)))
    mission, *_ = export(plan, tmp_path, "qgc", takeoff=(takeoff(10, -30),))
    imported = mavsdk.import_qgroundcontrol_mission(str(mission))
    assert len(imported.geofence_items) <= 60
    assert circle.contains(fence_of(imported))


def test_a_surveyed_elevation_overrides_the_terrain(rich, tmp_path, caplog):
    for path in export(rich, tmp_path, "wpl", takeoff_amsl=("72.5",))[:4]:
        home, hover = read_wpl(path)[0], hold_of(path)
        assert home.z == 72.5
        assert miss_m(path.stem[-2:], hover.x, hover.y, 72.5 + hover.z) < 0.05
    assert "7.5 m below the terrain model, so the drone flies that much higher" in caplog.text
    with pytest.raises(InputError, match="where the terrain model has 80 m"):
        export(rich, tmp_path / "absurd", "wpl", takeoff_amsl=("0",))


def test_without_terrain_an_elevation_changes_no_height_and_that_is_said(tmp_path, caplog):
    plan = write(tmp_path / "flat.gpkg", site_of())
    export(plan, tmp_path, "wpl", takeoff_amsl=("400",))
    assert hold_of(tmp_path / "plan-1_A_D1.waypoints").z == 4.5
    assert "a take-off elevation cannot correct that" in caplog.text


def test_a_hover_level_with_take_off_is_not_written_as_zero(rich, tmp_path):
    export(rich, tmp_path, "wpl", takeoff_amsl=("104.5",))
    assert 0.01 <= hold_of(next(tmp_path.glob("*D1.waypoints"))).z < 0.05


def test_fastkml_reads_the_kml(rich, tmp_path):
    (path,) = export(rich, tmp_path, "kml")
    assert validator.validate(file_to_validate=path)
    kml = KML.parse(path)
    assert kml.features[0].features[0].name == HOSTILE
    marks = list(find_all(kml, of_type=Placemark))
    assert [mark.name for mark in marks] == list(PLACES)
    for mark in marks:
        assert mark.kml_geometry.altitude_mode.value == "absolute"
        assert miss_m(mark.name, mark.geometry.y, mark.geometry.x, mark.geometry.z) < 0.05
        assert "<b>" not in mark.description  # which a viewer shows as HTML


def test_the_kml_has_the_missions_routes_in_three_dimensions(rich, tmp_path):
    (path,) = export(rich, tmp_path, "kml", takeoff=(BELOW,))
    assert validator.validate(file_to_validate=path)
    marks = {mark.name: mark for mark in find_all(KML.parse(path), of_type=Placemark)}
    start = marks["Take-off"].geometry
    assert TO_MAP.transform(start.y, start.x) == pytest.approx((10, -40), abs=0.01)
    for mission in export(rich, tmp_path, "wpl")[:4]:
        route = marks[f"Route of {mission.stem[-2:]}"]
        assert route.kml_geometry.altitude_mode.value == "absolute"
        drawn = np.array([(*TO_MAP.transform(y, x), z) for x, y, z in route.geometry.coords])
        flown = read_mission(mission, PROJ).out
        assert drawn[[0, *range(2, len(drawn))]] == pytest.approx(np.delete(flown, 1, 0), abs=0.01)


def test_kml_without_terrain_is_relative_to_the_ground(tmp_path):
    (path,) = export(write(tmp_path / "flat.gpkg", site_of()), tmp_path, "kml")
    mark = next(find_all(KML.parse(path), of_type=Placemark))
    assert (mark.kml_geometry.altitude_mode.value, mark.geometry.z) == ("relativeToGround", 4.5)


def test_the_csv_has_the_positions_and_no_formula(rich, tmp_path):
    (path,) = export(rich, tmp_path, "csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        table = list(csv.DictReader(file))
    assert [row["building_id"] for row in table] == ["'" + HOSTILE] * 4
    for row in table:
        assert miss_m(row["label"], *(float(row[key]) for key in ("lat", "lon", "amsl_m"))) < 0.05


def test_cot_gives_no_height_as_one_above_the_ellipsoid(rich, tmp_path):
    events = [etree.parse(path).getroot() for path in export(rich, tmp_path, "cot")[:4]]
    assert len({event.get("uid") for event in events}) == 4
    for label, event in zip(PLACES, events, strict=True):
        point, detail = event
        assert set(event.attrib) == {"version", "uid", "type", "how", "time", "start", "stale"}
        assert point.get("hae") == "9999999.0"
        amsl_m = float(re.search(r"([\d.]+) m above sea level", detail.findtext("remarks"))[1])
        assert miss_m(label, float(point.get("lat")), float(point.get("lon")), amsl_m) < 0.05
        assert detail.find("contact").get("callsign") == f"{label} {HOSTILE}"


def test_a_new_plans_markers_replace_all_of_the_old_ones(tmp_path, caplog):
    site, shown = site_of(house("A"), house("B", 60, 0, 80, 12)), {}

    def send(building, labels):
        anchors = [drone(site, building, label, 6 * n, -10, 6) for n, label in enumerate(labels)]
        results = [result_for(site, each, anchors) for each in site.buildings]
        plan = write(tmp_path / "plan.gpkg", site, results, overwrite=True)
        plan_id = 1 if building.building_id == "A" else 4
        for path in export(plan, tmp_path, "cot", plan_id=plan_id, overwrite=True):
            event = etree.parse(path).getroot()
            if event.get("type") == "t-x-d-d":
                assert event.find("detail/__forcedelete") is not None
                shown.pop(event.find("detail/link").get("uid"), None)
            else:
                shown[event.get("uid")] = event.find("detail/contact").get("callsign")

    send(site.buildings[1], ["A1", "A2"])
    send(site.buildings[0], [f"A{number}" for number in range(1, 13)])
    assert "older marker" not in caplog.text
    send(site.buildings[0], ["Mast", "North", "A1"])
    assert "11 older marker file(s)" in caplog.text
    assert sorted(shown.values()) == ["A1 A", "A1 B", "A2 B", "Mast A", "North A"]


def test_the_geotiff_has_a_band_for_each_floor(rich, tmp_path, caplog):
    (path,) = export(rich, tmp_path, "tif")
    with rasterio.open(path) as raster:
        assert raster.descriptions == ("PEB, floor 0", "PEB, floor 1", "PEB, floor 2")
        assert raster.tags()["building_id"] == HOSTILE
        assert Transformer.from_crs(raster.crs, PROJ).transform(5, 3) == pytest.approx((5, 3))
        front, back, blind = raster.sample([(5, 3), (15, 11), (1, 5)])
    assert front == pytest.approx([0.3, 0.31, 0.32])
    assert back == pytest.approx([1.1, 1.11, 1.12])
    assert np.isposinf(blind).all()
    assert "10% of building" in caplog.text


def test_the_briefing_says_what_the_team_needs(rich, tmp_path):
    text = pdf_text(*export(rich, tmp_path, "pdf", takeoff=(BELOW,)))
    assert text.startswith(HOSTILE)
    # Above the building's ground, the ground beneath and the sea; heading; above take-off.
    assert re.search(r"D1 47\.9999281 10\.9999464 4\.5 m 8\.5 m 104\.5 m 60° 24\.5 m", text)
    for words in (
        "Launch order",
        "47.9996403, 11.0001340",  # 40 m south and 10 m east of 48° N, 11° E
        f"Briefing of {date.today()}",
        "The floors, with north up",
        "Side view, looking west",
        "Floor 2: 66% covered",
        "14% of the floor area has a fix worse than 1 m",
        "10% of the floor area has a fix that fits two places",
        "10% of the floor area has signals blocked or too weak",
        "Coverage goes from 66% to 33%",
        "Its height is a guess.",
        "no permission to fly",
    ):
        assert words in text


def test_the_briefing_and_the_sheet_name_the_building_and_agree_on_the_times(tmp_path):
    site = site_of(replace(house("way/7"), name="Town <b>Hall", address="1 Market Way"))
    plan, start = write(tmp_path / "plan.gpkg", site), (takeoff(10, -30),)
    text = pdf_text(*export(plan, tmp_path, "pdf", takeoff=start, hold=2))
    sheet = export(plan, tmp_path, "wpl", takeoff=start, hold=2)[-1].read_text("utf-8")
    assert text.startswith("Town <b>Hall 1 Market Way · way/7 · Briefing of")
    assert sheet.startswith("Building: Town <b>Hall\n1 Market Way\nway/7\n")
    rows = re.findall(r"^  D\d +\d+:\d\d .*", sheet, re.M)
    assert [" ".join(row.split()) in text for row in rows] == [True] * 4


def test_a_long_key_wraps_within_the_page():
    key = [(f"covered in {share}% or more of the draws", Ink()) for share in range(7)]
    rows = sketches.key_rows(key, 500)
    assert [entry for row in rows for entry in row] == key
    assert all(sum(17 + text_width(label, 7) for label, _ in row) < 500 for row in rows)


def test_a_character_that_no_font_has_is_spelt_out(monkeypatch):
    monkeypatch.setattr(fonts.typefaces, "fonts_with", lambda _: [])
    assert fonts.runs("ก")[0][1] == "[U+0E01]"
    assert fonts.runs("消") == [("STSong-Light", "消")]


def test_a_font_that_is_installed_later_is_found(rich, tmp_path, monkeypatch):
    installed = font_manager.findSystemFonts()
    bundled = [font for font in font_manager.fontManager.ttflist if font.fname not in installed]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", bundled)
    with monkeypatch.context() as earlier:
        earlier.setattr(font_manager, "findSystemFonts", list)
        (before,) = export(rich, tmp_path / "before", "pdf")
    (after,) = export(rich, tmp_path / "after", "pdf")
    assert b"STSong-Light" in before.read_bytes()
    assert b"STSong-Light" not in after.read_bytes()


def test_missions_carry_the_buildings_name(rich, tmp_path):
    mission, *_, sheet = export(rich, tmp_path, "qgc")
    assert json.loads(mission.read_bytes())["anchorPlacement"]["building_id"] == HOSTILE
    assert HOSTILE in sheet.read_text("utf-8")


@pytest.mark.parametrize(
    "name", [HOSTILE, "../../CON", "中", "$x^{ \x07\n;@SUM(1)" + "long " * 200]
)
def test_no_name_breaks_a_format_or_makes_an_unsafe_file_name(tmp_path, name):
    building = house(name, floors=1)
    site = site_of(building)
    labels = (name, name.upper(), "d1", "D1")
    anchors = [drone(site, building, label, 6 * n, -10, 6) for n, label in enumerate(labels)]
    plan = write(tmp_path / "plan.gpkg", site, [result_for(site, building, anchors)])
    files = [path for kind in FORMATS for path in export(plan, tmp_path / "out", kind)]
    assert sorted(files) == sorted((tmp_path / "out").iterdir())
    assert len({path.name.lower() for path in files}) == 6 + 7 + 5 + 12 + 4 + 1
    assert all(re.fullmatch(r"plan-1[\w-]{0,90}\.[a-z]+", path.name, re.ASCII) for path in files)
    for path in files:
        if path.suffix in (".kml", ".cot"):
            assert etree.parse(path).find(".//{*}b") is None
        if path.suffix == ".csv":
            for separator in ",;":
                with path.open(encoding="utf-8-sig", newline="") as file:
                    cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
                assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_with_several_buildings_each_best_plan_is_exported_but_routes_need_a_choice(tmp_path):
    plan = write(tmp_path / "two.gpkg", site_of(house("A", 60, 0, 80, 12), house("B")))
    assert [path.name for path in export(plan, tmp_path, "pdf")] == ["plan-1_A.pdf", "plan-4_B.pdf"]
    assert len(export(plan, tmp_path, "csv")[0].read_text().splitlines()) == 9
    assert export(plan, tmp_path, "csv", plan_id=5)[0].name == "plan-5_B.csv"
    with pytest.raises(InputError, match=r"--plan-id.* are 4 \(B\), 1 \(A\)"):
        export(plan, tmp_path, "qgc")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"takeoff": ()}, "needs a take-off point"),
        ({"takeoff": ("48,0001,11,0002", "91,11")}, "2 problems"),
        ({"takeoff": ("nan,11",)}, "--takeoff is nan,11"),
        ({"takeoff_amsl": ("300 ft",)}, "Give metres above sea level"),
        ({"takeoff_amsl": ("80", "81")}, "once for each --takeoff"),
        ({"hold": 18}, "The longest that fits is"),
        ({"endurance": 3}, "No hold fits an --endurance of 3 min"),
        ({"plan_id": 99}, "has no plan 99"),
        ({"plan_id": 3}, "infeasible. No room."),
    ],
)
def test_a_bad_request_is_refused(rich, tmp_path, more, words):
    with pytest.raises(InputError, match=words):
        export(rich, tmp_path / "out", "qgc", **more)
    assert not (tmp_path / "out").exists()


def test_no_file_is_written_if_one_is_in_the_way(rich, tmp_path):
    *others, last = export(rich, tmp_path, "cot")
    for path in others:
        path.unlink()
    last.write_text("mine")
    with pytest.raises(InputError, match="Add --overwrite"):
        export(rich, tmp_path, "cot")
    assert (list(tmp_path.iterdir()), last.read_text()) == ([last], "mine")
    assert len(export(rich, tmp_path, "cot", overwrite=True)) == 12
    with pytest.raises(InputError, match="Cannot write in"):
        export(rich, last / "below", "cot")


def test_missions_of_another_plan_in_the_folder_are_pointed_out(rich, tmp_path, caplog):
    export(rich, tmp_path, "wpl", plan_id=1)
    assert "another export" not in caplog.text
    export(rich, tmp_path, "wpl", plan_id=2)
    assert "4 mission(s) of another export" in caplog.text


def test_a_tower_of_a_hundred_floors_with_one_fleet_fits_its_pages(tmp_path):
    tower = house("Tower", east=6, north=4, floors=100)
    site = site_of(tower, neighbour("low", 20, 0, 30, 9))
    result = result_for(site, tower, plans=1)
    result = replace(result, plans=(replace(result.plans[0], facade_id=None),))
    text = pdf_text(*export(write(tmp_path / "tower.gpkg", site, [result]), tmp_path, "pdf"))
    assert [int(floor) for floor in re.findall(r"Floor (\d+):", text)] == list(range(100))


def test_the_picture_shows_the_cells_in_their_colours(rich, tmp_path):
    (picture,) = export(rich, tmp_path, "png")
    floors = np.asarray(Image.open(picture).convert("RGB"))[150:750, 1020:]
    blue, orange = (
        (floors == list(bytes.fromhex(colour))).all(axis=2).sum() for colour in ("c2e0ef", "fdd089")
    )
    # Of the 18 rows of cells on three floors, 8 lie between 0.5 and 1 m, and 3 above.
    assert blue / orange == pytest.approx(8 / 3, rel=0.1)


def test_a_briefing_on_given_targets_claims_no_floor_area(tmp_path):
    stairs = Points(np.array([[3.0, 3.0]]), np.array([1.5]), ("",))
    text = pdf_text(*export(write(tmp_path / "p.gpkg", site_of(targets=stairs)), tmp_path, "pdf"))
    assert "cover 66% of the given points" in text
    assert "of the floor area" not in text


def test_a_briefing_of_an_earlier_plan_beside_new_missions_is_warned_of(tmp_path, caplog):
    plan, start = write(tmp_path / "plan.gpkg", site_of()), (takeoff(10, -30),)
    (briefing,) = export(plan, tmp_path, "pdf")
    export(plan, tmp_path, "wpl", takeoff=start)
    assert briefing.name not in caplog.text
    os.utime(briefing, (0, plan.stat().st_mtime - 60))
    export(plan, tmp_path, "wpl", takeoff=start, overwrite=True)
    assert f"also holds {briefing.name}, from before this plan" in caplog.text

"""Each format is read back by another project's reader. The take-off is 20 m below the building."""

import csv
import json
import re

import numpy as np
import pytest
import rasterio
import shapely
from engine.output.exported import BELOW, export
from engine.output.flying import hold_of, read_mission, read_wpl
from engine.output.invented import (
    HOSTILE,
    PROJ,
    drone,
    house,
    result_for,
    site_of,
    takeoff,
    write,
)
from fastkml import KML, Placemark, validator
from fastkml.utils import find_all
from lxml import etree
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.mission_raw import MissionRaw
from PIL import Image
from pymavlink.dialects.v20 import common
from pyproj import Transformer

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.site.model import Volume

PLACES = {
    "D1": (-4, -8, 104.5),
    "D2": (6, -12, 107.5),
    "D3": (14, -12, 104.5),
    "D4": (24, -8, 107.5),
}
TO_MAP = Transformer.from_crs(4326, PROJ)


def miss_m(label, lat, lon, amsl_m):
    return np.linalg.norm(np.subtract((*TO_MAP.transform(lat, lon), amsl_m), PLACES[label]))


def heading(label):
    x, y, _ = PLACES[label]
    return pytest.approx(np.degrees(np.arctan2(10 - x, -y)) % 360, abs=0.06)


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
    *missions, _, _, _, _ = export(rich, tmp_path, "wpl", speed=4.5)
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
    *missions, _, _, _ = export(rich, tmp_path, "qgc", speed=4.5)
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


def test_missions_carry_the_buildings_name(rich, tmp_path):
    mission, *_, sheet = export(rich, tmp_path, "qgc")
    assert json.loads(mission.read_bytes())["anchorPlacement"]["building_id"] == HOSTILE
    assert HOSTILE in sheet.read_text("utf-8")


def test_the_picture_shows_the_cells_in_their_colours(rich, tmp_path):
    (picture,) = export(rich, tmp_path, "png")
    floors = np.asarray(Image.open(picture).convert("RGB"))[150:750, 1020:]
    blue, orange = (
        (floors == list(bytes.fromhex(colour))).all(axis=2).sum() for colour in ("c2e0ef", "fdd089")
    )
    # Of the 18 rows of cells on three floors, 8 lie between 0.5 and 1 m, and 3 above.
    assert blue / orange == pytest.approx(8 / 3, rel=0.1)

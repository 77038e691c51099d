"""The timetable, the failsafes and DJI's missions, judged from the exported files."""

import re

import numpy as np
import pytest
from engine.output.flying import (
    ON_THE_GROUND_S,
    SLUGGISH,
    TICK_S,
    breaches,
    conflicts,
    flight,
    fly_export,
    timetable_of,
)
from engine.output.invented import (
    PROJ,
    drone,
    house,
    neighbour,
    result_for,
    site_of,
    takeoff,
    write,
)
from engine.output.kmz import documents, value
from pymavlink import mavparm
from pyproj import Transformer
from shapely import LineString, box

import anchor_placement
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.jobs import run_job
from anchor_placement_plugin.engine.site.model import Volume

A = house("A")
CORNERS = [neighbour(f"corner {x} {y}", x, y, x + 5, y + 5) for x in (-90, 100) for y in (-110, 80)]
ONE = [takeoff(10, -70)]
EACH = [takeoff(x, -70) for x in (-20, 0, 20, 40)]
BLOCK = neighbour("block", 0, -45, 20, -30, floors=12)  # 36 m high, between take-off and A
LID = (Volume(box(-80, -100, 90, 0), 0, 30),)


def plan_in(folder, *buildings, lone=False, **more):
    site = site_of(A, *buildings, *CORNERS, **more)
    anchors = [drone(site, A, "D1", 10, -10, 7.5)] if lone else None
    return write(folder / "plan.gpkg", site, [result_for(site, A, anchors, plans=1)])


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return plan_in(tmp_path_factory.mktemp("open"))


def export(plan, folder, kind, starts=ONE, **more):
    more |= {"aircraft": more.get("aircraft", "m30t")} if kind == "dji" else {}
    return anchor_placement.export(plan, folder, kind, takeoff=starts, overwrite=True, **more)


def words(sheet):
    return " ".join(sheet.read_text("utf-8").split())


def ardupilot(path):
    parameters = mavparm.MAVParmDict()
    assert parameters.load(str(path), use_excludes=False)
    return dict(parameters)


def px4(path):
    rows = [line.split("\t") for line in path.read_text().splitlines() if line[0] != "#"]
    assert {(vehicle, component) for vehicle, component, *_ in rows} == {("1", "1")}
    return {name: {"6": int, "9": float}[kind](text) for _, _, name, text, kind in rows}


@pytest.mark.parametrize(("starts", "speed"), [(ONE, 12), (EACH, 0.8)])
def test_every_make_flies_the_same_route_by_the_same_timetable(plan, tmp_path, starts, speed):
    exports = [export(plan, tmp_path, kind, starts, speed=speed) for kind in ("wpl", "qgc", "dji")]
    fleets = [fly_export(files, PROJ, [0] * 4) for files in exports]
    assert len({tuple(timetable_of(files[-1])[0].values()) for files in exports}) == 1
    for first, *others in zip(*fleets, strict=True):
        for other in others:
            assert other.corners[other.waits_s > 0] == pytest.approx(
                first.corners[first.waits_s > 0]
            )
            assert other.waits_s.max() == first.waits_s.max()
            assert other.heading == pytest.approx(first.heading)
            crossing = np.hypot(*np.diff(other.corners[:, :2], axis=0).T) > 1
            assert set(other.speeds[:-1][crossing]) == {speed}


def test_a_drone_may_hover_exactly_over_its_take_off_point(tmp_path):
    site = site_of(house("A", -10, 10, 10, 22), *CORNERS)
    anchors = [drone(site, site.buildings[0], "D1", 0, 0, 7.5)]
    result = result_for(site, site.buildings[0], anchors, plans=1)
    plan = write(tmp_path / "plan.gpkg", site, [result])
    for kind in ("qgc", "dji"):
        (mission,) = fly_export(export(plan, tmp_path, kind, ["48,11"]), PROJ, [0])
        assert mission.out[-1] == pytest.approx((0, 0, 7.5), abs=0.01)


def test_the_flight_check_sees_a_wrong_start_and_a_wrong_wait(plan, tmp_path):
    files = export(plan, tmp_path, "wpl")
    missions, starts_s = fly_export(files, PROJ), list(timetable_of(files[-1])[0].values())
    assert conflicts(missions[:2], [0, 30]) == [(0, 1)]
    first, second = missions[:2]
    together = np.where(first.waits_s > 2, second.waits_s.max() + starts_s[1], first.waits_s)
    assert conflicts([first._replace(waits_s=together), second], starts_s) == [(0, 1)]


def test_the_hold_is_the_time_that_all_are_in_place_together(plan, tmp_path):
    files = export(plan, tmp_path, "wpl", hold=2.5)
    fly_export(files, PROJ)
    first_s, last_s = timetable_of(files[-1])[1]
    assert last_s - first_s == 150


def test_the_sheet_names_a_speed_that_holds_longer(plan, tmp_path):
    def hold_s(speed):
        sheet = export(plan, tmp_path, "wpl", speed=speed)[-1]
        return np.diff(timetable_of(sheet)[1])[0], words(sheet)

    fast_s, text = hold_s(15)
    better = float(re.search(r"of ([\d.]+) m/s would hold longer", text)[1])
    assert hold_s(better)[0] > fast_s


def test_a_request_that_does_not_suit_the_plan_is_refused(plan, tmp_path):
    for starts, why in (([takeoff(10, -5000)], "5.0 km from D1"), (EACH[:2], "2 take-off points")):
        with pytest.raises(InputError, match=why):
            export(plan, tmp_path / "out", "wpl", starts)
    assert not (tmp_path / "out").exists()


def test_a_route_over_the_building_is_warned_of(tmp_path, caplog):
    plan = plan_in(tmp_path, lone=True, airspace=(Volume(box(5, -30, 15, 50)),))
    export(plan, tmp_path, "wpl", [takeoff(10, 40)])
    assert "D1 will fly over the building itself" in caplog.text


@pytest.mark.parametrize(
    ("kind", "own"),
    [
        ("qgc", ["may fly the whole route again", "stalled for up to 17 s", "BAT_CRIT_THR 0."]),
        ("wpl", ["set EK3_SRC1_POSZ to 3", "set BATT_LOW_MAH to 1"]),
        ("dji", ["interrupts a route", "so long a hover is unverified"]),
    ],
)
def test_the_sheet_tells_what_the_simulators_found(plan, tmp_path, kind, own):
    sheet = words(export(plan, tmp_path, kind, EACH)[-1])
    everywhere = ["loss of GNSS", "one pilot for each drone", "2 to 4 m off", "No aircraft has"]
    assert [text for text in everywhere + own if text not in sheet] == []


def test_a_route_keeps_the_position_error_beyond_the_clearance(tmp_path, caplog):
    site = site_of(A, neighbour("tower", 0, -45, 20, -30, floors=50), *CORNERS)
    results = [result_for(site, A, [drone(site, A, "D1", 10, -5, 7.5)], plans=1)]
    plan = write(tmp_path / "plan.gpkg", site, results, hover_error=1.5)
    files = export(plan, tmp_path, "wpl")
    (mission,) = fly_export(files, PROJ)
    assert LineString(mission.out[:, :2]).distance(site.buildings[1].footprint) > 7.4
    assert "needs 7.5 m from buildings" in caplog.text
    assert "These come nearer: D1 (5.0 m)" in caplog.text
    assert "stay at least 5 m from" in words(files[-1])


def test_the_parameters_keep_a_failsafe_on_the_route_and_each_is_explained(tmp_path):
    plan = plan_in(tmp_path, airspace=(Volume(box(-80, -100, 90, 0), 0, 45),))
    *_, file, sheet = export(plan, tmp_path, "qgc", EACH)
    *_, older, newer, other_sheet = export(plan, tmp_path, "wpl", EACH, speed=4)
    found = px4(file)
    height_m, critical = found.pop("RTL_RETURN_ALT"), found.pop("BAT_CRIT_THR")
    assert found.pop("BAT_LOW_THR") > critical
    # Above PX4's emergency level of 5%, it leaves the time for the whole route.
    for mission in fly_export(export(plan, tmp_path, "qgc", EACH), PROJ):
        travel_s = len(flight(mission, SLUGGISH)) * TICK_S - ON_THE_GROUND_S - mission.waits_s.max()
        assert travel_s < (critical - 0.05) * 25 * 60 < 2 * travel_s
    assert found == {
        "RTL_TYPE": 2,
        "NAV_RCL_ACT": 2,
        "COM_FAIL_ACT_T": 0,
        "COM_LOW_BAT_ACT": 3,
        "GF_MAX_VER_DIST": 45,
        "GF_ACTION": 3,
        "RTL_CONE_ANG": 0,
    }
    assert {name for name in found if isinstance(found[name], float)} == {
        *("COM_FAIL_ACT_T", "GF_MAX_VER_DIST")
    }
    assert 25 <= height_m <= 43
    both = {"FS_THR_ENABLE": 4, "BATT_FS_LOW_ACT": 3, "SRTL_ACCURACY": 0.5, "RTL_CONE_SLOPE": 0}
    both |= {"FENCE_ENABLE": 1, "FENCE_TYPE": 5, "FENCE_ALT_MAX": 45, "FENCE_ACTION": 3}
    in_cm = {"WPNAV_SPEED": 400, "WPNAV_RADIUS": 50, "RTL_ALT": 100 * height_m}
    assert ardupilot(older) == both | in_cm
    assert ardupilot(newer) == both | {"WP_SPD": 4, "WP_RADIUS_M": 0.5, "RTL_ALT_M": height_m}
    for text, settings in ((sheet, px4(file)), (other_sheet, ardupilot(older) | ardupilot(newer))):
        for name, setting in settings.items():
            assert re.search(rf"{name} {setting:g} [A-Z]\w* \w+", words(text))


def test_drones_that_share_a_point_keep_their_turn_when_the_link_is_lost(plan, tmp_path):
    assert px4(export(plan, tmp_path, "qgc")[-2])["COM_RCL_EXCEPT"] == 1
    assert int(ardupilot(export(plan, tmp_path, "wpl")[-2])["FS_OPTIONS"]) & 0b11 == 0b11


def test_the_ceiling_is_the_lowest_limit_over_the_route_or_says_that_it_is_not(tmp_path, caplog):
    zone = Volume(box(-99, -50, 99, -45), 50, 200)
    plan = plan_in(tmp_path, lone=True, no_fly=(zone,))
    assert px4(export(plan, tmp_path, "qgc")[-2])["GF_MAX_VER_DIST"] == 50
    assert "allowed only up to" not in caplog.text
    plan.unlink()
    plan = plan_in(tmp_path, lone=True, airspace=(Volume(box(-80, -100, 90, 0), 0, 7.5),))
    assert px4(export(plan, tmp_path, "qgc")[-2])["GF_MAX_VER_DIST"] == 10
    assert "allowed only up to 7 m. The autopilot will not stop" in caplog.text


def test_the_lowest_safe_return_height_clears_the_roof_on_the_way(tmp_path):
    plan = plan_in(tmp_path, BLOCK, lone=True)
    sheet = words(export(plan, tmp_path, "wpl")[-1])
    assert "The lowest safe return height for all is 39 m (up to 120 m)" in sheet
    assert "straight at 15 m, and D1 would be within 3 m of building block" in sheet
    for height_m, found in ((38, {"building"}), (39, set()), (121, {"too high"})):
        way = np.array([(10, -70, 0), (10, -70, height_m), (10, -10, height_m), (10, -10, 7.5)])
        assert breaches(way, [(BLOCK.footprint, 36)]) == found
    mission, _, sheet = export(plan, tmp_path, "dji")
    assert value(documents(mission)[1], "missionConfig/globalRTHHeight") == "40"
    assert "return heights: D1 40 m. Set the same in the app. From each hover" in words(sheet)


def test_a_straight_return_keeps_clear_of_the_other_drones(tmp_path):
    site = site_of(A, *CORNERS)
    anchors = [drone(site, A, "D1", 10, -10, 7.5), drone(site, A, "D2", 10, -30, 9)]
    plan = write(tmp_path / "plan.gpkg", site, [result_for(site, A, anchors, plans=1)])
    assert "height for all is 14 m" in words(export(plan, tmp_path, "qgc")[-1])


@pytest.mark.parametrize(
    ("buildings", "more", "why"),
    [
        ([BLOCK], {"airspace": LID}, "outside the allowed airspace"),
        ([], {"no_fly": (Volume(box(0, -45, 20, -30)),)}, "inside a no-fly zone"),
        ([neighbour("x", 0, -45, 20, -30, source="default")], {}, "whose height is unknown"),
    ],
)
def test_where_no_straight_return_is_safe_that_is_said(tmp_path, caplog, buildings, more, why):
    plan = plan_in(tmp_path, *buildings, lone=True, **more)
    *_, file, sheet = export(plan, tmp_path, "wpl")
    assert "no return height that is safe for all drones. - Safe heights for D1: none." in words(
        sheet
    )
    assert re.search(f"no safe height for a straight return of D1: .*{why}", caplog.text)
    found = ardupilot(file)
    # Without SmartRTL it lands, and does not fly straight.
    assert (found["FS_THR_ENABLE"], found["BATT_FS_LOW_ACT"], found["FENCE_ACTION"]) == (5, 4, 5)
    assert "RTL_ALT_M" not in found
    assert "low-battery return is not safe at any" in words(export(plan, tmp_path, "dji")[-1])


def test_dji_is_warned_of_a_return_that_does_not_climb_near_home(tmp_path, caplog):
    plan = plan_in(tmp_path, BLOCK, lone=True)
    export(plan, tmp_path, "dji")
    assert "may not climb" not in caplog.text
    export(plan, tmp_path, "dji", [takeoff(10, -55)])
    assert "may not climb at all. Then D1 would be within 3 m of building block" in caplog.text


def test_each_dji_aircraft_has_its_codes_and_one_must_be_named(tmp_path):
    plan = plan_in(tmp_path, lone=True)
    codes = {
        "m30": "67 0 52",
        "m30t": "67 1 53",
        "m3e": "77 0 66",
        "m3t": "77 1 67",
        "m3d": "91 0 80",
        "m3td": "91 1 81",
        "m300": "60 0 65534",
        "m350": "89 0 65534",
        "m4e": "99 0 88",
        "m4t": "99 1 89",
        "m4d": "100 0 98",
        "m4td": "100 1 99",
        "m400": "103 0 65534",
    }
    paths = ("droneInfo/droneEnumValue", "droneInfo/droneSubEnumValue")
    for aircraft, expected in codes.items():
        mission, _, sheet = export(plan, tmp_path, "dji", aircraft=aircraft)
        assert ("from third parties" in words(sheet)) == aircraft.startswith("m4")
        assert "_" not in mission.name
        for document in documents(mission):
            found = [
                value(document, f"missionConfig/{path}")
                for path in (*paths, "payloadInfo/payloadEnumValue")
            ]
            assert " ".join(found) == expected
    with pytest.raises(InputError, match=f"Give --aircraft, one of: {', '.join(codes)}"):
        export(plan, tmp_path, "dji", aircraft=None)


def test_the_preview_has_the_missions_routes_and_writes_nothing(tmp_path):
    plan = plan_in(tmp_path, BLOCK, lone=True, airspace=LID)
    outcome = run_job("routes", plan, tmp_path / "out", {"takeoff": ONE}, lambda *_: None)
    assert list(tmp_path.iterdir()) == [plan]
    (mission,) = fly_export(export(plan, tmp_path, "wpl"), PROJ)
    (route,) = outcome.routes
    to_map = Transformer.from_crs(4326, PROJ, always_xy=True)
    track = np.array([to_map.transform(*lonlat) for lonlat in route["lonlats"]])
    assert len(track) > 2
    assert track == pytest.approx(mission.out[2:-1, :2], abs=0.01)

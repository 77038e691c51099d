"""One long session in the real desktop, from a new profile and the ZIP, with the real set-up."""

import json
import re
import time
from pathlib import Path

import pytest
from qgis_samples import BUILDINGS, planned, rows
from real_qgis import Profile, engine_processes

SESSIONS = Path(__file__).with_name("desktop_sessions.py")
STEPS = [
    *("set_up", "plan", "change_floor", "choose_plan", "what_if", "export", "cancel"),
    *("engine_dies", "plan_twice", "cover_more", "draw_airspace", "save_and_reopen"),
    *("open_earlier", "in_the_field", "processing_dialog", "batch", "unload", "leave_a_run_going"),
]
SITES = ("Gym", "Kiln Lane 10", "Market Way 12")
GROUP = ["Anchors", "Facade in use", "Buildings", "Error bound, floor 0"]


class Notes(dict):
    def __missing__(self, step):
        pytest.fail(f"The session did not finish {step}.\n{self.get('error')}", pytrace=False)


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    profile = Profile(tmp_path_factory.mktemp("desktop") / "prôfile of Zoë", engine=None)
    block = json.loads(BUILDINGS.read_text())
    for name in SITES:
        site = [found for found in block["features"] if found["properties"]["building_id"] == name]
        (profile.folder / f"site {name}.geojson").write_text(
            json.dumps({**block, "features": site})
        )
    return profile


@pytest.fixture(scope="module")
def seen(profile):
    return Notes(profile.desktop(SESSIONS, steps=STEPS, folder=str(profile.folder)))


def processes_left(profile):
    """Waits for them to go. The limit of two minutes only guards against a hang."""
    for _ in range(1200):
        if engine_processes(profile.folder):
            time.sleep(0.1)
    return engine_processes(profile.folder)


def test_the_session_ends_without_an_error(seen):
    assert seen.get("error") is None
    assert seen["exit_code"] == 0


def test_set_up_states_its_size_and_recovers_from_a_cancel(seen, profile):
    assert re.search(r"downloads about \d+ MB", seen["set_up"]["offer"])
    assert seen["set_up"]["after_cancel"] == []
    assert seen["set_up"]["note"] == "The engine is ready."
    assert seen["set_up"]["modules"] == []
    assert list((profile.home / "anchor_placement" / "env").rglob("*.nbi")), "compiled ahead"


def test_a_click_and_plan_show_the_best_plan(seen):
    plan = seen["plan"]
    assert plan["disabled_at_first"]
    assert plan["in_background"], "the press on Plan returned before the plan was made"
    assert plan["groups"] == ["Anchor plans: Mill Street 2"]
    assert re.match(
        r"4 drones cover \d+% of the floor area, with a fix within 1 m", plan["sentence"]
    )
    assert (len(plan["anchors"]), len(plan["facades"]), len(plan["plans"])) == (4, 1, 1)
    assert plan["floors"] == [0]
    assert plan["drawn"]


def test_one_click_plans_for_coverage(seen):
    before, after = seen["cover_more"]["before"], seen["cover_more"]["after"]
    shares = [int(re.search(r"cover (\d+)%", view["sentence"])[1]) for view in (before, after)]
    assert after["building"] == "Mill Street 2"
    assert shares[1] > shares[0]
    assert [name for name in after["groups"] if "Mill" in name] == ["Anchor plans: Mill Street 2"]
    assert not seen["cover_more"]["offered"]


def test_a_new_project_plans_among_real_windows(seen):
    field = seen["in_the_field"]
    assert (field["blind"], field["stored"]) == ([1, 2, 1], 1)
    assert re.match(r"4 drones cover \d+%.*2 m.*may be \d+% to \d+%", field["plan"]["sentence"])
    assert re.match(r"Real windows, 1.2 m wide.*Wi-Fi ranging, ±1 m", field["plan"]["model"])
    assert field["title"] == "Chance of a fix, floor 0"
    assert field["plan"]["drawn"]
    assert field["what_if"]["model"] == field["plan"]["model"]
    assert field["what_if"]["pebs"] != field["plan"]["pebs"]
    assert "proven least" in field["paper"]["details"]
    assert re.search(r"Among real windows, expect \d+%", field["paper"]["model"])


def test_a_floor_or_a_plan_filters_the_map(seen):
    assert seen["change_floor"]["by_slider"] == [1]
    assert seen["change_floor"]["floors"] == seen["choose_plan"]["floors"] == [3]
    for part in ("plans", "facades", "anchors", "details"):
        assert seen["change_floor"][part] == seen["plan"][part] != seen["choose_plan"][part]


def test_what_if_follows_a_drag_and_a_height(seen):
    before, what_if = seen["change_floor"], seen["what_if"]
    dragged, lowered = what_if["dragged"], what_if["lowered"]
    assert what_if["missed_pixels"] <= 2
    assert dragged["anchors"][1:] == [pytest.approx(a, abs=1e-7) for a in before["anchors"][1:]]
    assert dragged["sentence"].startswith("What if?")
    assert "proven" not in dragged["details"]
    assert dragged["floors"] == [3]
    assert dragged["drawn"]
    assert before["pebs"] != dragged["pebs"] != lowered["pebs"]
    assert lowered["anchors"][0][3] == 1
    assert "A1: It is" in lowered["cautions"]
    assert what_if["reset"] == {part: before[part] for part in what_if["reset"]}


def test_export_writes_a_mission_for_each_drone(seen, profile):
    assert "needs a take-off point" in seen["export"]["without_takeoff"]
    assert seen["export"]["note"].startswith("Written")
    assert len(list((profile.folder / "missions").glob("*.plan"))) == 4


def test_cancel_leaves_no_process_and_keeps_the_results(seen):
    assert seen["cancel"]["running"]
    assert (seen["cancel"]["left"], seen["cancel"]["note"]) == ([], "Cancelled.")
    assert seen["cancel"]["anchors"] == seen["plan"]["anchors"]


def test_an_engine_that_dies_gives_a_message(seen):
    assert "stopped unexpectedly" in seen["engine_dies"]["note"]
    assert seen["engine_dies"]["left"] == []


def test_two_runs_in_a_row(seen):
    first, second = seen["plan_twice"]
    assert first["groups"] == ["Anchor plans: Yard workshop", "Anchor plans: Mill Street 2"]
    assert "is a guess" in first["cautions"]
    assert second["groups"] == ["Anchor plans: Kiln Lane 10", *first["groups"]]
    assert "is a guess" not in second["cautions"]


def test_drones_keep_to_a_drawn_airspace(seen):
    west, south, east, north = seen["draw_airspace"]["box"]
    anchors = seen["draw_airspace"]["anchors"]
    assert len(anchors) == 3
    assert all(west < lon < east and south < lat < north + 3e-6 for _, lon, lat, _ in anchors)


def test_settings_and_plans_are_saved_with_the_project(seen):
    saved = seen["save_and_reopen"]
    assert saved["drones"] == [4, 3]
    assert saved["airspace"] == ["Drawn airspace", 1]
    assert saved["what_if"][0].startswith("What if?")
    assert saved["what_if"][1] == saved["what_if"][0]
    assert saved["after"] == saved["before"]
    assert saved["upstairs"]["floors"] == [1]
    assert saved["upstairs"]["drawn"]


def test_an_earlier_geopackage_opens_again(seen):
    assert "cannot be read as a plan" in seen["open_earlier"]["refusal"]
    for part in ("sentence", "anchors", "pebs", "drawn"):
        assert seen["open_earlier"][part] == seen["draw_airspace"][part]


@pytest.mark.parametrize("algorithm", ["plan", "model"])
def test_the_processing_dialog_loads_one_group(seen, algorithm):
    assert list(seen["processing_dialog"][algorithm].values()) == [GROUP, []]


def test_the_dock_takes_up_a_result_of_processing(seen):
    assert seen["processing_dialog"]["in_dock"]["building"] == "Gym"
    assert seen["processing_dialog"]["in_dock"]["drawn"]


def test_a_batch_of_three_sites(seen, profile):
    assert seen["batch"] == {f"Anchor plans: site {name}": GROUP for name in SITES}
    for drones, name in enumerate(SITES, 2):
        path = profile.folder / f"site {name}.gpkg"
        assert planned(path) == {name}
        assert rows(path, "SELECT count(*) FROM anchors WHERE rank = 1") == [(drones,)]


def test_unloading_during_a_run_leaves_nothing(seen):
    assert not any(seen["unload"].values()), seen["unload"]


def test_closing_qgis_during_a_run_leaves_no_process(seen, profile):
    assert seen["leave_a_run_going"]
    assert processes_left(profile) == []


def test_nor_does_a_crash_of_qgis(seen, profile):
    assert seen["set_up"]
    again = profile.desktop(
        SESSIONS, steps=["leave_a_run_going", "crash"], folder=str(profile.folder)
    )
    assert again["leave_a_run_going"]
    assert again["exit_code"] != 0
    assert processes_left(profile) == []

"""A fire of 90 minutes in the real desktop: from a click to the missions, and planning again."""

import csv
import math
import re
from pathlib import Path

import pytest
from mock_overpass import Map, serving
from qgis_samples import rows, settings_of
from real_qgis import Profile, engine_python

SESSION = Path(__file__).with_name("incident_session.py")
STEPS = [
    *("from_click_to_missions", "turn_the_wind", "lose_a_drone", "mark_the_rest"),
    *("drag_and_undo", "send_up_another", "answer", "cancel_and_save"),
]
FIRE = (5.62015, 52.52003)


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("incident"), engine_python())


@pytest.fixture(scope="module")
def seen(profile):
    with serving() as server:
        notes = profile.desktop(SESSION, steps=STEPS, folder=str(profile.folder), server=server)
    assert "error" not in notes, notes["error"]
    return notes


def screens(notes, name=""):
    if isinstance(notes, dict):
        if "hidden_pixels" in notes:
            yield name, notes
        for key, value in notes.items():
            yield from screens(value, f"{name}/{key}")


def from_fire(anchor):
    """Metres, and the bearing in degrees."""
    east, north = (anchor[0] - FIRE[0]) * 67_880, (anchor[1] - FIRE[1]) * 111_280
    return math.hypot(east, north), math.degrees(math.atan2(east, north))


def figures(screen):
    """The likely coverage, and the ends of its range."""
    return [
        *map(int, re.search(r"cover (\d+)%.* may be (\d+)% to (\d+)%", screen["text"]).groups())
    ]


def test_ninety_minutes_of_missions_take_eight_steps(seen, profile):
    assert seen["from_click_to_missions"]["steps"] <= 8
    folder = profile.folder / "missions"
    with (folder / "timetable.csv").open(encoding="utf-8-sig") as table:
        flights = list(csv.DictReader(table))
    assert {each["file"] for each in flights} == {path.name for path in folder.glob("*.plan")}
    assert {each["label"] for each in flights} == {"A1", "A2", "A3", "A4"}
    assert max(float(each["leave_s"]) for each in flights) >= 90 * 60
    anchors = seen["from_click_to_missions"]["planned"]["anchors"]
    assert min(from_fire(each)[0] for each in anchors.values()) > 15


def test_every_screen_fits_and_names_no_flag_and_no_way(seen):
    found = dict(screens(seen))
    assert len(found) >= 15
    for name, screen in found.items():
        assert screen["window"] == [1366, 768], name
        assert not re.findall(r"--\w|way/\d|FROM,SPEED|=N\b", screen["text"]), name
        assert screen["hidden_pixels"] == 0, name


def test_no_mission_is_written_into_the_smoke(seen, profile):
    stale = seen["turn_the_wind"]
    assert "Changed since this plan: Wind." in stale["text"]
    assert re.search(rf"{stale['in_smoke']}\b.*[Ss]moke", stale["text"])
    assert not list((profile.folder / "stale").glob("*.plan"))


def test_planning_again_keeps_the_names_and_leaves_the_smoke(seen):
    wind, again = seen["turn_the_wind"], seen["lose_a_drone"]
    before, after = again["before"]["anchors"], again["after"]["anchors"]
    assert f"{again['lost']} is gone" in again["before"]["text"]
    assert set(after) == set(before) - {again["lost"]}
    downwind_deg = float(wind["wind"].split(",")[0]) + 180
    for anchor in after.values():
        assert abs((from_fire(anchor)[1] - downwind_deg + 180) % 360 - 180) > 30
    moved = {label for label in after if after[label] != pytest.approx(before[label], abs=1e-7)}
    assert wind["in_smoke"] in moved == set(again["ways"])
    assert f"Revision 2. Gone: {again['lost']}." in again["after"]["text"]
    assert "Changed since" not in again["after"]["text"]
    assert again["groups"] == [f"Anchor plans: Town library{end}" for end in (", revision 2", "")]


def test_a_drag_warns_of_an_obstacle_drawn_since_and_ctrl_z_undoes_it(seen):
    dragged, undone = seen["drag_and_undo"]["dragged"], seen["drag_and_undo"]["undone"]
    assert re.search(r"A\d: It is within the “Clearance” of an obstacle\.", dragged["text"])
    assert dragged["anchors"] != undone["anchors"] == seen["lose_a_drone"]["after"]["anchors"]


def test_the_drawn_scene_a_pin_and_another_drone_reach_the_next_revision(seen):
    third, before = seen["send_up_another"], seen["lose_a_drone"]["after"]["anchors"]
    assert third["fleet"] == 3
    assert set(third["anchors"]) == {*before, "A5"}
    assert third["anchors"][third["pinned"]] == pytest.approx(before[third["pinned"]], abs=1e-7)
    assert third["stored"]["obstacles"] == [35]
    assert [third["stored"][name] for name in ("no_fly", "staging", "fire")] == [1, 1, 0]
    assert "Alpha" in third["stored"]["southmost_side"]


def test_the_neighbour_that_blocks_a_plan_is_named_marked_and_answered(seen):
    answer = seen["answer"]
    assert "No plan." in answer["asked"]["text"]
    assert answer["listed"] == ["Long Row"]
    assert answer["marks"] == [pytest.approx(Map().place(12, -11.5)[::-1], abs=2e-5)]
    assert figures(answer["floors"])[0] > 50
    assert answer["marks_left"] == 0


def test_an_answer_about_the_walls_narrows_the_range_as_was_said(seen):
    unknown, known = seen["answer"]["floors"], seen["answer"]["walls"]
    said = int(re.search(r"That decides between about \d+% and (\d+)%", unknown["text"])[1])
    (likely, low, high), (now, new_low, new_high) = figures(unknown), figures(known)
    assert low < likely < high
    assert new_high - new_low < high - low
    assert now == pytest.approx(said, abs=4)


def test_cancel_keeps_the_plan_and_neither_it_nor_saving_is_a_failed_task(seen, profile):
    last = seen["cancel_and_save"]
    assert "Cancelled." in last["cancelled"]["text"]
    assert last["cancelled"]["anchors"] == seen["answer"]["walls"]["anchors"]
    assert (last["advising"], last["failed"]) == (True, 0)
    assert settings_of(profile.folder / "kept.gpkg")["walls"] == "heavy"
    query = "SELECT floors FROM buildings WHERE name = 'Long Row'"
    assert rows(profile.folder / "kept.gpkg", query) == [(2,)]

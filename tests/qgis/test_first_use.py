"""A new user gets buildings, plans, exports, saves and quits. The plans are there next time."""

import csv
import re
import shutil
import zipfile
from pathlib import Path

import pytest
from mock_overpass import Reply, serving, town
from qgis_samples import settings_of
from real_qgis import Profile, engine_python

SESSION = Path(__file__).with_name("first_use_session.py")
# A project, its plans and a model, as version 0.1.0 saved them, and the anchors that it showed.
FIRST_RELEASE = Path(__file__).with_name("saved_by_0_1.zip")
OLD_ANCHORS = [
    ["A1", 5.6219251, 52.5201241, 4.5],
    ["A2", 5.6219549, 52.5199417, 4.5],
    ["A3", 5.6218687, 52.5201136, 4.5],
]
SCREENS = [
    "empty",
    "get_buildings",
    "pick",
    "draw",
    "plan",
    "take_advice",
    "export",
    "plan_another",
]


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("first_use"), engine_python())


def visit(profile, steps, *replies):
    with serving(*replies) as server:
        notes = profile.desktop(SESSION, steps=steps, folder=str(profile.folder), server=server)
    assert "error" not in notes, notes["error"]
    return notes


@pytest.fixture(scope="module")
def first(profile):
    whole = town().xml()
    steps = [*SCREENS, "save"]
    return visit(profile, steps, Reply(whole[: len(whole) // 2]), Reply(whole))


@pytest.fixture(scope="module")
def later(profile, first):
    (profile.folder / "fire station").rename(profile.folder / "moved")
    shutil.rmtree(profile.folder / "tmp")
    (profile.folder / "tmp").mkdir()
    with zipfile.ZipFile(FIRST_RELEASE) as archive:
        archive.extractall(profile.folder / "old")
    steps = [
        "reopen",
        "save_elsewhere",
        "keep_the_example",
        "typed_place",
        "tighten",
        "first_release",
    ]
    return visit(profile, steps)


def covered(view):
    return int(re.search(r"cover (\d+)%", view["headline"])[1])


def test_an_empty_qgis_says_where_to_start(first):
    assert "Get buildings for this view" in first["empty"]["text"]
    assert "zoom the map" in first["empty"]["nowhere"]


def test_a_cut_reply_adds_nothing_and_a_whole_one_is_ready_to_click(first):
    seen = first["get_buildings"]
    assert "cut" in seen["cut"][0]
    assert seen["cut"][1] == 0
    assert "OpenStreetMap contributors" in seen["layer"]
    assert "Click a building" in seen["text"]


def test_the_panel_asks_for_a_click_only_while_a_click_picks(first):
    assert first["pick"]["panning"].startswith("Press “Pick”")
    assert "Town library · 5 floors" in first["pick"]["text"]


def test_the_radio_shows_its_own_figures(first):
    assert first["pick"]["terms"] == ["5.5 GHz (the radio's)", "1 m (the radio's)"]


def test_drawing_explains_itself_and_its_heights_hold(first):
    assert "Right-click to finish" in first["draw"]["hint"]
    assert all(6 <= height_m <= 40 for *_, height_m in first["plan"]["anchors"])


@pytest.mark.parametrize("step", SCREENS)
def test_each_screen_fits_and_speaks_plainly(first, step):
    assert first[step]["window"] == [1366, 768]
    assert first[step]["hidden_pixels"] == 0
    jargon = r"PEB|proven least|\bcells?\b|\btargets?\b|mirror|[Ww]orst \d|--\w|way/\d"
    assert not re.findall(jargon, first[step]["text"])


@pytest.mark.parametrize("step", ["plan", "plan_another"])
def test_what_is_covered_and_what_is_not_add_up(first, step):
    missed = re.findall(r"^• (\d+)%", first[step]["text"], re.M)
    assert missed
    assert covered(first[step]) + sum(map(int, missed)) == 100


def test_the_advice_is_what_planning_with_it_gives(first):
    share, drones = re.fullmatch(r"Cover (\d+)% with (\d) drones", first["plan"]["advice"]).groups()
    taken = first["take_advice"]
    assert covered(first["plan"]) < int(share) == covered(taken)
    assert taken["drones"] == len(taken["anchors"]) == int(drones)
    assert taken["groups"] == ["Anchor plans: Town library"]
    assert "PEB under 2 m" in taken["details"]["text"].replace("\xa0", " ")


def test_the_missions_name_the_building_and_no_flag(first, profile):
    assert "the ground is taken as level" in first["plan"]["text"]
    assert len(list((profile.folder / "missions").glob("*.plan"))) == 5
    sheet = next((profile.folder / "missions").glob("*.txt")).read_text()
    assert sheet.startswith("Building: Town library; Canal Street 21")
    assert not re.search(r"--\w", sheet)


def test_saving_changes_nothing_on_show(first):
    saved = first["save"]
    assert saved["before"]["headline"].startswith("What if?")
    assert saved["after"] == saved["before"]
    assert (saved["dirty"], saved["selected"], saved["temporary"]) == (False, 1, [])


@pytest.mark.parametrize("project", ["moved/Zoë's town.qgz", "copy.qgs"])
def test_a_moved_project_opens_as_it_was_left(first, later, project):
    assert later["reopen"][project] == {**first["save"]["before"], "picking": True}
    assert later["reopen"][project]["broken"] == []


def test_its_other_plans_and_its_files_come_along(first, later, profile):
    assert later["reopen"]["planned"] == first["save"]["planned"]
    for part in ("headline", "anchors", "cells"):
        assert later["reopen"]["library"][part] == first["take_advice"][part]
    assert any(
        re.match(r"Orchard School as moved · 4 drones", text) for text in later["reopen"]["menu"]
    )
    assert "see what would help" in later["reopen"]["offer"]
    assert later["reopen"]["radio"] == str(profile.folder / "moved" / "own.toml")


def test_each_project_has_its_own_files(later, profile):
    names = ["Buildings_OpenStreetMap_contributors", "Orchard_School", "Orchard_School_as_moved"]
    for folder in ("moved/Zoë's town_anchor_plans", "copy_anchor_plans"):
        kept = sorted(path.stem for path in (profile.folder / folder).glob("*.gpkg"))
        assert kept == [*names, "Town_library"]


def test_what_cannot_be_kept_is_said_and_stays_in_use(later):
    seen = later["save_elsewhere"]
    assert "Save the edits to Buildings" in seen["edited"][0]
    assert seen["edited"][1]
    assert seen["kept"] == ["edited_anchor_plans", "7"]
    assert "blocked_anchor_plans cannot be written" in seen["blocked"]
    assert seen["broken"] == []


def test_the_example_and_a_temporary_result_of_processing_are_kept(later):
    layers = later["keep_the_example"]
    assert len(layers) == 2 + 4
    assert all(valid and folder == "example_anchor_plans" for _, valid, folder in layers)


def test_a_rule_that_is_set_after_planning_withdraws_the_advice_and_then_holds(later):
    seen = later["tighten"]
    assert seen["before"][0].startswith("Cover")
    assert seen["changed"][0].startswith("Plan again")
    assert seen["before"][1] == seen["stale"] == ""
    assert "Changed since this plan: Allowed airspace." in seen["changed"][1]
    assert seen["limits"] == [[5, 6], [5, 6]]
    assert [5 <= height_m <= 6 for *_, height_m in seen["anchors"]] == [True, True]


def test_each_mode_keeps_its_plan_and_a_download_goes_beneath_them(later):
    assert later["tighten"]["order"][:4] == [
        *("Anchor plans: Library (2)", "Anchor plans: Library", "Drawn airspace"),
        "Buildings © OpenStreetMap contributors",
    ]


def test_a_typed_place_and_the_street_map(later):
    seen = later["typed_place"]
    assert "with decimal points" in seen["refusal"]
    assert seen["done"] == ""
    assert seen["chosen"].startswith("Harbour Hotel")
    assert seen["layers"] == [["ogr", True], ["wms", True]]


def test_a_project_of_the_first_release_opens_and_plans_as_it_did(later):
    seen = later["first_release"]
    for view in (seen["opened"], seen["planned"]):
        assert view["headline"].startswith("3 drones cover 100% of the floor area")
        assert view["anchors"] == [pytest.approx(anchor, abs=1e-6) for anchor in OLD_ANCHORS]
        assert view["broken"] == []
    settings = [seen["run"][name] for name in ("mode", "radio", "goal", "airspace_limited")]
    assert settings == ["paper", "n78", "0.8", "true"]


def test_a_model_of_the_first_release_runs_with_its_choices(later, profile):
    assert later["first_release"]["valid"] == [True, []]
    run = settings_of(profile.folder / "old" / "m.gpkg")
    assert [run[name] for name in ("scope", "aggregate", "criterion")] == ["building", "total", "d"]
    with (profile.folder / "old" / "plan-1_Gym.csv").open(encoding="utf-8-sig") as table:
        latitudes = [float(row["lat"]) for row in csv.DictReader(table)]
    assert latitudes == pytest.approx([52.5199417, 52.5201479, 52.5201298], abs=1e-6)

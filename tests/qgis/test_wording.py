import dataclasses

from anchor_placement_plugin.bridge.plan_file import Floor
from anchor_placement_plugin.bridge.text import title_of
from anchor_placement_plugin.common.plan_format import (
    StoredAnchor,
    StoredBuilding,
    StoredPlan,
    StoredSettings,
)
from anchor_placement_plugin.common.shortfall import Miss
from anchor_placement_plugin.gui import wording
from anchor_placement_plugin.gui.remedies import remedies

PLAN = StoredPlan(1, "b", None, 1, "optimal", None, "a", 4, 0.9699, 1.31, gap=0.0004)
SETTINGS = StoredSettings()
FLOOR = Floor(0, area_m2=100, coverage=1.0)


def test_guesses_warnings_and_level_ground_are_cautioned():
    building = StoredBuilding(None, "b", 3, 9.0, "default", "planned", None, 3.0)
    anchor = StoredAnchor(
        0, 0, 1, 1, "A1", "given", 0, 0, 1, 1, None, 0, warning="It is below --min-altitude."
    )
    found = wording.cautions(building, [anchor], SETTINGS)
    assert found[0] == "A1: It is below “Least altitude”."
    assert "is a guess" in found[1]
    assert "taken as level" in found[2]
    assert wording.cautions(building, [anchor], StoredSettings(has_terrain=True)) == found[:2]


def test_the_question_about_the_walls_says_what_each_answer_gives():
    plan = dataclasses.replace(PLAN, coverage_light=0.83, coverage_brick=0.7, coverage_heavy=0.49)
    assert wording.walls_question(plan).endswith("between about 49% and 83%.")
    assert wording.wall_answers(plan)["brick"] == "Walls: Brick or block · about 70%"
    assert wording.walls_question(PLAN) == ""
    assert wording.wall_answers(PLAN)["brick"] == "Walls: Brick or block"


def test_warnings_that_do_not_fit_are_counted():
    assert wording.first_cautions(["One.", "Two.", "Three."]) == "One.\nTwo.\nThree."
    assert wording.first_cautions(list("abcde")) == "a\nb\n“Details” has the 5 warnings."
    assert wording.first_cautions(["Long words. " * 30]).endswith("…\nSee “Details”.")


def test_the_result_tab_leaves_out_ids_that_no_map_shows():
    ids = "way/49864425, node/8, relation/82234988 and 1,006 more"
    assert (
        wording.first_cautions([f"Left out 9 ({ids}). Look (twice)."])
        == "Left out 9. Look (twice)."
    )


def test_a_lost_drone_makes_a_plan_stale():
    assert wording.stale([], []) == ""
    assert wording.stale(["wind"], ["A2"]).startswith("Changed since this plan: A2 is gone, Wind.")


def test_a_building_goes_by_its_name_or_else_its_address():
    called = [("Odeon", "Quay 1"), ("", "Quay 1"), ("", "")]
    titles = [
        title_of(StoredBuilding(None, "17", 3, 9, "field", "planned", None, 3, None, *each))
        for each in called
    ]
    assert titles == ["Odeon", "Quay 1", "Building 17"]


def test_floors_without_any_cover_are_named():
    shares = (0.9, 0.8, 0, 0, 0)
    floors = [
        dataclasses.replace(FLOOR, floor=number, area_m2=100, coverage=share)
        for number, share in enumerate(shares)
    ]
    misses = [Miss("no_fix", 66, (2, 3, 4)), Miss("coarse", 0, (1,))]
    assert wording.not_covered(PLAN, misses, floors, SETTINGS).splitlines() == [
        "Not covered, with all of floors 2-4:",
        "• 66% has signals blocked or too weak",
    ]


def test_remedies_leave_the_airspace_and_the_flight_rules_alone():
    floors = [
        dataclasses.replace(FLOOR, floor=n, coverage=c) for n, c in enumerate((0.9, 0.2, 0.5))
    ]
    found = remedies(SETTINGS, floors, 11)
    own = [{k: v for k, v in each.settings.items() if k not in found[0].settings} for each in found]
    assert found[0].settings == {"scope": "building", "aggregate": "coverage"}
    assert own == [{}, {"drones": 12}, {"goal": 2}, {"floors": "1"}]

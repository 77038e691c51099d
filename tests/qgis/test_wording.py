import dataclasses
import math

import pytest

from anchor_placement_plugin.bridge.plan_file import Anchor, Building, Floor, Plan
from anchor_placement_plugin.common.plan_format import metres, stored_plan, with_defaults
from anchor_placement_plugin.common.words import Miss
from anchor_placement_plugin.gui import figures, wording
from anchor_placement_plugin.gui.remedies import remedies

PLAN = Plan(1, "b", None, 1, "optimal", None, "a", 4, 0.9699, 0.5, 1.31, gap=0.0004)
RUN = {"goal": "1.0", "gap": "0.001", "aggregate": "worst", "survive_loss": "false"}
FLOOR = Floor(0, cells=10, unserved=0, left_out=0, worst_peb_m=1.31, clear_pebs_m=[])


def sentence(run=(), left_out=0, **changes):
    floors = [dataclasses.replace(FLOOR, left_out=left_out)]
    run = with_defaults(RUN | dict(run))
    plan = stored_plan(vars(PLAN) | {"proven": None} | changes, run)
    return figures.claim(plan, floors, run)


def headline(run=(), anchors=(), **changes):
    plan = dataclasses.replace(PLAN, **changes)
    return wording.headline(plan, anchors, with_defaults(RUN | dict(run)))


def test_figures_are_rounded_against_the_plan():
    assert sentence() == "PEB under 1 m on 96%; worst 1.4 m, proven least."
    assert headline() == "4 drones cover 96% of the floor area, with a fix within 1 m."
    assert [metres(value) for value in (0.3, 0.301, 9.96, 123.0)] == [
        *("0.30 m", "0.31 m", "10 m", "130 m")
    ]


@pytest.mark.parametrize(
    "case",
    [
        {"status": "time_limit", "gap": 0.2},
        {"status": "partial", "gap": 0.002},
        {"status": "heuristic", "gap": None},
        {"status": "given", "gap": 0.0},
        {"criterion": "d"},
        {"run": {"aggregate": "total"}},
        {"run": {"survive_loss": "true"}},
        {"run": {"gap": "0.3"}, "gap": 0.25},
        {"worst_peb_m": math.inf},
    ],
    ids=str,
)
def test_the_worst_error_is_called_least_only_where_that_was_proven(case):
    assert ", proven least" not in sentence(**case)


def test_a_gap_of_zero_is_proven_by_what_the_solver_can_tell_from_rounding():
    assert sentence(run={"gap": "0"}, gap=5e-7).endswith(", proven least.")


def test_a_sliver_of_coverage_is_not_called_none():
    assert "cover under 1% of" in headline(coverage=0.004)


@pytest.mark.parametrize(
    ("case", "ending"),
    [
        ({"proven": True, "coverage_bound": 0.9699}, ", the most that is possible."),
        ({"proven": False, "coverage_bound": 0.9801}, "; no placement covers over 99%."),
        ({"proven": True, "coverage_bound": 0.9801}, "; no placement covers over 99%."),
        ({"proven": False, "coverage_bound": 1.0}, ", the most that was found."),
        ({"proven": False, "status": "given"}, "on 96%."),
    ],
    ids=str,
)
def test_coverage_is_called_the_most_only_where_that_was_proven(case, ending):
    assert sentence(run={"aggregate": "coverage"}, **case).endswith(ending)


def test_a_figure_about_part_of_the_building_says_so():
    assert "behind this facade" in sentence(left_out=2, facade_id="b/1")
    assert "in the part it serves" in sentence(left_out=2, status="partial")
    assert "chosen floors" in headline(run={"floors": "4-7"})
    assert "given points" in headline(run={"targets": "stairs.csv"})
    assert "by up to 21%" in sentence(status="time_limit", gap=0.201)
    assert "drones" not in headline(anchors=[Anchor("Truck", "fixed", 0, 0, 9, None)])


def test_the_fewest_drones_say_first_that_they_miss_the_goal():
    assert headline({"drones": "auto"}, drones=8, coverage=0.57).startswith("No fleet was found")
    assert headline({"drones": "auto"}, coverage=1.0).startswith("4 drones cover 100%")


def test_guesses_warnings_and_level_ground_are_cautioned():
    building = Building("b", 3, 9.0, 3.0, "default", "planned", None)
    anchor = Anchor("A1", "given", 0, 0, 1, "It is below --min-altitude.")
    found = wording.cautions(building, [anchor], {"has_terrain": "false"})
    assert found[0] == "A1: It is below “Least altitude”."
    assert "is a guess" in found[1]
    assert "taken as level" in found[2]
    assert wording.cautions(building, [anchor], {"has_terrain": "true"}) == found[:2]


def test_a_building_goes_by_its_name_or_else_its_address():
    called = [("Odeon", "Quay 1"), (None, "Quay 1"), (None, None)]
    titles = [Building("17", 3, 9, 3, "field", "planned", None, *each).title for each in called]
    assert titles == ["Odeon", "Quay 1", "Building 17"]


def test_floors_without_any_cover_are_named():
    shares = (0.9, 0.8, 0, 0, 0)
    floors = [
        dataclasses.replace(FLOOR, floor=number, area_m2=100, coverage=share)
        for number, share in enumerate(shares)
    ]
    misses = [Miss("no_fix", 66, (2, 3, 4)), Miss("coarse", 0, (1,))]
    assert wording.not_covered(PLAN, misses, floors, RUN).splitlines() == [
        "Not covered, with all of floors 2-4:",
        "• 66% has signals blocked or too weak",
    ]


def test_remedies_leave_the_airspace_and_the_flight_rules_alone():
    floors = [
        dataclasses.replace(FLOOR, floor=n, coverage=c) for n, c in enumerate((0.9, 0.2, 0.5))
    ]
    found = remedies(with_defaults(RUN), floors, 11)
    own = [{k: v for k, v in each.settings.items() if k not in found[0].settings} for each in found]
    assert found[0].settings == {"scope": "building", "aggregate": "coverage"}
    assert own == [{}, {"drones": 12}, {"goal": 2}, {"floors": "1"}]

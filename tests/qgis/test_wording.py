import dataclasses
import math

import pytest

from anchor_placement_plugin.bridge.plan_file import Anchor, Building, Floor, Plan
from anchor_placement_plugin.gui import wording
from anchor_placement_plugin.plan_format import stored_plan, with_defaults

PLAN = Plan(1, "b", None, 1, "optimal", None, "a", 4, 0.9699, 0.5, 1.31, gap=0.0004)
RUN = {"goal": "1.0", "gap": "0.001", "aggregate": "worst", "survive_loss": "false"}
FLOOR = Floor(0, cells=10, unserved=0, left_out=0, worst_peb_m=1.31, clear_pebs_m=[])


def sentence(run=(), left_out=0, anchors=(), **changes):
    floors = [dataclasses.replace(FLOOR, left_out=left_out)]
    run = with_defaults(RUN | dict(run))
    plan = stored_plan(vars(PLAN) | {"proven": None} | changes, run)
    return wording.sentence(plan, floors, anchors, run)


def test_figures_are_rounded_against_the_plan():
    assert sentence() == (
        "4 drones: error bound under 1 m on 96% of the floor area; worst 1.4 m, proven least."
    )
    assert [wording.metres(value) for value in (0.3, 0.301, 9.96, 123.0)] == [
        *("0.30 m", "0.31 m", "10.0 m", "130 m")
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
    assert "on under 1% of" in sentence(coverage=0.004)


@pytest.mark.parametrize(
    ("case", "ending"),
    [
        ({"proven": True, "coverage_bound": 0.9699}, ", the most that is possible."),
        ({"proven": False, "coverage_bound": 0.9801}, "; no placement covers over 99%."),
        ({"proven": True, "coverage_bound": 0.9801}, "; no placement covers over 99%."),
        ({"proven": False, "coverage_bound": 1.0}, ", the most that was found."),
        ({"proven": False, "status": "given"}, "96% of the floor area."),
    ],
    ids=str,
)
def test_coverage_is_called_the_most_only_where_that_was_proven(case, ending):
    assert sentence(run={"aggregate": "coverage"}, **case).endswith(ending)


def test_a_figure_about_part_of_the_building_says_so():
    assert "behind this facade" in sentence(left_out=2, facade_id="b/1")
    assert "in the part it serves" in sentence(left_out=2, status="partial")
    assert "chosen floors" in sentence(run={"floors": "4-7"})
    assert "given targets" in sentence(run={"targets": "stairs.csv"})
    assert "by up to 21%" in sentence(status="time_limit", gap=0.201)
    assert "drones" not in sentence(anchors=[Anchor("Truck", "fixed", 0, 0, 9, None)])


def test_guesses_warnings_and_unserved_cells_are_cautioned():
    building = Building("b", 3, 9.0, 3.0, "default", "planned", None)
    anchor = Anchor("A1", "given", 0, 0, 1, "It is below --min-altitude.")
    found = wording.cautions(building, [dataclasses.replace(FLOOR, unserved=4)], [anchor])
    assert found[0] == "A1: It is below “Least altitude”."
    assert "is a guess" in found[1]
    assert "4 of 10 cells" in found[2]

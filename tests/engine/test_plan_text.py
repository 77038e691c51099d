"""The words for a plan's coverage, model and proof claim no more than is known."""

import dataclasses
import math

import pytest

from anchor_placement_plugin.common import plan_text
from anchor_placement_plugin.common.plan_format import (
    FleetSize,
    StoredAnchor,
    StoredCell,
    StoredPlan,
    StoredSettings,
)
from anchor_placement_plugin.common.rounding import metres

PLAN = StoredPlan(1, "b", None, 1, "optimal", None, "a", 4, 0.9699, 1.31)
PLAN = dataclasses.replace(PLAN, objective_m=1.31, bound_m=1.09, gap=0.0004, proven=True, targets=9)


def proof(settings=(), partly=False, **changes):
    plan = dataclasses.replace(PLAN, **changes)
    cells = [StoredCell(0, 4.0, 1.0, 0.5, True, False, optimised=not partly)]
    return plan_text.proof(plan, StoredSettings(**dict(settings)), cells)


def coverage(settings=(), **changes):
    plan = dataclasses.replace(PLAN, **changes)
    return plan_text.coverage(plan, StoredSettings(**dict(settings)), "4 drones", [4, 5])


def test_one_corner_without_a_fix_does_not_read_as_a_failure():
    sizes = [FleetSize(4, share, math.inf, False) for share in (0.998, 0.6, 0.0)]
    assert [(plan_text.worst_peb(size), plan_text.meets_goal(size)) for size in sizes] == [
        ("no fix in places", "nearly everywhere"),
        ("no fix in places", "in part"),
        ("no fix", "no"),
    ]
    plan = dataclasses.replace(PLAN, coverage=0.998, worst_peb_m=math.inf)
    row = plan_text.table_row(plan, StoredSettings())
    assert (row["Within 1 m"], row["Worst PEB"]) == ("99%", "no fix in places")


def test_figures_are_rounded_against_the_plan():
    assert proof() == "PEB under 1 m on 96%. The worst PEB is 1.4 m: proven least, to within 0.1%."
    assert coverage() == "4 drones cover 96% of the floor area, with a fix within 1 m at best."
    assert "cover under 1% of" in coverage(coverage=0.004)
    assert proof(proven=False, gap=0.17).endswith("none is below 1.0 m.")
    assert [metres(value) for value in (0.3, 0.301, 9.96, 123.0)] == [
        *("0.30 m", "0.31 m", "10 m", "130 m")
    ]


@pytest.mark.parametrize(
    "case",
    [
        {"status": "time_limit", "gap": 0.2, "proven": False},
        {"status": "partial", "gap": 0.002, "proven": False},
        {"status": "heuristic", "gap": None, "proven": False},
        {"status": "given", "gap": 0.0},
        {"settings": {"gap": 0.3}, "gap": 0.25},
        {"objective_m": math.inf},
        {"coverage_low": 0.8},
    ],
    ids=str,
)
def test_an_error_is_called_least_only_where_that_was_proven(case):
    assert "proven least" not in proof(**case)


@pytest.mark.parametrize(
    ("case", "error"),
    [
        ({"settings": {"criterion": "d"}}, "The worst CER"),
        ({"settings": {"aggregate": "total"}}, "The mean PEB"),
        ({"settings": {"aggregate": "total", "criterion": "e"}}, "The worst MAD"),
        ({"settings": {"survive_loss": True}}, "The worst PEB with one anchor lost"),
        ({"partly": True, "facade_id": "b/1"}, "The worst PEB behind this facade"),
        ({"partly": True, "status": "partial"}, "The worst PEB in the part that it serves"),
    ],
    ids=str,
)
def test_a_proof_names_the_error_that_was_minimised(case, error):
    assert f"{error} is 2.5 m: proven least" in proof(**case, objective_m=2.5)


@pytest.mark.parametrize(
    ("case", "ending"),
    [
        ({"proven": True, "coverage_bound": 0.9699}, "No placement covers more."),
        ({"proven": False, "coverage_bound": 0.9801}, "No placement covers over 99%."),
        ({"proven": True, "coverage_bound": 0.9801}, "No placement covers over 99%."),
        ({"proven": False, "coverage_bound": 1.0}, "Another placement may cover more."),
        ({"proven": False, "status": "given"}, "of the covered part is 1.4 m."),
    ],
    ids=str,
)
def test_coverage_is_called_the_most_only_where_that_was_proven(case, ending):
    assert proof({"aggregate": "coverage"}, **case).endswith(ending)


def test_a_coverage_of_part_of_the_building_says_so():
    assert "of the floor area on floors 4-5," in coverage({"floors": (4, 5, 6)})
    assert "of the given points," in coverage({"has_given_targets": True})


def test_a_mast_is_not_called_a_drone():
    anchors = [
        StoredAnchor(0, 0, 0, 1, "A", kind, *[0] * 6) for kind in ("fixed", "drone", "drone")
    ]
    assert plan_text.fleet(anchors) == "3 anchors (1 fixed)"
    assert plan_text.fleet(anchors[1:]) == "2 drones"


def test_the_fewest_drones_say_first_that_they_miss_the_goal():
    assert coverage({"drones": "auto"}, coverage=0.57).startswith("No fleet was found")
    assert coverage({"drones": "auto"}, coverage=1.0).startswith("4 drones cover 100%")


def test_the_model_names_the_windows_and_the_radio():
    settings = StoredSettings(mode="field", radio="/own/{sill}.toml", range_error=1.0)
    assert plan_text.model(PLAN, settings) == (
        "Real windows, 1.2 m wide every 3 m, 0.9 to 2.1 m up · Interior walls unknown · "
        "Floors ±0.5 m · Radio: {sill}.toml, ±1 m."
    )

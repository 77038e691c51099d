"""Staging and relief, judged by playing the exported missions."""

import re
from dataclasses import replace
from itertools import combinations, pairwise

import geopandas
import numpy as np
import pytest
import shapely
from engine.flight.towns import A, judge, town
from engine.output.exported import pdf_text
from engine.output.invented import PROJ, drone, neighbour, result_for, takeoff, write
from engine.output.playing import fewest_in_place, meetings, read_incident
from shapely import box

import anchor_placement
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.exports.timetable_text import chart
from anchor_placement_plugin.engine.flight.launch import Period
from anchor_placement_plugin.engine.site.model import Volume

STAGING = takeoff(10, -70)
SITE = town(neighbour("block", 0, -45, 20, -30, source="default"))
PLACES = [(-8, -8, 7.5), (28, -8, 10.5), (28, 20, 4.5), (-8, 20, 13.5)]


def plan_in(folder, site=SITE):
    anchors = [drone(site, A, f"D{n}", *place) for n, place in enumerate(PLACES, 1)]
    result = result_for(site, A, anchors, plans=1)
    results = [replace(result, plans=(replace(result.plans[0], facade_id=None),))]
    return write(folder / "plan.gpkg", site, results, scope="building", goal=0.5)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return plan_in(tmp_path_factory.mktemp("relief"))


def export(plan, folder, kind="wpl", **more):
    more = {"staging": STAGING, **more, **({"aircraft": "m30t"} if kind == "dji" else {})}
    sheet = anchor_placement.export(plan, folder, kind, **more)[-1]
    return read_incident(folder, PROJ), " ".join(sheet.read_text("utf-8").split())


def test_staging_gives_each_drone_free_ground_to_fly_from_at_once(plan, tmp_path):
    rows, sheet = export(plan, tmp_path)
    assert [(row["label"], row["start_s"]) for row in rows] == [(f"D{n}", 0) for n in (1, 2, 3, 4)]
    assert all(4.9 < np.hypot(*row["mission"].corners[0, :2] - (10, -70)) < 30 for row in rows)
    assert [judge(SITE, row["mission"].corners) for row in rows] == [set()] * 4
    assert (meetings(rows), fewest_in_place(rows, 13)) == (set(), 4)
    assert "laid out from the map" in sheet


def test_a_take_off_point_wins_over_staging(plan, tmp_path):
    rows, _ = export(plan, tmp_path, takeoff=takeoff(-30, -60))
    assert {tuple(row["mission"].corners[0].round(1)) for row in rows} == {(-30, -60, 0)}


def test_each_drone_takes_off_by_the_staging_point_that_sees_it(plan, tmp_path):
    rows, _ = export(plan, tmp_path, staging=[takeoff(-40, 6), takeoff(60, 6)])
    assert [row["mission"].corners[0, 0] > 10 for row in rows] == [False, True, True, False]


@pytest.mark.parametrize("kind", ["wpl", "qgc", "dji"])
def test_with_four_spares_four_anchors_are_in_place_throughout(plan, tmp_path, kind):
    rows, sheet = export(plan, tmp_path, kind, duration=90, spares=4)
    assert (fewest_in_place(rows, 90), meetings(rows)) == (4, set())
    routes = {row["aircraft"]: row["mission"].corners for row in rows}
    assert [judge(SITE, corners) for corners in routes.values()] == [set()] * 8
    assert f"need {len(rows)} charged batteries. All 4 anchors are in place" in sheet
    assert "Closing every gap" not in sheet


def test_with_no_spare_they_leave_in_turns_and_two_stay(plan, tmp_path):
    rows, sheet = export(plan, tmp_path, duration=90)
    assert (fewest_in_place(rows, 90), meetings(rows)) == (2, set())
    leaving_s = sorted(row["leave_s"] for row in rows if row["leave_s"] < 90 * 60)
    assert min(b - a for a, b in pairwise(leaving_s)) >= 30
    assert "At least 2 of the 4 anchors" in sheet
    assert "Closing every gap takes 4 spare aircraft" in sheet
    assert set(re.search(r"Anchors \|(\d+)", sheet)[1]) >= {"2", "3"}


@pytest.mark.parametrize(("spares", "fewest"), [(1, 2), (2, 3), (3, 3)])
def test_with_too_few_spares_the_others_leave_in_turns(plan, tmp_path, spares, fewest):
    rows, sheet = export(plan, tmp_path, duration=90, spares=spares)
    assert (fewest_in_place(rows, 90), meetings(rows)) == (fewest, set())
    assert f"At least {fewest} of the 4 anchors" in sheet


def test_the_sheet_names_the_mission_to_load_for_each_start(plan, tmp_path):
    rows, sheet = export(plan, tmp_path, duration=40, spares=2)
    for row in rows:
        start = "{}:{:02}".format(*divmod(row["start_s"], 60))
        number = int(re.search(r"flight-(\d+)", row["file"])[1])
        assert f"Start {start} {row['file']}" in sheet
        assert re.search(rf" {row['aircraft']} {number} {row['label']}( relief)? {start} ", sheet)


def test_a_briefing_and_missions_of_different_flights_are_told_apart(plan, tmp_path, caplog):
    def briefing(**options):
        caplog.clear()
        (path,) = anchor_placement.export(
            plan, tmp_path, "pdf", staging=STAGING, overwrite=True, **options
        )
        return re.search(r"Flights \w{6}", pdf_text(path))[0]

    single = briefing()
    _, sheet = export(plan, tmp_path, duration=30, spares=1)
    assert f".pdf in this folder is for other take-off points or times: {single}" in caplog.text
    assert briefing() not in sheet
    assert ".txt in this folder is for other take-off points" in caplog.text
    assert briefing(duration=30, spares=1) in sheet
    assert "other take-off points" not in caplog.text


def test_no_mission_starts_from_pilots_in_the_smoke(tmp_path):
    smoke = Volume(shapely.Point(10, -70).buffer(4), kind="smoke")
    plan = plan_in(tmp_path, replace(SITE, no_fly=(smoke,)))
    with pytest.raises(InputError, match=r"pilots would stand in the smoke.* There is room for"):
        export(plan, tmp_path / "out")


def test_the_chart_never_shows_more_than_is_covered():
    lines = chart([Period(0, 360, 4, 0.79), Period(360, 361, 2, 0.09), Period(361, 720, 4, 1)])
    rows = [line.partition("|")[2].ljust(72) for line in lines[:11]]
    columns = ["".join(row[n] for row in rows) for n in (0, 36, 71)]
    assert columns == ["  .#######4", "         .2", "##########4"]


def test_the_spares_that_the_sheet_asks_for_close_the_gaps(plan, tmp_path):
    slow = {"duration": 60, "turnaround": 12}
    rows, sheet = export(plan, tmp_path / "few", spares=4, **slow)
    assert fewest_in_place(rows, 60, turnaround_min=12) < 4
    spares = int(re.search(r"every gap takes (\d+) spare", sheet)[1])
    rows, _ = export(plan, tmp_path / "enough", spares=spares, **slow)
    assert (fewest_in_place(rows, 60, turnaround_min=12), meetings(rows)) == (4, set())


def test_the_coverage_on_the_sheet_is_what_evaluate_finds_for_the_missions(plan, tmp_path):
    def coverage(places):
        x, y, z = np.transpose(places)
        anchors = geopandas.GeoDataFrame({"height_m": z}, geometry=shapely.points(x, y), crs=PROJ)
        result = anchor_placement.evaluate(plan, anchors, scope="building")
        assert result["anchors"].warning.isna().all()
        return result["plans"].coverage.iloc[0]

    rows, sheet = export(plan, tmp_path, duration=25, spares=4)
    times_s = {row[name] + 1 for row in rows for name in ("in_place_s", "leave_s")}
    layouts = {
        tuple(
            {
                r["label"]: tuple(r["mission"].out[-1].round(2))
                for r in rows
                if r["in_place_s"] < s < r["leave_s"]
            }.values()
        )
        for s in times_s
        if 300 < s < 25 * 60
    }
    least = min(coverage(places) for places in {frozenset(each): each for each in layouts}.values())
    assert int(re.search(r"never below (\d+)%", sheet)[1]) == pytest.approx(100 * least, abs=1.5)
    assert least > coverage(PLACES) - 0.03
    hovering = {tuple(row["mission"].out[-1, :2]) for row in rows}
    assert min(np.hypot(*np.subtract(*pair)) for pair in combinations(hovering, 2)) > 4.9


def test_a_duration_that_one_flight_holds_takes_no_spare(plan, tmp_path):
    rows, sheet = export(plan, tmp_path, duration=5, spares=4)
    assert (len(rows), fewest_in_place(rows, 5)) == (4, 4)
    assert "together for 5:00 min" in sheet


def test_the_briefing_has_every_flight(plan, tmp_path):
    (briefing,) = anchor_placement.export(
        plan, tmp_path, "pdf", staging=STAGING, duration=40, spares=2
    )
    rows, _ = export(plan, tmp_path, duration=40, spares=2)
    assert len(re.findall(r"\d:\d\d-\d+:\d\d", pdf_text(briefing))) == 3 * len(rows)


def test_the_play_sees_a_gap_a_meeting_and_a_used_reserve(plan, tmp_path):
    rows, _ = export(plan, tmp_path, duration=30, spares=4)
    assert fewest_in_place([*rows[:4], *rows[5:]], 30) == 3
    assert meetings([rows[0], rows[0] | {"start_s": 300}])
    with pytest.raises(AssertionError, match="reserve"):
        fewest_in_place(rows, 30, endurance_min=20)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"duration": 90, "hold": 5}, "--hold is for a single flight"),
        ({"duration": 90, "takeoff": STAGING}, r"holds for \d+:\d\d min.* give --staging"),
        ({"duration": 90, "turnaround": 60}, r"no drone would be in place. \d+ --spares would"),
        ({"duration": 90, "endurance": 6}, r"Use aircraft that fly for \d+ min"),
        (
            {"duration": 90, "spares": 1, "takeoff": [takeoff(x, -70) for x in (0, 10, 20, 30)]},
            r"4 take-off points for 5 drone.* D4, D\d relief",
        ),
        ({"staging": "here"}, "--staging is here"),
        ({"staging": "11,48"}, "The staging point .* latitude first"),
    ],
)
def test_a_refusal_says_what_would_work(plan, tmp_path, more, words):
    with pytest.raises(InputError, match=words):
        export(plan, tmp_path / "out", **more)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "xy", [(10, -37), (60, -85), (10, -400)], ids=["roof", "zone", "off the map"]
)
def test_a_staging_point_with_no_room_is_refused_with_one_that_has(tmp_path, xy):
    site = town(SITE.buildings[1], no_fly=(Volume(box(-5, -150, 150, -33)),))
    plan = plan_in(tmp_path, site)
    with pytest.raises(InputError, match="no room for 4 aircraft") as refusal:
        export(plan, tmp_path / "out", staging=takeoff(*xy))
    better = re.search(r"room for staging at ([\d.]+,[\d.]+),", str(refusal.value))[1]
    rows, _ = export(plan, tmp_path / "out", staging=better)
    assert [judge(site, row["mission"].corners) for row in rows] == [set()] * 4

"""Which files an export writes and how it names them, and when it refuses or warns."""

import csv
import json
import os
import re
from dataclasses import replace

import pytest
from engine.output.exported import export, pdf_text
from engine.output.flying import read_wpl
from engine.output.invented import (
    HOSTILE,
    drone,
    house,
    neighbour,
    result_for,
    rows,
    site_of,
    takeoff,
    write,
)
from engine.output.kmz import documents, value
from lxml import etree

from anchor_placement_plugin.common.errors import InputError

FORMATS = ("qgc", "wpl", "kml", "csv", "cot", "tif", "pdf", "dji", "png", "gpkg", "binder")


@pytest.mark.parametrize(
    "name", [HOSTILE, "../../CON", "中", "$x^{ \x07\n;@SUM(1)" + "long " * 200]
)
def test_no_name_breaks_a_format_or_makes_an_unsafe_file_name(tmp_path, name):
    building = house(name, floors=1)
    site = site_of(building)
    labels = (name, name.upper(), "d1", "D1")
    anchors = [drone(site, building, label, 6 * n, -10, 6) for n, label in enumerate(labels)]
    plan = write(tmp_path / "plan.gpkg", site, [result_for(site, building, anchors)])
    files = [path for kind in FORMATS for path in export(plan, tmp_path / "out", kind)]
    assert sorted(set(files)) == sorted((tmp_path / "out").iterdir())
    assert len({path.name.lower() for path in files}) == 1 + 6 + 7 + 5 + 12 + 4 + 1 + 2
    assert all(
        re.fullmatch(r"(plan-1[\w-]{0,90}|timetable|binder)\.[a-z]+", path.name, re.ASCII)
        for path in files
    )
    for path in files:
        if path.suffix in (".kml", ".cot"):
            assert etree.parse(path).find(".//{*}b") is None
        if path.suffix == ".csv":
            for separator in ",;":
                with path.open(encoding="utf-8-sig", newline="") as file:
                    cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
                assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_with_several_buildings_each_best_plan_is_exported_but_routes_need_a_choice(tmp_path):
    plan = write(tmp_path / "two.gpkg", site_of(house("A", 60, 0, 80, 12), house("B")))
    assert [path.name for path in export(plan, tmp_path, "pdf")] == ["plan-1_A.pdf", "plan-4_B.pdf"]
    assert len(export(plan, tmp_path, "csv")[0].read_text().splitlines()) == 9
    assert export(plan, tmp_path, "csv", plan_id=5)[0].name == "plan-5_B.csv"
    with pytest.raises(InputError, match=r"--plan-id.* are 4 \(B\), 1 \(A\)"):
        export(plan, tmp_path, "qgc")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"takeoff": ()}, "needs a take-off point"),
        ({"takeoff": ("48,0001,11,0002", "91,11")}, "2 problems"),
        ({"takeoff": ("nan,11",)}, "--takeoff is nan,11"),
        ({"takeoff_amsl": ("300 ft",)}, "Give metres above sea level"),
        ({"takeoff_amsl": ("80", "81")}, "once for each --takeoff"),
        ({"hold": 18}, "The longest that fits is"),
        ({"endurance": 3}, "No hold fits an --endurance of 3 min"),
        ({"plan_id": 99}, "has no plan 99"),
        ({"plan_id": 3}, "infeasible. No room."),
    ],
)
def test_a_bad_request_is_refused(rich, tmp_path, more, words):
    with pytest.raises(InputError, match=words):
        export(rich, tmp_path / "out", "qgc", **more)
    assert not (tmp_path / "out").exists()


def test_no_file_is_written_if_one_is_in_the_way(rich, tmp_path):
    *others, last = export(rich, tmp_path, "cot")
    for path in others:
        path.unlink()
    last.write_text("mine")
    with pytest.raises(InputError, match="Add --overwrite"):
        export(rich, tmp_path, "cot")
    assert (list(tmp_path.iterdir()), last.read_text()) == ([last], "mine")
    assert len(export(rich, tmp_path, "cot", overwrite=True)) == 12
    with pytest.raises(InputError, match="Cannot write in"):
        export(rich, last / "below", "cot")


def test_missions_of_another_plan_in_the_folder_are_pointed_out(rich, tmp_path, caplog):
    export(rich, tmp_path, "wpl", plan_id=1)
    assert "another export" not in caplog.text
    export(rich, tmp_path, "wpl", plan_id=2)
    assert "4 mission(s) of another export" in caplog.text


@pytest.mark.parametrize(
    ("old", "new"), [("pdf", "wpl"), ("pdf", "dji"), ("dji", "qgc"), ("tif", "csv"), ("wpl", "kml")]
)
def test_files_of_an_earlier_plan_beside_new_ones_are_warned_of(tmp_path, caplog, old, new):
    plan = write(tmp_path / "plan.gpkg", site_of(house("way/7_a")))
    earlier, *_ = export(plan, tmp_path, old, takeoff=(takeoff(10, -30),))
    other_building = tmp_path / "plan-1_way-8.pdf"
    other_building.touch()
    os.utime(other_building, (0, 0))
    os.utime(plan, (0, 1000))
    export(plan, tmp_path, new, takeoff=(takeoff(10, -30),))
    assert "from before" not in caplog.text
    os.utime(earlier, (0, 940))
    export(plan, tmp_path, new, takeoff=(takeoff(10, -30),), overwrite=True)
    assert f"1 file(s) from before this plan's file was written, such as {earlier.name}." in (
        caplog.text
    )


def test_no_name_can_forge_a_line_of_the_launch_sheet(tmp_path):
    def sheet(text):
        building = replace(house(f"id{text}"), name=f"name{text}", address=f"street{text}")
        site = site_of(building, neighbour(f"tower{text}", 0, -25, 20, -20, floors=20))
        anchors = [drone(site, building, f"D{x}{text}", x, -10, 6) for x in (0, 20)]
        results = [result_for(site, building, anchors)]
        plan = write(tmp_path / "plan.gpkg", site, results, overwrite=True)
        files = export(plan, tmp_path, "wpl", takeoff=(takeoff(10, -30),), overwrite=True)
        return files[-1].read_text("utf-8")

    forged = sheet("\n\nCLEARED\r\x85\u2028\u202e\x1b[2J")
    assert "building tower CLEARED" in " ".join(forged.split())
    assert forged == sheet(" CLEARED [2J")
    assert not re.search("^CLEARED", forged, re.M)


def revised(path, revision, *buildings):
    plan = write(path, site_of(*buildings))
    rows(plan, f"UPDATE plans SET revision = {revision}, planned_at = '2026-03-01T14:05:09Z'")
    return plan


def test_every_sheet_and_mission_carries_the_revision_and_its_time(tmp_path):
    plan, start = revised(tmp_path / "plan.gpkg", 3), (takeoff(10, -30),)
    stamp = "revision 3, planned 2026-03-01T14:05:09Z"
    px4, ardupilot, dji, (briefing,) = (
        export(plan, tmp_path, kind, takeoff=start) for kind in ("qgc", "wpl", "dji", "pdf")
    )
    assert all(stamp in path.read_text() for path in (*px4[-2:], *ardupilot[-3:], dji[-1]))
    assert stamp in pdf_text(briefing)
    assert all(stamp in export(plan, tmp_path, kind)[0].read_text() for kind in ("kml", "cot"))
    assert stamp in value(documents(dji[0])[0], "author")
    own = json.loads(px4[0].read_bytes())["anchorPlacement"]
    assert (own["revision"], own["planned_at"]) == (3, "2026-03-01T14:05:09Z")
    home = read_wpl(ardupilot[0])[0]
    assert (home.param1, home.param2, home.param3) == (3, 260301, 140509)
    assert (tmp_path / "plan-1-rev3_A_D1.waypoints") in ardupilot


def test_files_of_an_older_revision_are_set_aside_and_none_joins_newer_ones(tmp_path, caplog):
    out, start = tmp_path / "out", (takeoff(10, -30),)
    first, second = (revised(tmp_path / f"{n}.gpkg", n) for n in (1, 2))
    other = revised(tmp_path / "other.gpkg", 1, house("A-D1"))
    kept = {*export(other, out, "dji", takeoff=start), out / "plan-notes.txt"}
    (out / "plan-notes.txt").touch()
    old = {p for kind in ("dji", "kml", "wpl") for p in export(first, out, kind, takeoff=start)}
    (new,) = export(second, out, "csv")
    assert set(out.iterdir()) == (kept - old) | {new, out / "superseded"}
    assert {path.name for path in out.glob("superseded/*")} == {path.name for path in old}
    assert f"{len(old)} file(s) of an older revision were moved" in caplog.text
    with pytest.raises(InputError, match="of revision 2, and this plan is the older revision 1"):
        export(first, out, "csv")


def test_an_evaluated_layout_keeps_its_names_and_sets_older_files_aside(tmp_path):
    (old,) = export(revised(tmp_path / "1.gpkg", 1), tmp_path, "kml")
    os.utime(old, (0, 1000))
    layout = revised(tmp_path / "2.gpkg", 2)
    rows(layout, "UPDATE plans SET status = 'given', planned_at = '2001-01-01T00:00:00Z'")
    export(layout, tmp_path, "csv")
    export(layout, tmp_path, "kml", overwrite=True)
    assert {path.name for path in tmp_path.glob("plan-*")} == {"plan-1_A.csv", "plan-1_A.kml"}
    assert [path.name for path in tmp_path.glob("superseded/*")] == [old.name]


def test_the_missions_of_a_dragged_layout_give_way_to_no_older_revision(tmp_path, caplog):
    out, layout = tmp_path / "out", revised(tmp_path / "3.gpkg", 3)
    rows(layout, "UPDATE plans SET status = 'given'")
    missions = export(layout, out, "qgc", takeoff=(takeoff(10, -30),))
    with pytest.raises(InputError, match="of revision 3, and this plan is the older revision 2"):
        export(revised(tmp_path / "2.gpkg", 2), out, "csv")
    assert set(out.iterdir()) == set(missions)
    export(revised(tmp_path / "1.gpkg", 1), out, "csv")
    assert "of revision 3, and this plan is the older revision 1" in caplog.text


def test_a_timetable_csv_that_is_not_ours_is_not_replaced(rich, tmp_path):
    (tmp_path / "timetable.csv").write_text("shift,crew\n")
    with pytest.raises(InputError, match=r"timetable\.csv exists"):
        export(rich, tmp_path, "wpl")

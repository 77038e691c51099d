"""What the PDF says, and that it fits its pages in any script."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from engine.output.exported import BELOW, export, pdf_pages, pdf_text
from engine.output.invented import (
    HOSTILE,
    RUN,
    drone,
    house,
    neighbour,
    result_for,
    site_of,
    slope,
    takeoff,
    write,
)
from matplotlib import font_manager

from anchor_placement_plugin.engine.exports import fonts, sketches
from anchor_placement_plugin.engine.exports.sheet import Ink, text_width
from anchor_placement_plugin.engine.site.model import Points


def test_the_briefing_says_what_the_team_needs(rich, tmp_path):
    text = pdf_text(*export(rich, tmp_path, "pdf", takeoff=(BELOW,)))
    assert text.startswith(HOSTILE)
    # The heading; then above the building's ground, the ground beneath, the sea and take-off.
    assert re.search(r"D1 47\.9999281 10\.9999464 60° 4\.5 m 8\.5 m 104\.5 m 24\.5 m", text)
    for words in (
        "Launch order",
        "47.9996403, 11.0001340",  # 40 m south and 10 m east of 48° N, 11° E
        f"Briefing of {date.today()}",
        "The floors, with north up",
        "Side view, looking west",
        "Floor 2: 66% covered",
        "14% of the floor area has a fix worse than 1 m",
        "10% of the floor area has a fix that fits two places",
        "10% of the floor area has signals blocked or too weak",
        "Coverage goes from 66% to 33%",
        "Its height is a guess.",
        "no permission to fly",
    ):
        assert words in text


def test_the_briefing_and_the_sheet_name_the_building_and_agree_on_the_times(tmp_path):
    site = site_of(replace(house("way/7"), name="Town <b>Hall", address="1 Market Way"))
    plan, start = write(tmp_path / "plan.gpkg", site), (takeoff(10, -30),)
    text = pdf_text(*export(plan, tmp_path, "pdf", takeoff=start, hold=2))
    sheet = export(plan, tmp_path, "wpl", takeoff=start, hold=2)[-1].read_text("utf-8")
    assert text.startswith("Town <b>Hall 1 Market Way · way/7 · Plan 1, revision 1 · Briefing of")
    assert sheet.startswith("Building: Town <b>Hall; 1 Market Way; way/7\n")
    rows = re.findall(r"^  D\d +\d+:\d\d .*", sheet, re.M)
    assert [" ".join(row.split()) in text for row in rows] == [True] * 4


def test_a_long_key_wraps_within_the_page():
    key = [(f"covered in {share}% or more of the draws", Ink()) for share in range(7)]
    rows = sketches.key_rows(key, 500)
    assert [entry for row in rows for entry in row] == key
    assert all(sum(17 + text_width(label, 7) for label, _ in row) < 500 for row in rows)


def test_a_character_that_no_font_has_is_spelt_out(monkeypatch):
    monkeypatch.setattr(fonts.typefaces, "fonts_with", lambda _: [])
    assert fonts.runs("ก")[0][1] == "[U+0E01]"
    assert fonts.runs("消") == [("STSong-Light", "消")]


def test_a_font_that_is_installed_later_is_found(rich, tmp_path, monkeypatch):
    installed = font_manager.findSystemFonts()
    bundled = [font for font in font_manager.fontManager.ttflist if font.fname not in installed]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", bundled)
    with monkeypatch.context() as earlier:
        earlier.setattr(font_manager, "findSystemFonts", list)
        (before,) = export(rich, tmp_path / "before", "pdf")
    (after,) = export(rich, tmp_path / "after", "pdf")
    assert b"STSong-Light" in before.read_bytes()
    assert b"STSong-Light" not in after.read_bytes()


def test_a_tower_of_a_hundred_floors_with_one_fleet_fits_its_pages(tmp_path):
    tower = house("Tower", east=6, north=4, floors=100)
    site = site_of(tower, neighbour("low", 20, 0, 30, 9))
    result = result_for(site, tower, plans=1)
    result = replace(result, plans=(replace(result.plans[0], facade_id=None),))
    text = pdf_text(*export(write(tmp_path / "tower.gpkg", site, [result]), tmp_path, "pdf"))
    assert [int(floor) for floor in re.findall(r"(\d+): \d+%", text)] == list(range(100))


def test_a_briefing_on_given_targets_claims_no_floor_area(tmp_path):
    stairs = Points(np.array([[3.0, 3.0]]), np.array([1.5]), ("",))
    text = pdf_text(*export(write(tmp_path / "p.gpkg", site_of(targets=stairs)), tmp_path, "pdf"))
    assert "cover 66% of the given points" in text
    assert "of the floor area" not in text


@pytest.mark.parametrize("letter", ["W", "\N{FIRE ENGINE}"])
def test_long_labels_are_shortened_and_can_still_be_told_apart(tmp_path, letter):
    site = site_of()
    building = site.buildings[0]
    anchors = [drone(site, building, 304 * letter + str(x), x, -12, 6) for x in (0, 20)]
    path = write(tmp_path / "p.gpkg", site, [result_for(site, building, anchors)])
    text = pdf_text(*export(path, tmp_path, "pdf", takeoff=(takeoff(10, -30),), endurance=60))
    anchors_table, _, timetable = re.split("Take-off and timetable|Map, with roof", text)
    for table in (anchors_table, timetable):
        assert all(mark in table for mark in ("(1)", "(2)", "…"))


def crowded(path, warnings):
    """A tower of 37 floors on a slope, with 12 drones that each have a warning."""
    tower = house("way/1", east=8, north=6, floors=37, ground_z=100.0)
    site = site_of(tower, terrain=slope(0.05))
    anchors = [
        drone(site, tower, f"D{n}", 7 * n - 38, -12, 6 + n, warning=f"It has fault {n} of its own.")
        for n in range(12)
    ]
    doubts = [
        f"Doubt {n}, which is as long as most. {'More words. ' * 12}" for n in range(warnings)
    ]
    run = RUN | {"warnings": "\n".join(doubts), "credit": "© OpenStreetMap contributors (ODbL)"}
    return write(path, site, [result_for(site, tower, anchors, plans=1)], run)


@pytest.mark.parametrize(("warnings", "flies"), [(0, False), (12, True), (300, False)])
def test_a_crowded_briefing_has_two_pages_and_every_warning(tmp_path, caplog, warnings, flies):
    starts = tuple(takeoff(7 * n - 38, -24) for n in range(12) if flies)
    plan = crowded(tmp_path / "p.gpkg", warnings)
    pages = pdf_pages(*export(plan, tmp_path, "pdf", takeoff=starts))
    text = " ".join(pages)
    assert len(pages) == 2
    assert [int(n) for n in re.findall(r"Doubt (\d+),", text)] == list(range(warnings))
    assert [int(n) for n in re.findall(r"fault (\d+) of", text)] == list(range(12))
    assert len(re.findall(r"\b\d+: \d+%|Floor \d+: ", text)) == 37
    assert "© OpenStreetMap contributors" in pages[0]
    assert ("Print it on A3" in caplog.text) == (warnings == 300)


def test_heights_that_would_repeat_each_other_share_a_column(tmp_path):
    plan = write(tmp_path / "level.gpkg", site_of())
    text = pdf_text(*export(plan, tmp_path, "pdf"))
    assert "Above the ground D1 47.9999281 10.9999464 60° 4.5 m D2" in text
    assert "sea level" not in text

"""The overview of a district, and the binder that starts with it."""

import re
import shutil
import subprocess

import pytest
from engine.output.district import CREDIT, NO_ROOM, older_file
from engine.output.exported import export, pdf_pages
from engine.output.invented import HOSTILE, rows
from lxml import etree

from anchor_placement_plugin.common import overview
from anchor_placement_plugin.common.plan_format import StoredCell
from anchor_placement_plugin.common.shortfall import main_reason
from anchor_placement_plugin.engine.exports import binder
from anchor_placement_plugin.engine.store.reading import PlanFile


@pytest.fixture(scope="module")
def pdf(district, tmp_path_factory):
    (path,) = export(district, tmp_path_factory.mktemp("binder"), "binder")
    return path


def test_the_file_holds_each_buildings_coverage_and_its_main_reason(district):
    found = dict(rows(district, "SELECT building_id, coverage FROM buildings"))
    shares = [56 / 60, 0.4, 0.8, 0.8 * 10 / 12, 0.8, None, None]
    assert list(found.values()) == pytest.approx(shares)
    # Of 20 m by 20 m, the 16 m between the ends are too coarse for the last 10 m.
    query = "SELECT reason FROM buildings WHERE name = 'École'"
    assert rows(district, query) == [("40% has a fix worse than 1 m",)]


def test_the_overview_is_worst_first_and_an_older_file_gives_the_same(district, tmp_path):
    def listed(path):
        file = PlanFile(path)
        buildings = overview.worst_first(file.requested_buildings())
        return [
            (each.building_id, each.coverage, overview.reason(file, each)) for each in buildings
        ]

    older = shutil.copy(district, tmp_path)
    for field in ("coverage", "reason"):
        rows(older, f"ALTER TABLE buildings DROP COLUMN {field}")
    assert listed(older) == listed(district)
    assert [row[0][-1] for row in listed(district)] == list("624351")
    assert listed(district)[0] == ("way/6", None, NO_ROOM)


def test_two_uncovered_cells_in_a_thousand_read_as_under_one_per_cent():
    cells = [StoredCell(0, 1.0, n >= 2, 0.5, n >= 2, False) for n in range(1000)]
    assert main_reason(cells, 1.0, 0.998) == "Under 1% has signals blocked or too weak"
    assert main_reason(cells[2:], 1.0, 1.0) == ""


def test_the_first_page_has_the_map_and_the_least_covered(pdf):
    first = pdf_pages(pdf)[0]
    assert pdf.name == "binder.pdf"
    for words in (CREDIT, "1 of 6 buildings", "Without a plan: 1", "assumes ideal walls", NO_ROOM):
        assert words in first
    assert re.findall(r"Depot|École|Mill Lane \d+|Zoo", first) == [
        *("Depot", "École", "Mill Lane 9", "Mill Lane 10")
    ]


def test_the_index_leads_to_each_briefing_on_a_sheet_of_its_own(pdf):
    pages = pdf_pages(pdf)
    names = [HOSTILE, "École", "Mill Lane 9", "Mill Lane 10", "Zoo"]
    assert len(pages) == 2 + 2 * len(names)
    assert all(page.endswith(f"Page {number}") for number, page in enumerate(pages, 1))
    for name, number in zip(names, range(3, 12, 2), strict=True):
        assert re.search(rf"{re.escape(name)} .*? [A-H]\d (\d+)", pages[1])[1] == str(number)
        assert pages[number - 1].startswith(name)
        assert CREDIT in pages[number - 1]
    assert f"Depot no plan {NO_ROOM}" in pages[1]


def test_the_bookmarks_lead_to_the_same_pages(pdf):
    if not shutil.which("pdftohtml"):
        pytest.skip("poppler-utils is not installed")
    xml = subprocess.check_output(["pdftohtml", "-xml", "-stdout", "-i", "-l", "1", pdf])
    marks = [(item.text, int(item.get("page"))) for item in etree.fromstring(xml).iter("item")]
    assert marks[:5] == [
        ("Overview", 1),
        ("Index", 2),
        ("Briefings", 3),
        (HOSTILE, 3),
        ("École", 5),
    ]
    assert marks[-1] == ("Zoo", 11)


def test_an_index_of_several_pages_keeps_the_briefings_on_odd_pages(
    district, tmp_path, monkeypatch
):
    monkeypatch.setattr(binder, "_INDEX_PT", 100)
    pages = pdf_pages(*export(district, tmp_path, "binder"))
    index = [page for page in pages if page.startswith("Index")]
    assert len(index) == 2
    assert "This page is empty" in pages[3]
    assert re.search(r"Zoo .*? [A-H]\d (\d+)", index[-1])[1] == "13"
    assert pages[12].startswith("Zoo")


def test_a_binder_of_one_plan_has_that_building_alone(district, tmp_path):
    pages = pdf_pages(*export(district, tmp_path, "binder", plan_id=5))
    assert len(pages) == 4
    assert "École" in pages[1]
    assert "Depot" not in pages[1]
    assert "Plan 5," in pages[2]


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_file_makes_a_binder(tmp_path, version):
    old = older_file(tmp_path, version)
    shares = rows(old, "SELECT coverage FROM plans WHERE rank = 1 AND status != 'infeasible'")
    pages = pdf_pages(*export(old, tmp_path, "binder"))
    assert len(pages) == 2 + 2 * len(shares)
    assert all(f" {int(100 * share)}% " in pages[1] for (share,) in shares)

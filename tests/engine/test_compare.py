"""`compare`: each pair of radio and fleet, with the figures that `plan` gives."""

import csv
import os
from itertools import product

import pytest
import shapely
from engine.inputs.drawn import layer
from engine.output.exported import pdf_pages, pdf_text
from engine.output.mishaps import in_child
from pandas import DataFrame

import anchor_placement
from anchor_placement import InputError
from anchor_placement_plugin.engine.cli import main
from anchor_placement_plugin.engine.comparison import job, report
from anchor_placement_plugin.engine.comparison.scores import COLUMNS, Scores
from anchor_placement_plugin.engine.results import BuildingResult, PairCoverage

QUICK = {"spacing": 6, "target_spacing": 4, "max_standoff": 20, "goal": 2, "jobs": 1}
ODD = "=1+1 <b>Ö & Co"
HALL = (shapely.box(0, 0, 24, 16), {"id": "way/1", "floors": 2, "name": ODD})
HUT = (shapely.box(60, 0, 68, 6), {"id": "way/2", "floors": 1})
SHUT_IN = shapely.box(35, -30, 100, 40)  # no drone may come near the hut


@pytest.mark.parametrize(
    "settings", [{}, {"mode": "field", "floors": "1", "time_limit": 2}], ids=["paper", "field"]
)
def test_each_pair_has_the_coverage_of_its_own_plan(settings):
    settings, pairs = QUICK | settings, list(product(["uwb9", "wifi"], [3, 4]))
    values = {"radio": ["uwb9", "wifi"], "drones": [4, 3], **settings}
    scores = job.compare(job.checked(layer(HALL), None, values), None, lambda *_: None)
    table = DataFrame(scores.rows(), columns=COLUMNS)
    assert list(zip(table.radio, table.drones, strict=True)) == pairs
    for row, score in zip(table.itertuples(), scores.by_pair, strict=True):
        layers = anchor_placement.plan(layer(HALL), radio=row.radio, drones=row.drones, **settings)
        assert row.coverage == pytest.approx(layers["plans"].coverage[0], abs=1e-5)
        ends = layers["plans"][["coverage_low", "coverage_high"]].astype(float).fillna(row.coverage)
        assert score.shares == pytest.approx(tuple(ends.iloc[0]), abs=1e-5)
        cells = layers["heatmap"].query("rank == 1")
        assert row.floor_area_m2 == pytest.approx(cells.area.sum(), rel=0.01)
    assert table.coverage.nunique() > 2


@pytest.fixture
def line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layer(HALL, HUT).to_file("town.geojson")
    layer(SHUT_IN).to_file("zone.geojson")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]
    pairs = "--radio paper --radio n78 -k 3 -k 4 --no-fly zone.geojson --scope building"
    return ["compare", "town.geojson", *pairs.split(), *flags, "-o", "out"]


def test_a_killed_comparison_is_resumed_and_keeps_a_building_without_a_plan(line, tmp_path, capsys):
    def until_one_is_done():
        values = QUICK | {"radio": ["paper", "n78"], "drones": [3, 4], "scope": "building"}
        values |= {"no_fly": "zone.geojson"}
        job.run_comparison("town.geojson", "out", values, lambda done, *_: done and os._exit(9))

    assert os.waitstatus_to_exitcode(in_child(until_one_is_done)) == 9
    assert not (tmp_path / "out/compare.csv").exists()
    assert main(line) == main([*line, "--resume", "-k", "5"]) == 2
    assert main([*line, "--resume"]) == 0
    shown, notes = capsys.readouterr()
    for words in ("Add --resume to go on", "Cannot resume", "Resuming after 1 finished"):
        assert words in notes
    assert "assumes ideal walls" in shown
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        job.CSV_NAME,
        job.PDF_NAME,
    ]
    head, *rows = csv.reader((tmp_path / "out/compare.csv").read_text("utf-8-sig").splitlines())
    assert head == ["radio", "drones", "building_id", "name", "floor_area_m2", "coverage"]
    assert rows[0] == ["paper", "3", "way/1", f"'{ODD}", "768.0", "1.0"]
    assert {tuple(row[2:]) for row in rows[1::2]} == {("way/2", "", "48.0", "0.0")}
    assert len(rows) == 8
    text = pdf_text(tmp_path / "out/compare.pdf")
    assert "covers the most: 94% of the floor area" in text  # 768 of 816 m²
    assert "© OpenStreetMap contributors" in text

    assert main(line) == 2
    assert main([*line, "--resume"]) == 0
    assert "already complete" in capsys.readouterr().out


def invented_scores(coverages, buildings=(HALL, HUT), low=1, **pairs):
    comparison = job.checked(layer(*buildings), None, pairs)
    results = {
        each.building_id: BuildingResult(
            "", "planned", "", pairs=tuple(PairCoverage(c, c * low, c) for c in own)
        )
        for each, own in zip(comparison.buildings, coverages, strict=True)
    }
    return Scores(comparison, results)


def test_the_figures_are_weighed_by_floor_area_and_a_gain_is_for_each_drone(tmp_path):
    scores = invented_scores([(0.5, 0.8, 0.81), (0.8999, 0.9, 1)], radio="WiFi", drones="3, 5,6,6")
    shares = [(768 * hall + 48 * hut) / 816 for hall, hut in ((0.5, 0.8999), (0.8, 0.9), (0.81, 1))]
    assert [each.share for each in scores.by_pair] == pytest.approx(shares, abs=1e-4)
    assert [each.well_covered for each in scores.by_pair] == [0, 1, 1]
    assert [each.gain_text for each in scores.by_pair] == ["", "+14.1 points", "+1.5 points"]
    (tmp_path / "a.pdf").write_bytes(report.pdf(scores))
    (page,) = pdf_pages(tmp_path / "a.pdf")
    assert f"{ODD} · way/1" in page
    assert "with 5 drones comes within 2 points" in scores.verdict()


def test_the_low_end_of_each_building_gives_the_districts(tmp_path):
    scores = invented_scores([[1], [0.5]], low=0.8, mode="field", radio="n78")
    (tmp_path / "a.pdf").write_bytes(report.pdf(scores))
    text = " ".join(pdf_text(tmp_path / "a.pdf").split())
    assert "97% (77% to 97%) of the floor area" in text  # 792 and 633.6 of 816 m²
    assert "or more: 1 (0 to 1) of 2" in text
    assert "The interior walls are unknown" in text


def test_the_largest_comparison_fits_two_pages(tmp_path):
    pairs = {"radio": "paper,uwb5,uwb9,n78,wifi", "drones": range(2, 13)}
    (tmp_path / "a.pdf").write_bytes(report.pdf(invented_scores([[0] * 55], [HUT], **pairs)))
    assert len(pdf_pages(tmp_path / "a.pdf")) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drones": ["auto", 1], "radio": ["n78", "uwb7"]}, "(?s)auto.*--drones is 1.*uwb7"),
        ({"drones": [4, 2], "survive_loss": True}, "needs at least 3 drones"),
        ({"update": True}, "compare has no option update"),
        ({"drones": range(2, 13), "radio": list("abcdef")}, "6 radios and 11 fleets make 66 pairs"),
    ],
)
def test_faults_are_listed_before_any_work(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        anchor_placement.compare(layer(HUT), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_too_many_plans_are_refused_with_their_number():
    huts = (
        shapely.box(20 * x, 20 * y, 20 * x + 8, 20 * y + 6) for x in range(40) for y in range(25)
    )
    pairs = {"radio": "paper,uwb5,uwb9,n78,wifi", "drones": range(2, 13)}
    with pytest.raises(InputError, match="55 pairs make 55,000 plans, and the most is 50,000"):
        anchor_placement.compare(layer(*huts), **pairs)

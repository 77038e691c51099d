import json
import os
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
from engine.output.invented import RUN, house, result_for, rows, site_of, write
from engine.output.mishaps import RESULTS, SITE, content

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.store.geopackage import PlanWriter


def suffer(mishap, folder):
    tests = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-m", "engine.output.mishaps", mishap, folder],
        env=os.environ | {"PYTHONPATH": str(tests)},
        capture_output=True,
        text=True,
        timeout=900,  # only ends a test that hangs
    )
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def interrupt(path, buildings=2):
    with PlanWriter(path, SITE, Options(), RUN) as writer:
        for result in RESULTS[:buildings]:
            writer.add(result)
    return path


def test_after_a_kill_at_any_moment_resume_gives_the_same_file(tmp_path):
    reports = suffer("kill", tmp_path)
    assert all(
        each["killed"] and each["intact"] and each["same"] and each["tidy"] for each in reports
    )
    assert {each["kept"] for each in reports} == set(range(6))


def test_a_full_disk_gives_a_clear_error_and_loses_nothing(tmp_path):
    reports = suffer("fill", tmp_path)
    assert all("Is the disk full" in each["error"] for each in reports)
    assert all(each["intact"] and each["same"] and each["tidy"] for each in reports)
    assert all(("--resume" in each["error"]) == (each["kept"] > 0) for each in reports)
    assert max(each["kept"] for each in reports) >= 3


def test_resume_names_what_is_finished(tmp_path):
    path = interrupt(tmp_path / "plan.gpkg")
    assert not path.exists()
    with PlanWriter(path, SITE, Options(resume=True), RUN) as writer:
        assert writer.finished_ids == {"B0", "B1"}


def test_a_changed_fingerprint_is_refused_and_the_work_is_kept(tmp_path):
    path = interrupt(tmp_path / "plan.gpkg")
    with pytest.raises(InputError, match=r"Cannot resume .* changed"):
        write(path, SITE, RESULTS, RUN | {"fingerprint": "two"}, resume=True)
    with pytest.raises(InputError, match=r"2 finished building.* --resume"):
        write(path, SITE, RESULTS)
    write(path, SITE, RESULTS[2:], resume=True)
    assert rows(path, "SELECT DISTINCT status FROM buildings") == [("planned",)]


def test_resuming_a_finished_run_changes_nothing_and_another_run_is_not_replaced(tmp_path):
    path = write(tmp_path / "plan.gpkg", SITE, RESULTS)
    before = content(path)
    assert content(write(path, SITE, [], resume=True)) == before
    with pytest.raises(InputError, match="comes from other inputs"):
        write(path, SITE, [], RUN | {"fingerprint": "two"}, resume=True)
    assert content(path) == before


def test_two_runs_cannot_write_one_file(tmp_path):
    path = tmp_path / "plan.gpkg"
    with PlanWriter(path, SITE, Options(), RUN) as first:
        with pytest.raises(InputError, match="Another run is writing"):
            write(path, SITE, RESULTS, overwrite=True)
        first.add(RESULTS[0])
        first.finish()
    assert rows(path, "SELECT DISTINCT building_id FROM plans") == [("B0",)]


def test_the_journal_of_a_file_that_is_open_does_not_reach_its_successor(tmp_path):
    path = write(tmp_path / "plan.gpkg", site_of())
    with closing(sqlite3.connect(path)) as viewer:
        viewer.executescript("PRAGMA journal_mode = WAL; DELETE FROM plans;")
        write(path, SITE, RESULTS, overwrite=True)
    assert rows(path, "PRAGMA integrity_check") == [("ok",)]
    assert rows(path, "SELECT count(*) FROM plans") == [(15,)]


def test_the_writer_holds_on_to_no_result(tmp_path):
    site = site_of(*(house(f"B{n}", 30 * n, 0, 30 * n + 20, 12) for n in range(30)))
    held = []
    with PlanWriter(tmp_path / "plan.gpkg", site, Options(), RUN) as writer:
        tracemalloc.start()
        for building in site.buildings:
            writer.add(result_for(site, building))
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    # One result is over 20 kB.
    assert held[-1] - held[9] < 20 * 5_000

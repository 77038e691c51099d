"""The command, with its workers, when things go wrong in the middle."""

import re
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil
import pytest
import shapely
from engine.inputs.drawn import layer
from engine.running import disturbed

import anchor_placement
from anchor_placement_plugin.engine.cli import main
from anchor_placement_plugin.engine.running import local

BIN = Path(sys.executable).parent
HOUSES = 12


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    path = tmp_path_factory.mktemp("street") / "street.geojson"
    houses = [
        (
            shapely.box(30 * n, 0, 30 * n + 12 + n % 7, 10 + n % 5),
            {"id": f"h{n}", "floors": 2 + n % 4},
        )
        for n in range(HOUSES)
    ]
    layer(*houses).to_file(path)
    return path


@pytest.fixture(scope="module")
def undisturbed(street):
    output = street.with_name("whole.gpkg")
    assert start(street, output, "--jobs", "3").wait() == 0
    assert all(gap <= 0.001 for (gap,) in rows(output, "SELECT gap FROM plans"))
    return content(output)


def start(source, output, *flags, program=(BIN / "anchor-placement",), **more):
    command = [*program, "plan", source, "-o", output, "--time-limit", "600", *flags]
    more = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | more
    return subprocess.Popen(command, text=True, **more)


def rows(path, query):
    with closing(sqlite3.connect(f"file:{path}?mode=rw", uri=True, timeout=30)) as connection:
        return connection.execute(query).fetchall()


def content(path):
    plans = "SELECT plan_id, facade_id, status, coverage, worst_peb_m, bound_m FROM plans"
    return rows(path, plans), rows(path, "SELECT plan_id, lat, lon, height_m FROM anchors")


def wait_for(condition):
    deadline = time.monotonic() + 600  # only ends a test that hangs
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_resume_after_a_kill_gives_the_same_plans(street, undisturbed, tmp_path, how):
    output = tmp_path / "plan.gpkg"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    run = start(street, output, "--jobs=2", program=(sys.executable, disturbed.__file__), **pipes)
    assert run.stdout.readline() == "paused\n"
    workers = psutil.Process(run.pid).children(recursive=True)
    assert len(workers) >= 2
    run.send_signal(how)
    assert "Traceback" not in run.communicate()[1]
    wait_for(lambda: all(map(ended, workers)))
    assert not output.exists()

    edited = tmp_path / street.name
    edited.write_text(street.read_text().replace('"floors": 5', '"floors": 6', 1))
    for source, changes in ((street, ("-k", "5")), (edited, ())):
        refused = start(source, output, "--resume", *changes)
        assert "Cannot resume" in refused.communicate()[1]
        assert refused.returncode == 2
    notes = start(street, output, "--resume", "--jobs", "1").communicate()[1]
    assert f"Resuming after {disturbed.DONE_AT_THE_PAUSE} " in notes
    assert content(output) == undisturbed
    assert not Path(f"{output}.partial").exists()


def test_a_worker_that_crashes_costs_one_building(street, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(local, "run_task", disturbed.fatal_once)
    assert main(["plan", str(street), "-o", "plan.gpkg", "--jobs", "2", "--spacing", "6"]) == 0
    ((name, message),) = rows(
        "plan.gpkg", "SELECT building_id, message FROM buildings WHERE status != 'planned'"
    )
    assert name == disturbed.FATAL_ID
    assert "its worker crashed" in message
    assert f"Building {name}: Planning failed" in capsys.readouterr().err


def test_a_dask_cluster_gives_the_same_plans_though_a_worker_dies(street, undisturbed, tmp_path):
    contact, output = tmp_path / "scheduler.json", tmp_path / "plan.gpkg"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as cluster:

        def dask(*words):
            command = [BIN / "dask", *words, *common, "--scheduler-file", contact]
            process = cluster.enter_context(
                subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            )
            cluster.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        address = wait_for(
            lambda: contact.exists() and re.search(r"tcp://[\d.:]+", contact.read_text())
        )[0]
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny", "--preload", disturbed.__file__)
        run = start(street, output, "--scheduler", address)
        cluster.callback(run.kill)
        assert run.wait(600) == 0
        assert (tmp_path / "died").exists()
        pairs = {"id": ["h0", "h1"], "radio": "n78,wifi", "drones": 3, "spacing": 6, "floors": 0}
        there = anchor_placement.compare(street, scheduler=address, **pairs)
    assert content(output) == undisturbed
    assert there.coverage.any()
    assert there.equals(anchor_placement.compare(street, jobs=1, **pairs))


def test_absurd_requests_are_refused_under_a_cap_on_memory_and_time(street, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    fine = start(street, tmp_path / "a.gpkg", "--spacing", "0.001", preexec_fn=cap)
    assert "--spacing is 0.001. Give a number from 0.1" in fine.communicate()[1]
    assert fine.returncode == 2

    odd = layer(
        (shapely.box(0, 0, 12, 12), {"id": "house", "floors": 3}),
        (shapely.box(100, 0, 112, 12), {"id": "spire", "floors": 100_000}),
        (shapely.box(200, 100, 50_200, 130), {"id": "wall", "floors": 2}),
        (shapely.box(-1500, 0, -100, 1400), {"id": "hall", "floors": 20}),
        (shapely.box(0, -2500, 2000, -2496), {"id": "slab", "floors": 200}),
    )
    odd.to_file(tmp_path / "odd.geojson")
    run = start(tmp_path / "odd.geojson", tmp_path / "b.gpkg", preexec_fn=cap)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == 0
    found = {
        name: rest
        for name, *rest in rows(
            tmp_path / "b.gpkg", "SELECT building_id, status, message FROM buildings"
        )
    }
    assert [status for status, _ in found.values()] == ["planned", *["skipped"] * 4]
    assert "--target-spacing" in found["hall"][1]
    assert "--spacing" in found["slab"][1]


def test_a_script_needs_no_main_guard(street, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import anchor_placement\n"
        "print('start')\n"
        f"layers = anchor_placement.plan({str(street)!r}, id=['h1', 'h2'], jobs=2)\n"
        "print(layers['plans'].building_id.nunique())\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True).split() == ["start", "2"]

"""Kills and full disks, each in a child of this script: python mishaps.py kill|fill FOLDER."""

import itertools
import json
import os
import resource
import signal
import sqlite3
import sys
from pathlib import Path

from engine.output.invented import house, result_for, rows, site_of, write

from anchor_placement_plugin.common.errors import InputError

SITE = site_of(*(house(f"B{n}", 30 * n, 0, 30 * n + 20, 12) for n in range(5)))
RESULTS = [result_for(SITE, building) for building in SITE.buildings]
EARLIER = b"the earlier output"
TABLES = ("buildings", "facades", "plans", "anchors", "heatmap", "rtree_heatmap_geom")


def content(path):
    return [sorted(rows(path, f"SELECT * FROM {table}")) for table in TABLES]


def in_child(work):
    if (child := os.fork()) == 0:
        try:
            work()
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1]


def write_until(path, last_step):
    """Count the calls of the writer's modules, and die at `last_step`. Returns the count."""
    steps = itertools.count()

    def step(frame, *_):
        mine = frame.f_code.co_filename.endswith(("geopackage.py", "database.py"))
        for_each_row = frame.f_code.co_name.startswith(("<", "_store_geometries"))
        if mine and not for_each_row and next(steps) == last_step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(step)
    write(path, SITE, RESULTS, overwrite=True)
    sys.setprofile(None)
    return next(steps)


def write_within(path, limit_bytes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))
    try:
        write(path, SITE, RESULTS, overwrite=True)
    except InputError as error:
        path.with_suffix(".txt").write_text(str(error))


def finished(path):
    work = Path(f"{path}.partial", "unfinished.gpkg")
    try:
        return len(rows(work, "SELECT * FROM buildings WHERE status = 'planned'"))
    except sqlite3.Error:
        return 0


def main(mishap, folder):
    whole = folder / "whole.gpkg"
    steps, size = write_until(whole, -1), whole.stat().st_size
    if mishap == "kill":
        moments = [*range(10, steps - 60, steps // 12), *range(steps - 60, steps, 12)]
    else:
        moments = [2000, *(int(size * share) for share in (0.2, 0.55, 0.7, 0.85, 0.98))]
    for moment in moments:
        path = folder / f"{moment}.gpkg"
        path.write_bytes(EARLIER)
        interrupt = write_until if mishap == "kill" else write_within
        status = in_child(lambda: interrupt(path, moment))  # noqa: B023
        report = {
            "killed": os.WIFSIGNALED(status),
            "error": path.with_suffix(".txt").read_text() if mishap == "fill" else None,
            "intact": path.read_bytes() == EARLIER or content(path) == content(whole),
            "kept": finished(path),
        }
        write(path, SITE, RESULTS, resume=True, overwrite=report["kept"] == 0)
        report["same"] = content(path) == content(whole)
        report["tidy"] = not Path(f"{path}.partial").exists()
        print(json.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))

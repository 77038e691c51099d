"""Play a whole incident from its mission files, with no code of the timetable's.

Only the start of each flight, and which aircraft flies it, are taken from timetable.csv. Its other
times are promises, which the flights must keep.
"""

import csv
from itertools import pairwise

import numpy as np
from engine.output.flying import (
    BRISK,
    LATE_S,
    ON_THE_GROUND_S,
    SLUGGISH,
    TICK_S,
    TOLERANCE_M,
    flight,
    read_mission,
    too_near,
)


def read_incident(folder, crs, home_z=0):
    """The rows of the timetable, each with its mission."""
    with (folder / "timetable.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row.update({name: int(text) for name, text in row.items() if name.endswith("_s")})
        row["mission"] = read_mission(folder / row["file"], crs, home_z)
    return rows


def fewest_in_place(rows, duration_min, endurance_min=25, turnaround_min=3):
    """Checks every promise. Counts an anchor only while it is in place at both paces."""
    ticks = round((max(row["landed_s"] for row in rows) + 60) / TICK_S)
    in_place = {row["label"]: np.zeros(ticks, bool) for row in rows}
    for row in rows:
        surely = np.ones(ticks, bool)
        for manner, late_s in ((BRISK, 0), (SLUGGISH, LATE_S)):
            path, first = flight(row["mission"], manner), round((row["start_s"] + late_s) / TICK_S)
            aloft_s = len(path) * TICK_S - ON_THE_GROUND_S
            assert aloft_s <= 0.75 * 60 * endurance_min, "it uses its reserve"
            assert row["start_s"] + late_s + aloft_s <= row["landed_s"]
            there = np.zeros(ticks, bool)
            offsets = np.abs(path - row["mission"].out[-1]).max(axis=1)
            there[first : first + len(path)] = offsets < TOLERANCE_M
            surely &= there
        assert surely[round(row["in_place_s"] / TICK_S) : round(row["leave_s"] / TICK_S)].all()
        in_place[row["label"]] |= surely
    for aircraft in {row["aircraft"] for row in rows}:
        own = sorted(
            (row for row in rows if row["aircraft"] == aircraft), key=lambda r: r["start_s"]
        )
        for one, following in pairwise(own):
            assert following["start_s"] >= one["landed_s"] + 60 * turnaround_min
            assert (following["mission"].corners[0] == one["mission"].corners[-1]).all()
    begin_s = max(min(r["in_place_s"] for r in rows if r["label"] == label) for label in in_place)
    during = slice(round(begin_s / TICK_S), round((begin_s + 60 * duration_min) / TICK_S))
    assert during.stop < ticks
    return int(sum(each.astype(int) for each in in_place.values())[during].min())


def meetings(rows):
    """Pairs of flights that come within the separation, at either pace, on time or late."""
    paths = [
        [
            (round((row["start_s"] + late_s) / TICK_S), flight(row["mission"], manner))
            for manner, late_s in ((BRISK, 0), (SLUGGISH, LATE_S))
        ]
        for row in rows
    ]
    return {
        (rows[one]["file"], rows[other]["file"])
        for one in range(len(rows))
        for other in range(one)
        for first, path in paths[one]
        for second, its_path in paths[other]
        if too_near(path[max(second - first, 0) :], its_path[max(first - second, 0) :])
    }

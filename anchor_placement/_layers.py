"""The three commands, as functions."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame

from anchor_placement_plugin.engine.jobs import results_of, run_job, write_plans
from anchor_placement_plugin.engine.output.tables import result_frames
from anchor_placement_plugin.engine.request import read_request
from anchor_placement_plugin.engine.results import BuildingResult
from anchor_placement_plugin.errors import InputError

FilePath = str | os.PathLike[str]


def plan(buildings: Any, output: FilePath | None = None, **options: Any) -> dict[str, DataFrame]:
    """Plan `buildings`, a GeoDataFrame or a path, and return the output's layers by name.

    `options` are the command's flags with underscores, such as `drones=5` or `airspace=frame`.
    With `output`, the GeoPackage is written too. Raises InputError with every fault.
    """
    return _layers("plan", buildings, output, options)


def evaluate(
    buildings: Any, anchors: Any, output: FilePath | None = None, **options: Any
) -> dict[str, DataFrame]:
    """Like `plan`, for given `anchors`: points with a column `height_m`."""
    return _layers("evaluate", buildings, output, {**options, "anchors": anchors})


def export(geopackage: FilePath, folder: FilePath, format: str, **options: Any) -> list[Path]:
    """Write a plan in one of the export formats, and return the files."""
    points = options.get("takeoff")
    if isinstance(points, list | tuple) and points and not isinstance(points[0], str):
        options["takeoff"] = [",".join(map(str, point)) for point in np.atleast_2d(points)]
    outcome = run_job("export", geopackage, folder, {**options, "format": format}, _quiet)
    return [Path(file) for file in outcome.files]


def _layers(
    command: str, buildings: Any, output: FilePath | None, options: dict[str, Any]
) -> dict[str, DataFrame]:
    request = read_request(command, buildings, output, options)
    if request.options.resume:
        raise InputError("resume belongs to the command line: run anchor-placement plan --resume.")
    results: list[BuildingResult] = []
    if output is None:
        results += results_of(request, _quiet)
    else:
        write_plans(request, output, _quiet, results.append)
    return result_frames(request.site, results, request.run)


def _quiet(done: int, total: int, text: str) -> None:
    """A script follows the logger `anchor_placement` instead."""

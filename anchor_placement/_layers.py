"""The commands, as functions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from geopandas import GeoDataFrame
from pandas import DataFrame

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.download.footprints import download
from anchor_placement_plugin.engine.jobs import request_of, results_of, run_job, write_plans
from anchor_placement_plugin.engine.results import BuildingResult
from anchor_placement_plugin.engine.store.reading import PlanFile
from anchor_placement_plugin.engine.store.tables import result_frames, stored_frames

from ._keywords import (
    CompareKeywords,
    EvaluateKeywords,
    ExportKeywords,
    FilePath,
    FootprintKeywords,
    Format,
    Layer,
    Place,
    PlanKeywords,
    ReplanKeywords,
)


def footprints(
    near: Place, output: FilePath | None = None, **options: Unpack[FootprintKeywords]
) -> GeoDataFrame:
    """Download the buildings around a place from OpenStreetMap, through an Overpass server.

    It follows the proxy of the environment. The data is © OpenStreetMap contributors (ODbL).

    Parameters
    ----------
    near
        `(lat, lon)` or `"LAT,LON"`, in WGS 84 degrees.
    output
        A GeoPackage to write as well, whose name ends in `.gpkg`.
    **options
        `radius` in metres, 200 if not given; `server`, the URL that takes the query; and
        `overwrite`, to replace `output`.

    Returns
    -------
    GeoDataFrame
        The buildings, their parts and other obstacles in WGS 84, in a square that reaches 250 m
        beyond the radius. From its columns `near_lat`, `near_lon`, `radius_m` and `margin_m`,
        `plan` knows which to plan, and where the data ends.

    Raises
    ------
    InputError
        If an argument is bad, the server cannot be reached or stays busy, or its reply is cut,
        empty, too large or not OpenStreetMap XML. `output` is then left as it was.
    """
    return download({**options, "near": near}, output, _quiet)


def plan(
    buildings: Layer, output: FilePath | None = None, **options: Unpack[PlanKeywords]
) -> dict[str, DataFrame]:
    """Find the best hover positions for each building.

    Parameters
    ----------
    buildings
        Footprints in any CRS, with floor counts or heights: a path or a GeoDataFrame. Each is an
        obstacle, whether it is planned or not.
    output
        A GeoPackage to write as well, whose name ends in `.gpkg`. `export` needs one. With
        `update=True`, the buildings that `id` names are planned again inside this file.
    **options
        The command's flags with underscores, such as `drones=5`, `id="Gym"` or `airspace=frame`;
        all but `resume`. Lengths are metres, and `time_limit` is seconds for each plan.
        `anchor-placement plan --help` gives each one's meaning, unit and default.

    Returns
    -------
    dict
        The GeoPackage's layers by name, among them `plans` (ranked for each building), `anchors`,
        `heatmap`, `facades` and `buildings`. Those with a geometry are GeoDataFrames, in a CRS of
        true metres at the site. A building without a plan is no error: see its `status` and
        `message` in `buildings`.

    Raises
    ------
    InputError
        With every fault of the options, the layers and `output`, which is left as it was.
    """
    return _layers("plan", buildings, output, options)


def evaluate(
    buildings: Layer,
    anchors: Layer,
    output: FilePath | None = None,
    **options: Unpack[EvaluateKeywords],
) -> dict[str, DataFrame]:
    """Judge anchors that you placed.

    Parameters
    ----------
    buildings
        Footprints, as for `plan`. Or the GeoPackage of an earlier plan, whose site and settings
        then hold unless `options` change them.
    anchors
        2 to 12 points with a column `height_m`, in metres above the building's ground, and
        optionally `label`.
    output
        A GeoPackage to write as well, whose name ends in `.gpkg`.
    **options
        As for `plan`, without `drones`, `fixed` and `scheduler`. With `compare=True`, it also
        finds the best placement of as many anchors.

    Returns
    -------
    dict
        The same layers as `plan`. An anchor that breaks a flight rule has a `warning`.

    Raises
    ------
    InputError
        With every fault of the options, the layers and `output`, which is left as it was.
    """
    return _layers("evaluate", buildings, output, {**options, "anchors": anchors})


def replan(
    geopackage: FilePath, output: FilePath | None = None, **options: Unpack[ReplanKeywords]
) -> dict[str, DataFrame]:
    """Plan again for drones that are in the air, and move them as little as will do.

    Parameters
    ----------
    geopackage
        The earlier plan, from this release or an earlier one. It gives the site, the settings and
        the drones' places, and is never changed.
    output
        Another GeoPackage to write as well, whose name ends in `.gpkg`.
    **options
        `plan_id`, in a file that has several buildings; `keep`, the labels of drones that stay
        where they are; and `without`, those of drones that are gone. The options of `plan`
        override the stored ones, but `no_fly`, `obstacles` and `fire` add to them.

    Returns
    -------
    dict
        The same layers as `plan`, with one plan. Its drones keep their labels, and `anchors` says
        how far each has `moved_m`. `moves` has their ways, in the order of flying.

    Raises
    ------
    InputError
        If a label is unknown, or with every fault of the options, the layers and `output`.
    """
    return _layers("replan", geopackage, output, options)


def compare(
    buildings: Layer, folder: FilePath | None = None, **options: Unpack[CompareKeywords]
) -> DataFrame:
    """Plan every building for each pair of radio and fleet.

    Parameters
    ----------
    buildings
        Footprints, as for `plan`.
    folder
        Where to write `compare.csv` and `compare.pdf` as well. It is made if need be.
    **options
        As for `plan`, but `radio` and `drones` take several values, such as
        `radio=["wifi", "n78"], drones=[3, 4, 6]`.

    Returns
    -------
    DataFrame
        A row for each pair and building, with the columns `radio`, `drones`, `building_id`, `name`,
        `floor_area_m2` and `coverage`. The coverage is that of the building's best plan, from 0 to
        1, and 0 if it has none.

    Raises
    ------
    InputError
        With every fault of the options, the layers and `folder`, or if there are too many plans.
    """
    from anchor_placement_plugin.engine.comparison import job, scores  # slow to import

    comparison = job.checked(buildings, folder, options)
    return DataFrame(job.compare(comparison, folder, _quiet).rows(), columns=scores.COLUMNS)


def export(
    geopackage: FilePath, folder: FilePath, format: Format, **options: Unpack[ExportKeywords]
) -> list[Path]:
    """Write missions, positions, a raster, a briefing or a picture from a plan.

    Parameters
    ----------
    geopackage
        What `plan` or `evaluate` wrote, in this release or an earlier one.
    folder
        Where the files go. It is made if need be.
    format
        `qgc` (PX4), `wpl` (ArduPilot) or `dji`: a mission for each drone. `kml`, `csv` or `cot`:
        the positions. `tif`: the PEB of each floor. `pdf`: a briefing. `png`: a picture in 3D.
    **options
        `plan_id`, or else each building's best plan; and `overwrite`. A mission needs `takeoff`:
        `(lat, lon)` in WGS 84 degrees, or a list with one for each drone. `takeoff_amsl` is in
        metres above sea level, `hold` and `endurance` in minutes, and `speed` in metres a second.
        `dji` needs `aircraft`. In place of `takeoff`, `staging` is where the pilots stand, and the
        take-off points are laid out round it. `duration`, `spares` and `turnaround` plan the relief
        of drones whose batteries run down; both times are in minutes.

    Returns
    -------
    list of Path
        The files written.

    Raises
    ------
    InputError
        If there is no such plan, no safe route or no time for the hold, or a file exists already.
        Nothing is written then.
    """
    values: dict[str, Any] = {**options, "format": format}
    points = values.get("takeoff")
    if isinstance(points, list | tuple) and points and not isinstance(points[0], str):
        values["takeoff"] = [",".join(map(str, point)) for point in np.atleast_2d(points)]
    outcome = run_job("export", geopackage, folder, values, _quiet)
    return [Path(file) for file in outcome.files]


def _layers(
    command: str, buildings: Layer, output: FilePath | None, options: Mapping[str, Any]
) -> dict[str, DataFrame]:
    request = request_of(command, buildings, output, options)
    if request.options.resume:
        raise InputError("resume belongs to the command line: run anchor-placement plan --resume.")
    results: list[BuildingResult] = []
    if output is None:
        results += results_of(request, _quiet)
    else:
        write_plans(request, output, _quiet, results.append)
        if request.update is not None:
            file = PlanFile(output)  # the layers' names are our own
            query = "SELECT * FROM {} ORDER BY fid"
            return stored_frames(request.site, lambda name: file.rows(query.format(name)))
    return result_frames(request.site, results, request.options, request.run)


def _quiet(done: int, total: int, text: str) -> None:
    """A script follows the logger `anchor_placement` instead."""

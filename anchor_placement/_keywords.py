"""The types of the functions' keywords. None stands for the default.

A test keeps them in step with the table of options.
"""

import os
from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict

from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS

FilePath: TypeAlias = str | os.PathLike[str]
Layer: TypeAlias = FilePath | GeoDataFrame | GeoSeries
Place: TypeAlias = str | Sequence[float]  # "LAT,LON" or (lat, lon)
Ids: TypeAlias = str | int | Sequence[str | int]
Criterion: TypeAlias = Literal["a", "d", "e"]
Aggregate: TypeAlias = Literal["worst", "total", "coverage"]
Solver: TypeAlias = Literal["tree", "scip", "random"]
Format: TypeAlias = Literal[
    "qgc", "wpl", "kml", "csv", "cot", "tif", "pdf", "dji", "png", "gpkg", "binder"
]


class FootprintKeywords(TypedDict, total=False):
    radius: float | None
    server: str | None
    overwrite: bool | None


class _SiteKeywords(TypedDict, total=False):
    airspace: Layer | None
    no_fly: Layer | Sequence[Layer] | None
    dem: FilePath | None
    candidates: Layer | None
    targets: Layer | None
    blind_walls: Layer | None
    obstacles: Layer | Sequence[Layer] | None
    mode: Literal["paper", "field"] | None
    goal: float | None
    scope: Literal["facade", "building"] | None
    floors: int | str | Sequence[int] | None
    survive_loss: bool | None
    layer: str | None
    crs: str | CRS | None
    id_field: str | None
    id: Ids | None
    facade: Ids | None
    min_floors: int | None
    floors_field: str | None
    height_field: str | None
    height_unit: Literal["m", "ft"] | None
    dem_unit: Literal["m", "ft"] | None
    floor_height: float | None
    default_floors: int | None
    set_floors: str | Sequence[str] | None
    min_standoff: float | None
    max_standoff: float | None
    min_altitude: float | None
    max_altitude: float | None
    clearance: float | None
    min_separation: float | None
    hover_error: float | None
    fire: Place | Sequence[Place] | None
    fire_distance: float | None
    wind: str | Sequence[float] | None  # "FROM,SPEED" or (degrees, m/s)
    staging: Place | Sequence[Place] | None
    authorised: bool | None
    max_peb: float | None
    criterion: Criterion | None
    aggregate: Aggregate | None
    solver: Solver | None
    gap: float | None
    time_limit: float | None
    spacing: float | None
    target_spacing: float | None
    max_depth: float | None
    frequency: float | None
    bandwidth: float | None
    tx_power: float | None
    tx_gain: float | None
    rx_gain: float | None
    noise_figure: float | None
    entry_loss: float | None
    indoor_loss: float | None
    processing_gain: float | None
    min_snr: float | None
    range_error: float | None
    window_width: float | None
    window_pitch: float | None
    sill: float | None
    head: float | None
    height_error: float | None
    walls: Literal["unknown", "open", "light", "brick", "heavy"] | None
    party_windows: bool | None
    trust_guessed_heights: bool | None
    best_only: bool | None
    jobs: int | None
    overwrite: bool | None


class _PlacementKeywords(_SiteKeywords, total=False):
    radio: FilePath | None
    front: Place | None
    field_check: bool | None


class CompareKeywords(_SiteKeywords, total=False):
    radio: FilePath | Sequence[FilePath] | None
    drones: int | str | Sequence[int] | None
    fixed: Layer | None
    scheduler: str | None


class _FleetKeywords(_PlacementKeywords, total=False):
    fixed: Layer | None
    drones: int | Literal["auto"] | None
    scheduler: str | None


class PlanKeywords(_FleetKeywords, total=False):
    update: bool | None


class ReplanKeywords(_FleetKeywords, total=False):
    plan_id: int | None
    keep: str | Sequence[str] | None
    without: str | Sequence[str] | None


class EvaluateKeywords(_PlacementKeywords, total=False):
    compare: bool | None


class ExportKeywords(TypedDict, total=False):
    plan_id: int | None
    takeoff: Place | Sequence[Place] | None
    takeoff_amsl: float | str | Sequence[float | str] | None
    overwrite: bool | None
    aircraft: (
        Literal[
            "m30",
            "m30t",
            "m3e",
            "m3t",
            "m3d",
            "m3td",
            "m300",
            "m350",
            "m4e",
            "m4t",
            "m4d",
            "m4td",
            "m400",
        ]
        | None
    )
    hold: float | None
    endurance: float | None
    speed: float | None
    staging: Place | Sequence[Place] | None
    duration: float | None
    spares: int | None
    turnaround: float | None

"""The records of a stored plan, as both QGIS and the engine get them from `plan_reader`.

A record's fields are named like those of its layer. Fields are only ever added, and a new one
has a default: that is what an older file, which lacks it, reads as.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .options import Options

FORMAT_VERSION = 2
# A file without some setting was planned before that option existed, and gets its default. List
# the option here if that would be wrong, with the value that describes the older releases.
SETTINGS_OF_OLDER_FILES: dict[str, Any] = {}
# Links are kept in single precision, so no smaller gap can be told from rounding.
LEAST_GAP = 1e-6


@dataclass(frozen=True)
class StoredSettings(Options):
    """The table `run`: the options that bear on the plans, and facts about the inputs."""

    has_terrain: bool = False
    airspace_limited: bool = False
    has_given_targets: bool = False
    radio_terms: Mapping[str, float] = field(default_factory=dict)  # by the fields of `Radio`
    credit: str = ""  # for the buildings' data
    warnings: tuple[str, ...] = ()  # what was doubtful in the inputs

    @property
    def maximises_coverage(self) -> bool:
        return self.aggregate == "coverage"


@dataclass(frozen=True)
class StoredPlan:
    """A row of the layer `plans`. An infeasible plan's errors are infinite."""

    plan_id: int
    building_id: str
    facade_id: str | None
    rank: int
    status: str
    message: str | None = None
    criterion: str = "a"
    drones: int = 0
    coverage: float = 0.0
    coverage_one_lost: float = 0.0
    worst_peb_m: float = math.inf
    worst_cer_m: float = math.inf
    worst_mad_m: float = math.inf
    worst_peb_one_lost_m: float = math.inf
    objective_m: float | None = None
    bound_m: float | None = None
    gap: float | None = None
    candidates: int = 0
    targets: int = 0
    solve_s: float = 0.0
    proven: bool = False
    coverage_bound: float | None = None
    coverage_low: float | None = None
    coverage_field: float | None = None

    @property
    def feasible(self) -> bool:
        return self.status != "infeasible"

    @property
    def has_draws(self) -> bool:
        """Whether its coverage is a mean over random draws, so that each cell holds a chance."""
        return self.coverage_low is not None

    def optimised_coverage(self, settings: Options) -> float:
        """The coverage that the search tried to raise, and that `coverage_bound` limits."""
        return self.coverage_one_lost if settings.survive_loss else self.coverage


@dataclass(frozen=True)
class StoredAnchor:
    """A row of the layer `anchors`. x, y and z are its point."""

    label: str
    kind: str
    x: float
    y: float
    z: float
    lat: float
    lon: float
    height_m: float
    heading_deg: float
    agl_m: float | None = None
    amsl_m: float | None = None
    warning: str | None = None


@dataclass(frozen=True)
class StoredBuilding:
    """A row of the layer `buildings`."""

    building_id: str
    floors: int
    height_m: float
    storey_m: float
    floors_source: str
    status: str
    message: str = ""
    name: str = ""
    address: str = ""
    ground_amsl_m: float | None = None
    geom: bytes | None = None


@dataclass(frozen=True)
class StoredFacade:
    """A row of the layer `facades`."""

    facade_id: str
    length_m: float
    azimuth_deg: float
    geom: bytes


@dataclass(frozen=True)
class StoredFleetSize:
    """A row of the layer `fleet_sizes`."""

    drones: int
    coverage: float
    meets_goal: bool
    worst_peb_m: float = math.inf


class StoredCell(NamedTuple):
    """A row of the layer `heatmap`. A tuple is quicker to make, and a plan may have 50,000."""

    floor: int
    area_m2: float
    covered: float  # 0 or 1, or the chance of being covered
    peb_m: float
    served: bool
    ambiguous: bool
    optimised: bool = True
    geom: bytes | None = None


def stored_wkb(blob: bytes) -> bytes:
    """A GeoPackage's geometry without its header, whose flags say how long its envelope is."""
    return blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 0b111] :]


def is_within(gap: float | None, allowed: float) -> bool:
    """Whether a gap amounts to a proof."""
    return gap is not None and gap <= max(allowed, LEAST_GAP)

"""The records of a stored plan, as both QGIS and the engine get them from `plan_reader`.

A record declares its layer's fields, in their order in the file. Fields are only ever appended,
and a new one has a default: that is what an older file, which lacks it, reads as.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field
from typing import Any, NamedTuple

from .options import Options

FORMAT_VERSION = 3
# A file without some setting was planned before that option existed, and gets its default. List
# the option here if that would be wrong, with the value that describes the older releases.
SETTINGS_OF_OLDER_FILES: dict[str, Any] = {
    "walls": "open",
    "party_windows": True,
    "trust_guessed_heights": True,
}
# Links are kept in single precision, so no smaller gap can be told from rounding.
LEAST_GAP = 1e-6
_TYPES = {"str": str, "bytes": bytes, "int": int, "bool": bool, "float": float}


def field_type(column: Field[Any]) -> type:
    return _TYPES[str(column.type).removesuffix(" | None")]


def _column(alias: str, default: Any = MISSING) -> Any:
    """A field of the layer. QGIS shows `alias` as its heading."""
    return field(default=default, metadata={"alias": alias})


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

    plan_id: int = _column("Plan")
    building_id: str = _column("Building")
    facade_id: str | None = _column("Facade")
    rank: int = _column("Rank of the plan (1 is best)")
    status: str = _column("Status")
    message: str | None = _column("Message", None)
    criterion: str = _column("Criterion", "a")
    drones: int = _column("Anchors", 0)
    coverage: float = _column("Share of floor area covered", 0.0)
    worst_peb_m: float = _column("PEB at the single worst target (m)", math.inf)
    worst_cer_m: float = _column("CER at the single worst target (m)", math.inf)
    worst_mad_m: float = _column("MAD at the single worst target (m)", math.inf)
    worst_peb_one_lost_m: float = _column("Worst PEB with one anchor lost (m)", math.inf)
    coverage_one_lost: float = _column("Share covered with one anchor lost", 0.0)
    objective_m: float | None = _column("Error that was minimised (m)", None)
    bound_m: float | None = _column("No selection does better than (m)", None)
    gap: float | None = _column("Gap to that bound", None)
    candidates: int = _column("Candidate positions", 0)
    targets: int = _column("Optimised targets", 0)
    solve_s: float = _column("Time to solve (s)", 0.0)
    proven: bool = _column("What it optimises is proven", False)
    coverage_bound: float | None = _column("No placement covers more than", None)
    coverage_low: float | None = _column("Share covered in nine draws of ten", None)
    coverage_field: float | None = _column("Share covered among real windows", None)
    name: str = _column("Name", "")
    address: str = _column("Address", "")
    revision: int = _column("Revision", 1)
    planned_at: str = _column("Planned at (UTC)", "")  # such as 2026-03-01T14:05:09Z
    coverage_high: float | None = _column("Share covered in the best draw of ten", None)
    coverage_light: float | None = _column("Share covered among light walls", None)
    coverage_brick: float | None = _column("Share covered among brick walls", None)
    coverage_heavy: float | None = _column("Share covered among heavy walls", None)
    obstacles: int | None = _column("Obstacles known near the building", None)
    sight_cost: float | None = _column("Share lost to keep the drones in sight", None)
    front_deg: float | None = _column("The front faces, from true north (°)", None)
    # From `replan` alone.
    coverage_before: float | None = _column("Share that the earlier plan covered", None)
    coverage_unmoved: float | None = _column("Share covered if nobody moved", None)
    lost: str = _column("Anchors that are gone since the earlier plan", "")
    party_wall_share: float | None = _column("Share of the walls that neighbours make blind", None)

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

    x: float
    y: float
    z: float
    plan_id: int = _column("Plan")
    label: str = _column("Anchor")
    kind: str = _column("Kind")
    lat: float = _column("Latitude (WGS 84)")
    lon: float = _column("Longitude (WGS 84)")
    height_m: float = _column("Height above the building's ground (m)")
    agl_m: float | None = _column("Height above the ground beneath (m)")
    amsl_m: float | None = _column("Height above sea level (m)")
    heading_deg: float = _column("Heading from true north (°)")
    warning: str | None = _column("Warning", None)
    building_id: str = _column("Building", "")
    rank: int = _column("Rank of the plan (1 is best)", 0)
    moved_m: float | None = _column("From its place in the earlier plan (m)", None)
    room_m: float | None = _column("Distance to the nearest building or obstacle (m)", None)
    sky: float | None = _column("Share of the sky above 15° in view", None)
    coverage_without: float | None = _column("Share covered if this anchor is lost", None)
    side: str = _column("Side of the building", "")


@dataclass(frozen=True)
class StoredMove:
    """A row of the layer `moves`. Without a line no way was found, and `directions` says why."""

    geom: bytes | None
    plan_id: int = _column("Plan")
    label: str = _column("Anchor")
    turn: int = _column("Its turn to move (1 is first)")
    reason: str = _column("The rule that its old place breaks", "")
    directions: str = _column("Directions", "")
    length_m: float | None = _column("Length of the way (m)", None)


@dataclass(frozen=True)
class StoredBuilding:
    """A row of the layer `buildings`."""

    geom: bytes | None
    building_id: str = _column("Building")
    floors: int = _column("Floors")
    height_m: float = _column("Roof above the building's ground (m)")
    floors_source: str = _column("Floor count comes from")
    status: str = _column("Status")
    message: str | None = _column("Message")
    storey_m: float = _column("From floor to floor (m)")
    ground_amsl_m: float | None = _column("Ground above sea level (m)", None)
    name: str = _column("Name", "")
    address: str = _column("Address", "")
    coverage: float | None = _column("Share of floor area that its best plan covers", None)
    reason: str = _column("Main reason for what is not covered", "")


@dataclass(frozen=True)
class StoredFacade:
    """A row of the layer `facades`."""

    geom: bytes
    facade_id: str = _column("Facade")
    building_id: str = _column("Building")
    length_m: float = _column("Length (m)")
    azimuth_deg: float = _column("Faces, from true north (°)")
    rank: int | None = _column("Rank of the plan (1 is best)", None)


@dataclass(frozen=True)
class FleetSize:
    """What one number of drones achieves with `--drones auto`: a row of `fleet_sizes`."""

    drones: int = _column("Anchors")
    coverage: float = _column("Share of floor area covered")
    worst_peb_m: float = _column("PEB at the single worst target (m)", math.inf)
    meets_goal: bool = _column("Not one target misses the goal", False)


@dataclass(frozen=True)
class GuessedNeighbour:
    """A neighbour of unknown height that a plan hangs on: a row of `guessed_neighbours`."""

    building_id: str = _column("Neighbour")
    title: str = _column("Its name or address")
    coverage_at_stake: float = _column("Share of floor area that depends on its height")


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

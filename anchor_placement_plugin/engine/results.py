"""What planning returns. Coordinates are in the site's CRS; None is unknown."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.plan_format import FleetSize, GuessedNeighbour
from .arrays import Floats, Indices, Mask

PlanStatus = Literal["optimal", "time_limit", "partial", "heuristic", "given", "infeasible"]
# A building that is only a neighbour has the status "obstacle" in the GeoPackage.
BuildingStatus = Literal["planned", "infeasible", "skipped", "failed"]


@dataclass(frozen=True)
class Facade:
    """A straight run of the outline, directed with the interior on its left."""

    facade_id: str
    start: tuple[float, float]
    end: tuple[float, float]

    @property
    def length_m(self) -> float:
        return float(np.hypot(self.end[0] - self.start[0], self.end[1] - self.start[1]))


@dataclass(frozen=True)
class Targets:
    """The points of a building, on the floors asked for, at which the error is judged."""

    xy: Floats
    height_m: Floats  # above the building's ground
    floor: Indices
    cells: NDArray[np.object_]  # the polygon that each stands for
    area_m2: Floats  # its weight in the coverage

    def __len__(self) -> int:
        return len(self.xy)


@dataclass(frozen=True)
class Heatmap:
    """One entry for each of the building's targets. An error is infinite where there is no fix."""

    peb_m: Floats
    cer_m: Floats
    mad_m: Floats
    links: Indices
    served: Mask
    optimised: Mask
    ambiguous: Mask
    covered: Floats  # 1 where within the goal and not ambiguous, else 0


@dataclass(frozen=True)
class Anchor:
    label: str
    kind: Literal["drone", "fixed", "given"]
    x: float
    y: float
    height_m: float  # above the building's ground
    agl_m: float | None  # above the ground beneath it
    amsl_m: float | None
    faces: tuple[float, float]  # a point straight ahead of it, on the facade that it serves
    warning: str | None
    moved_m: float | None = None  # from its place in the earlier plan
    room_m: float | None = None
    sky: float | None = None
    coverage_without: float | None = None
    side: str | None = None  # such as "Alpha", if the front was marked


@dataclass(frozen=True)
class Move:
    """How a drone in the air reaches its new place."""

    label: str
    turn: int
    reason: str | None  # the rules that its old place breaks
    directions: str  # or, without `corners`, what is in the way
    corners: Floats | None = None  # x, y and the height above the building's ground
    length_m: float | None = None


@dataclass(frozen=True)
class Plan:
    """One selection. An infeasible plan has no anchors, no heatmap and no errors."""

    facade_id: str | None
    status: PlanStatus
    message: str
    criterion: str
    drones: int
    candidates: int
    targets: int  # how many are optimised
    solve_s: float = 0.0
    rank: int = 0
    coverage: float = 0.0
    coverage_one_lost: float = 0.0
    worst_peb_m: float | None = None
    worst_cer_m: float | None = None
    worst_mad_m: float | None = None
    worst_peb_one_lost_m: float | None = None
    objective_m: float | None = None  # the error that was minimised; bound and gap refer to it
    bound_m: float | None = None
    gap: float | None = None  # 1 − bound_m / objective_m
    proven: bool = False  # what it optimises, within --gap
    coverage_bound: float | None = None
    coverage_low: float | None = None  # field mode: the 10th percentile over the draws
    coverage_field: float | None = None  # paper mode: what field mode makes of these anchors
    obstacles: int | None = None  # how many are known near the building
    sight_cost: float | None = None  # the coverage that is lost to --staging
    coverage_high: float | None = None  # field mode: the 90th percentile over the draws
    # With unknown walls: the mean over the draws that have each kind.
    coverage_light: float | None = None
    coverage_brick: float | None = None
    coverage_heavy: float | None = None
    party_wall_share: float | None = None
    guessed_neighbours: tuple[GuessedNeighbour, ...] = ()
    anchors: tuple[Anchor, ...] = ()
    heatmap: Heatmap | None = None
    fleet_sizes: tuple[FleetSize, ...] = ()
    name: str | None = None  # the building's, as is the address
    address: str | None = None
    revision: int = 1
    planned_at: str | None = None
    front_deg: float | None = None
    # From `replan` alone.
    coverage_before: float | None = None
    coverage_unmoved: float | None = None
    lost: str | None = None
    moves: tuple[Move, ...] = ()


class PairCoverage(NamedTuple):
    """What one pair of radio and fleet covers of a building."""

    coverage: float
    low: float  # the ends of its range; in paper mode, the coverage itself
    high: float
    reason: str = ""  # why it has no plan, if it has none


@dataclass(frozen=True)
class BuildingResult:
    building_id: str
    status: BuildingStatus
    message: str  # why it has no plan; the building's own notes are not repeated here
    facades: tuple[Facade, ...] = ()
    targets: Targets | None = None
    plans: tuple[Plan, ...] = ()  # best first
    pairs: tuple[PairCoverage, ...] = ()  # from `compare`, in place of the plans

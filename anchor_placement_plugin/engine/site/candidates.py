"""The grid of positions where a drone may hover round one building."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.options import Options
from ..arrays import Floats, Indices, Mask
from .causes import rank, what_took
from .facades import Shell, Wall
from .model import Building, Site
from .rules import FlightRules, standoff_z
from .sight import OUT_OF_SIGHT, OVER_THE_PILOTS, lowest_seen_z, over_the_pilots
from .targets import grid_over, grid_size

MOST_CANDIDATES = 5_000_000
_ROUNDING_M = 1e-6
_ALLOWED = -1


@dataclass(frozen=True)
class CandidateGrid:
    """Positions stand above spots on the map. Those that a rule forbids are only counted."""

    xyz: Floats
    spot: Indices  # of each position
    faced: Mask  # (facades, spots): whether the spot is within the facade's stand-off
    removed: dict[str, Indices]  # for each rule, how many positions it removed above each spot

    def facing(self, facades: list[int]) -> Indices:
        return np.flatnonzero(self.faced[facades].max(axis=0)[self.spot])

    def account(self, facades: list[int]) -> str:
        """A sentence on what became of the grid before these facades."""
        spots = self.faced[facades].any(axis=0)
        counts = {rule: int(above[spots].sum()) for rule, above in self.removed.items()}
        left = len(self.facing(facades))
        total = left + sum(counts.values())
        if not total:
            return (
                "No grid position lies between --min-standoff and --max-standoff; "
                "widen that range or lower --spacing."
            )
        removed = "".join(f"{count:,} are {rule}, " for rule, count in counts.items() if count)
        lost = f"{removed}and " if removed else ""
        taken = what_took([rule for rule, count in counts.items() if count], left)
        return f"Of {total:,} grid positions, {lost}{left:,} remain. {taken}".strip()


def candidate_grid(
    site: Site, building: Building, shell: Shell, target_z: Floats, step_m: float, options: Options
) -> CandidateGrid:
    """Spots are --spacing apart, and the levels above them `step_m`."""
    levels = _levels(target_z, step_m, options.max_standoff)
    # A hair wider, so that whole steps still reach the separation after rounding.
    grid = (building.footprint, shell.main_wall, options.spacing * (1 + 1e-9), options.max_standoff)
    expected = grid_size(*grid) * len(levels)
    if expected > MOST_CANDIDATES:
        raise InputError(
            f"It would have about {expected:,.0f} candidates; the limit is {MOST_CANDIDATES:,}. "
            "Raise --spacing, lower --max-standoff, or choose fewer --floors."
        )
    spots = grid_over(*grid)
    faced = _faced(spots, shell, options)
    spots, faced = spots[faced.any(axis=0)], faced[:, faced.any(axis=0)]
    rules = FlightRules(site, options, spots)
    spot, z = _stack(levels, rules)

    reason = np.full(len(z), _ALLOWED)
    removed = {}
    broken = rules.broken(spot, z)
    too_near_z = standoff_z(building, spots, options.min_standoff - _ROUNDING_M)
    broken["nearer than --min-standoff to a lower part"] = z <= too_near_z[spot] + _ROUNDING_M
    if site.staging:
        broken[OUT_OF_SIGHT] = z < lowest_seen_z(site, spots)[spot]
        broken[OVER_THE_PILOTS] = over_the_pilots(site, spots)[spot]
    # The scene's rules come last, so that each counts only places which were otherwise open.
    for index, rule in enumerate(sorted(broken, key=rank)):
        reason[broken[rule] & (reason == _ALLOWED)] = index
        removed[rule] = np.bincount(spot[reason == index], minlength=len(spots))
    spot, z = spot[reason == _ALLOWED], z[reason == _ALLOWED]
    return CandidateGrid(np.column_stack([spots[spot], z]), spot, faced, removed)


def _levels(target_z: Floats, spacing_m: float, reach_m: float) -> Floats:
    """The targets' own heights, steps between them, and ever wider steps above and below.

    A level link is far stronger than any other; away from the targets, height matters less.
    """
    own = np.unique(target_z.round(6))
    if len(own) > 2 * (np.ptp(own) / spacing_m + 1) + 1 and np.diff(own).min() < 1:
        # Given targets at countless heights would each bring a level.
        own = own[np.unique(np.floor(own / min(spacing_m, 1.0)), return_index=True)[1]]
    between = [
        np.linspace(low, high, int(np.ceil((high - low) / spacing_m - 1e-6)), endpoint=False)
        for low, high in zip(own[:-1], own[1:], strict=True)  # noqa: RUF007
    ]
    away = spacing_m * (2.0 ** np.arange(1, 16) - 1)
    away = away[away <= reach_m]
    return np.concatenate([own[0] - away[::-1], *between, own[-1:], own[-1] + away])


def _faced(spots: Floats, shell: Shell, options: Options) -> Mask:
    points = shapely.points(spots)
    least_m = max(options.min_standoff - _ROUNDING_M, _ROUNDING_M)
    # The stand-off holds towards the building's other wings too.
    outside = [shapely.distance(tier.outline, points) >= least_m for tier in shell.tiers]
    faced = np.zeros((len(shell.facades), len(spots)), bool)
    for wall in shell.walls:
        faced[wall.facade] |= outside[wall.tier] & _before(wall, spots, least_m, options)
    return faced


def _before(wall: Wall, spots: Floats, least_m: float, options: Options) -> Mask:
    x, y = wall.to_frame(spots).T
    distance_m = np.hypot(x - np.clip(x, 0, wall.length_m), y)
    return (-y >= least_m) & (distance_m <= options.max_standoff + _ROUNDING_M)


def _stack(levels: Floats, rules: FlightRules) -> tuple[Indices, Floats]:
    """Every level above every spot, and each limit that cuts levels off, as a level of its own."""
    ground_z = rules.ground_z
    heights = [np.where(ground_z > level, np.nan, level) for level in levels]
    for lowest, highest in rules.limits_z():
        has_room = lowest <= highest
        heights.append(np.where(has_room & (lowest > levels[0]), lowest, np.nan))
        heights.append(np.where(has_room & (highest < levels[-1]), highest, np.nan))
    z = np.sort(np.column_stack(heights), axis=1)
    fresh = np.diff(z, axis=1, prepend=-np.inf) > _ROUNDING_M
    return np.nonzero(fresh)[0], z[fresh]

"""What an aircraft does on its own: the straight return, and the ceiling that it is held under.

Heights are above the drone's take-off point, as the aircraft counts them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import shapely

from .keep_out import KeepOut
from .search import Route
from .space import Space, spots_along

_LOWEST_RETURN_M = 2
_CEILING_STEP_M = 1.0


@dataclass(frozen=True)
class DirectReturn:
    """From the hover point: up to the return height unless it is higher, straight home, down."""

    hover_m: float
    breaches: dict[int, str | None]  # for each return height in whole metres, lowest first
    level_breach: str | None  # of a return that does not climb at all
    over_roofs_m: int  # the height that clears the known roofs on the way, ignoring other limits

    def breach(self, height_m: int) -> str | None:
        """What the drone would be, such as 'inside a no-fly zone'; None if it is safe."""
        return self.breaches[min(height_m, max(self.breaches))]

    def safe_m(self, least_m: int = 0) -> range:
        """The lowest range of safe heights, from the hover point up: no return descends first."""
        return safe_for_all([self], least_m)


def direct_return(space: Space, route: Route, others: Sequence[KeepOut]) -> DirectReturn:
    home, place = route.track[[0, -1]]
    line = shapely.LineString([home, place])
    crossing_breach = space.crossing_breach(line)
    others = [each for each in (*others, *space.over_fires(home, place)) if each.reaches(line)]

    def breach(z: float) -> str | None:
        return (
            crossing_breach(z)
            or next((each.breach for each in others if each.spans(z, z)), None)
            or space.column_breach(place, (route.hover_z, z), others)
            or space.column_breach(home, (route.takeoff_z, z), others, route.takeoff_z)
        )

    level_breach = breach(route.hover_z)
    # The last height is above the greatest altitude, so its breach holds for all higher ones.
    heights_m = range(_LOWEST_RETURN_M, math.floor(space.limits.max_altitude) + 2)
    hover_m = route.hover_z - route.takeoff_z
    breaches = {
        height_m: breach(route.takeoff_z + height_m) if height_m > hover_m else level_breach
        for height_m in heights_m
    }
    over_roofs_z = max(space.roofs_z(line), route.transit_z)
    return DirectReturn(hover_m, breaches, level_breach, math.ceil(over_roofs_z - route.takeoff_z))


def safe_for_all(returns: Iterable[DirectReturn], least_m: int = 0) -> range:
    """The lowest run of return heights that are safe for each; it may be empty."""
    every = list(returns)
    least_m = max(least_m, *(math.floor(each.hover_m) for each in every))
    safe = [
        height_m
        for height_m in every[0].breaches
        if height_m >= least_m and not any(each.breaches[height_m] for each in every)
    ]
    if not safe:
        return range(0)
    return range(safe[0], next(height_m for height_m in safe if height_m + 1 not in safe) + 1)


def nearest_m(safe_m: range, wanted_m: float) -> int:
    """The safe height nearest to `wanted_m`. It avoids the lowest, which has no margin."""
    return min(max(math.ceil(wanted_m), safe_m[0] + 1), safe_m[-1])


def headroom_m(space: Space, route: Route) -> float:
    """The lowest limit over any part of the route."""
    spots = ((xy, z) for line, z in route.crossings for xy in spots_along(line, _CEILING_STEP_M))
    return min(space.ceiling_z(xy, z) for xy, z in spots) - route.takeoff_z

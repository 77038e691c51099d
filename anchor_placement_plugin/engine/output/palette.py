"""The colours of every map. Blue meets the goal and orange misses it, to any colour vision."""

from typing import NamedTuple

INK = "#1b2430"
DRONE = "#111827"
FACADE = "#6a1b9a"
WARNING = "#c81e1e"
GUESS = "#b45309"
NEIGHBOUR = "#dcdad5"
NEIGHBOUR_EDGE = "#a8a59e"
AIRSPACE = "#0f8a6d"
UNSERVED = "#f4f4f4"
UNSERVED_HATCH = "#8a8a8a"
AMBIGUOUS = "#e7c6e4"
AMBIGUOUS_HATCH = "#7b2d74"


class Band(NamedTuple):
    """Served cells whose PEB is above the band before, and at most `limit_m`."""

    limit_m: float
    label: str
    colour: str
    grey: str  # for print: the darker, the worse
    in_print: str  # there, all that meets the goal is one band


def bands(goal_m: float) -> list[Band]:
    quarter, half, double, fivefold = goal_m / 4, goal_m / 2, goal_m * 2, goal_m * 5
    covered = f"PEB up to {goal_m:g} m: covered"
    rows = [
        (quarter, f"up to {quarter:g} m", "#4289c4", "#ececec"),
        (half, f"{quarter:g} to {half:g} m", "#80b7db", "#ececec"),
        (goal_m, f"{half:g} to {goal_m:g} m (goal)", "#c2e0ef", "#ececec"),
        (double, f"{goal_m:g} to {double:g} m", "#fdd089", "#b8b8b8"),
        (fivefold, f"{double:g} to {fivefold:g} m", "#f08c3a", "#808080"),
        (float("inf"), f"over {fivefold:g} m", "#a8430d", "#484848"),
    ]
    return [Band(*row, covered if row[0] <= goal_m else row[1]) for row in rows]

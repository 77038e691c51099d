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
    """Cells whose value is above the band before, and at most `limit`."""

    limit: float
    label: str
    colour: str
    grey: str  # for print: the darker, the worse
    in_print: str


class Scale(NamedTuple):
    """Paper mode maps the PEB. Field mode maps the chance to miss the goal, and hatches nothing."""

    goal_m: float
    of_chance: bool

    @property
    def title(self) -> str:
        return f"Chance of a fix within {self.goal_m:g} m" if self.of_chance else "Error bound"

    @property
    def bands(self) -> list[Band]:
        return _chance_bands(self.goal_m) if self.of_chance else _error_bands(self.goal_m)


_COLOURS = ("#4289c4", "#80b7db", "#c2e0ef", "#fdd089", "#f08c3a", "#a8430d")


def _error_bands(goal_m: float) -> list[Band]:
    quarter, half, double, fivefold = goal_m / 4, goal_m / 2, goal_m * 2, goal_m * 5
    rows = [
        (quarter, f"up to {quarter:g} m", "#ececec"),
        (half, f"{quarter:g} to {half:g} m", "#ececec"),
        (goal_m, f"{half:g} to {goal_m:g} m (goal)", "#ececec"),
        (double, f"{goal_m:g} to {double:g} m", "#b8b8b8"),
        (fivefold, f"{double:g} to {fivefold:g} m", "#808080"),
        (float("inf"), f"over {fivefold:g} m", "#484848"),
    ]
    covered = f"error up to {goal_m:g} m: covered"
    return [
        Band(limit, label, colour, grey, covered if limit <= goal_m else label)
        for (limit, label, grey), colour in zip(rows, _COLOURS, strict=True)
    ]


def _chance_bands(goal_m: float) -> list[Band]:
    best = f"chance of a fix within {goal_m:g} m: 90% or more"
    rows = [
        (0.1, "90% or more", "#f4f4f4", best),
        (0.25, "75 to 90%", "#c8c8c8", "50 to 90%"),
        (0.5, "50 to 75%", "#c8c8c8", "50 to 90%"),
        (0.75, "25 to 50%", "#8c8c8c", "10 to 50%"),
        (0.9, "10 to 25%", "#8c8c8c", "10 to 50%"),
        (float("inf"), "under 10%", "#484848", "under 10%"),
    ]
    return [
        Band(limit + 1e-9, label, colour, grey, in_print)
        for (limit, label, grey, in_print), colour in zip(rows, _COLOURS, strict=True)
    ]

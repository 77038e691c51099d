"""The colours of every map. Blue meets the goal, orange misses it; both suit colour blindness."""

from typing import NamedTuple

INK = "#1b2430"
DRONE = "#111827"
FACADE = "#6a1b9a"
WARNING = "#c81e1e"
GUESS = "#b45309"
NEIGHBOUR = "#dcdad5"
NEIGHBOUR_EDGE = "#a8a59e"
GREENERY = "#4d7c0f"
OBSTACLE = "#92400e"
AIRSPACE = "#0f8a6d"
FIRE = "#e8400c"
SMOKE = "#55504b"
STAGING = "#1d4ed8"
ROUTE = "#d6143c"
HATCH = "#8a8a8a"
# The classes of cell that are hatched. The bands of a scale are its other classes, from 0 up.
UNSERVED, AMBIGUOUS = -1, -2


class Band(NamedTuple):
    """Cells whose value is above the band before, and at most `limit`."""

    limit: float
    label: str
    colour: str
    grey: str  # for print: the darker, the worse
    in_print: str


class Hatch(NamedTuple):
    """Cells whose error says nothing, because they have no fix or an ambiguous one."""

    label: str
    condition: str  # a QGIS expression
    colour: str
    line_colour: str
    pattern: str  # QGIS's name for the lines
    strokes: str  # the same lines as slashes, for the picture and the briefing


class Scale(NamedTuple):
    """How a map colours its cells: by their error, or by their chance of being covered."""

    measure: str
    value: str  # the QGIS expression that the bands' limits apply to
    bands: list[Band]
    hatches: dict[int, Hatch]


def scale(goal_m: float, of_chance: bool) -> Scale:
    if of_chance:
        return Scale("Chance", '1 - "covered"', _chance_bands(goal_m), {})
    return Scale("Error", '"peb_m"', _error_bands(goal_m), _HATCHES)


_HATCHES = {
    AMBIGUOUS: Hatch(
        "fits two places", '"served" AND "ambiguous"', "#e7c6e4", "#7b2d74", "f_diagonal", "\\"
    ),
    UNSERVED: Hatch("no fix", 'NOT "served"', "#f4f4f4", HATCH, "diagonal_x", "/\\"),
}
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

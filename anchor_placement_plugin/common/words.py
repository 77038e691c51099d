"""The words that the panel, the map and the briefing share, so that each has one meaning."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable

from .input_layers import Layers
from .options import ExportOptions, FootprintOptions, Options, specs
from .parsing import format_floors

# Why floor area is not covered. Each follows "12% of it".
CAUSES = {
    "no_fix": "has signals blocked or too weak",
    "two_places": "has a fix that fits two places",
    "coarse": "has a fix worse than {goal} m",
    "luck": "depends on where the windows are",
}
# The fields of a building's name, its whole address, its street, number, postcode and town.
NAME_FIELDS = (
    ("name", "building_name", "bldg_name", "nom", "naam", "nombre"),
    ("address", "addr:full", "full_address", "adresse", "adres", "direccion"),
    ("addr:street", "addr_stree", "street", "street_name"),
    ("addr:housenumber", "addr_house", "housenumber", "house_number"),
    ("addr:postcode", "addr_postc", "postcode"),
    ("addr:city", "city"),
)
_MOST = 0.8  # the share of a cause that its floors must have, to be named


@dataclass(frozen=True)
class Miss:
    """A part of the floor area that is not covered, for one of CAUSES."""

    cause: str
    points: int  # per cent of the floor area
    floors: tuple[int, ...]  # that have most of it


def shortfall(cells: Iterable[Mapping[str, Any]], goal_m: float, coverage: float) -> list[Miss]:
    """The largest first. With the coverage as it is printed, their points make 100.

    `cells` are rows of the layer `heatmap`, each with its `area_m2`.
    """
    areas_m2: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for cell in cells:
        if cell["covered"] < 1:
            areas_m2[_cause(cell, goal_m)][cell["floor"]] += cell["area_m2"] * (1 - cell["covered"])
    totals_m2 = {cause: sum(floors.values()) for cause, floors in areas_m2.items()}
    missing = 100 - math.floor(100 * coverage + 1e-7)
    exact = {cause: missing * own / sum(totals_m2.values()) for cause, own in totals_m2.items()}
    points = {cause: math.floor(own) for cause, own in exact.items()}
    by_remainder = sorted(exact, key=lambda cause: points[cause] - exact[cause])
    for cause in by_remainder[: missing - sum(points.values())]:
        points[cause] += 1
    return [
        Miss(cause, points[cause], main_floors(areas_m2[cause]))
        for cause in sorted(exact, key=lambda cause: -exact[cause])
    ]


def _cause(cell: Mapping[str, Any], goal_m: float) -> str:
    """In field mode, a cell's other fields are those of its usual draw."""
    if not cell["served"]:
        return "no_fix"
    if cell["ambiguous"]:
        return "two_places"
    return "coarse" if cell["peb_m"] > goal_m else "luck"


def main_floors(areas_m2: Mapping[int, float]) -> tuple[int, ...]:
    """The fewest floors that have most of the area, and any with nearly as much as one of them."""
    left_m2, least_m2 = _MOST * sum(areas_m2.values()), 0.0
    for area_m2 in sorted(areas_m2.values(), reverse=True):
        if left_m2 > 0:
            left_m2, least_m2 = left_m2 - area_m2, area_m2
    return tuple(sorted(floor for floor, own in areas_m2.items() if own >= _MOST * least_m2))


def floor_list(floors: Iterable[int]) -> str:
    """Such as '0, 4-7'."""
    return format_floors(tuple(floors)).replace(",", ", ")


def one_line(text: str) -> str:
    """`text` without line breaks, control characters or marks that reverse its direction."""
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text).split())


def name_and_address(texts: Sequence[str]) -> tuple[str, str]:
    """From the text of each of NAME_FIELDS. Either may be empty."""
    name, whole, street, number, postcode, city = map(one_line, texts)
    parts = (f"{street} {number}".strip(), f"{postcode} {city}".strip()) if street else ()
    return name, whole or ", ".join(filter(None, parts))


def building_title(building_id: str, name: str | None, address: str | None) -> str:
    """What people call it."""
    return name or address or building_id


def without_flags(message: str, translate: Callable[[str], str] = str) -> str:
    """The engine names an option by its flag. Away from a terminal, it goes by its label."""
    tables = (Layers, Options, ExportOptions, FootprintOptions)
    labels = {spec.flag: f"“{translate(spec.label)}”" for table in tables for spec in specs(table)}
    message = re.sub(r" \(--aggregate \w+\)", "", message)  # the words before it say the same
    message = message.replace("--scope building", "--scope: Whole building")
    return re.sub(r"(?<![\w/-])--[a-z][a-z-]*", lambda flag: labels.get(flag[0], flag[0]), message)

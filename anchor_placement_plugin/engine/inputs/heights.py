"""How many floors each building has, and how high an obstacle it is."""

import math
import statistics
from dataclasses import dataclass
from functools import cache
from typing import Literal

from pyproj import CRS

from ...common.field_names import as_text
from ...common.options import MOST_FLOORS, Options
from ..progress import log
from .height_fields import Height, read_stated
from .limits import MOST_HEIGHT_M
from .notes import Note
from .table import Table, counted
from .values import FOOT_M, parse_floors, parse_height_m, parse_number, quoted

TOO_LOW = "Height too low for its floors, so raised"
HEIGHT_GUESSED = "Height guessed from the floor count"
PAST_A_LIMIT = ("Too many floors", "Too high")
# The kinds of note that a true floor count settles.
GUESSES = (
    *(TOO_LOW, HEIGHT_GUESSED, "Height unknown", "Floor height guessed"),
    *("Floor count guessed from the height", "Floor count not usable"),
    *("Floor count in words", "Floor count taken upwards"),
)

_EXTRA_FIELDS = (
    ("roof:levels", "roof_level"),
    ("roof:height", "roof_heigh"),
    ("building:min_level", "min_floor", "min_level"),
    ("min_height", "building:min_height"),
)
_LOWEST_STOREY_M = 2.0
_HIGHEST_STOREY_M = 7.0


@dataclass(frozen=True)
class Stature:
    """How tall one feature is, in floors and in metres, and how that is known."""

    floors: int
    height_m: float
    source: Literal["field", "height", "default"]
    storey_m: float
    lowest_floor: int = 0  # above 0 where it stands on stilts or bridges a street
    notes: tuple[Note, ...] = ()
    skip_reason: str | None = None
    claimed: bool = True  # the feature states a floor count or a height, even an unusable one
    top: Literal["stated", "floors", "unknown"] = "unknown"  # what `height_m` comes from
    roof_stated: bool = False  # it gives its roof's height or floors
    raised: bool = False  # it gives its underside
    is_hall: bool = False  # so the floors of its parts do not give their tops either
    rises_above: bool = False  # as a part, it may be higher than the building around it

    @property
    def known(self) -> bool:
        return self.source != "default"


def read_statures(
    table: Table, options: Options, crs: CRS | None
) -> tuple[list[Stature], list[str]]:
    """Each feature's stature, and the names of the fields that were read for it."""
    stated = read_stated(table, options, crs)
    floors, heights = stated.floors, stated.heights
    extras = [[as_text(value) for value in table.values(*names)] for names in _EXTRA_FIELDS]
    # Cached, since most buildings have the same values as another.
    judge = cache(lambda *row: _judge(options, *row))
    rows = zip(floors, heights, *extras, stated.ridges_m, strict=True)
    statures = [judge(*row) for row in rows]
    _check_unit(statures, floors, heights)
    return statures, [*stated.fields, *(name for names in _EXTRA_FIELDS for name in names)]


def floors_in(height_m: float, storey_m: float) -> int:
    return max(1, math.floor(height_m / storey_m + 0.5))


def _judge(
    options: Options,
    floors_text: str,
    height: Height,
    roof_floors_text: str,
    roof_height_text: str,
    lowest_floor_text: str,
    underside_text: str,
    ridge_m: float,
) -> Stature:
    floors, height_m, notes, skip_reason = _usable(floors_text, *height, options)
    stated_lowest = min(parse_floors(lowest_floor_text) or 0, MOST_FLOORS)
    underside_m = min(parse_height_m(underside_text, 1.0, MOST_HEIGHT_M) or 0.0, MOST_HEIGHT_M)
    if height_m and height_m <= (lift_m := underside_m or stated_lowest * options.floor_height):
        detail = f"{height_m:.4g} m is not above its underside, at {lift_m:.4g} m."
        notes.append(Note("Height counted from the underside", detail))
        height_m += lift_m
    if not height_m and not floors and ridge_m >= _LOWEST_STOREY_M:
        height_m, skip_reason = min(ridge_m, MOST_FLOORS * options.floor_height), None
    roof_floors = min(parse_floors(roof_floors_text) or 0, MOST_FLOORS)
    roof_m = min(parse_height_m(roof_height_text, 1.0, MOST_HEIGHT_M) or 0.0, MOST_HEIGHT_M)
    storey_m = options.floor_height
    source: Literal["field", "height", "default"] = "field" if floors else "height"

    if floors and height_m:
        walls_m = height_m - roof_m if roof_m else height_m * floors / (floors + roof_floors)
        if height_m / floors < _LOWEST_STOREY_M:
            notes.append(Note(TOO_LOW, f"{counted(floors, 'floor')} in {height_m:.4g} m."))
            height_m = None
        elif walls_m / floors > _HIGHEST_STOREY_M:
            if floors > 1:
                notes.append(
                    Note(
                        "Floor height guessed",
                        f"{floors} floors do not fill {height_m:.4g} m, "
                        f"so each is taken as {storey_m:g} m.",
                    )
                )
            height_m = max(height_m, floors * storey_m)
        else:
            storey_m = max(walls_m / floors, _LOWEST_STOREY_M)
    elif height_m:
        floors = min(floors_in(max(height_m - roof_m, 0), storey_m), MOST_FLOORS)
        notes.append(
            Note(
                "Floor count guessed from the height",
                f"{counted(floors, 'floor')} in {height_m:.4g} m.",
            )
        )
    if not floors:
        floors, source = options.default_floors, "default"
        notes.append(
            Note(
                "Height unknown", f"{counted(floors, 'floor')} assumed, and no drone flies over it."
            )
        )
    top: Literal["stated", "floors", "unknown"] = "stated"
    roof_m = max(roof_m, roof_floors * storey_m)
    lowest = stated_lowest or int(underside_m / storey_m + 0.5)
    if source == "default":
        lowest, top = 0, "unknown"
        height_m = floors * storey_m + roof_m + underside_m
    else:
        if lowest >= floors:
            # A floor count should include the empty floors under a raised part. This one does not.
            floors = min(floors + lowest, MOST_FLOORS) if source == "field" else floors
            lowest = min(lowest, floors - 1)
            height_m = height_m and max(height_m, floors * storey_m)
        if not height_m:
            height_m = max(lowest * storey_m, underside_m) + (floors - lowest) * storey_m + roof_m
            top = "stated" if ridge_m >= _LOWEST_STOREY_M else "floors"
            notes.append(Note(HEIGHT_GUESSED, f"{height_m:.4g} m."))
    top_m = max(height_m, ridge_m)
    numbers = [parse_number(text) for text in (floors_text, height[0]) if text]
    claimed = source != "default" or any(number is None or number > 0 for number in numbers)
    return Stature(
        floors,
        top_m,
        source,
        storey_m,
        lowest,
        tuple(notes),
        skip_reason,
        claimed,
        top,
        roof_stated=roof_m > 0,
        raised=bool(underside_m or stated_lowest),
    )


def _usable(
    floors_text: str, height_text: str, unit_m: float, options: Options
) -> tuple[int | None, float | None, list[Note], str | None]:
    """The floor count and height that can be believed, the notes, and any reason to skip."""
    floors = parse_floors(floors_text)
    height_m = parse_height_m(height_text, unit_m, MOST_HEIGHT_M)
    notes, excess = [], None
    most_m = MOST_HEIGHT_M if floors else min(MOST_HEIGHT_M, MOST_FLOORS * options.floor_height)
    if floors and floors > MOST_FLOORS:
        floors, most_m = None, min(MOST_HEIGHT_M, MOST_FLOORS * options.floor_height)
        excess = Note(
            "Too many floors",
            f"{quoted(floors_text)} is past the limit of {MOST_FLOORS}. "
            "Correct it, or name another field with --floors-field.",
        )
    if height_m and height_m > most_m:
        height_m = None
        excess = excess or (
            Note(
                "Too high",
                f"{quoted(height_text)} is past the limit of {most_m:g} m. "
                "Correct it, or see --height-field and --height-unit.",
            )
        )
    if floors_text and floors is None:
        notes.append(Note("Floor count not usable", f"{quoted(floors_text)}."))
    elif floors and parse_number(floors_text) != floors:
        how = "in words" if any(map(str.isalpha, floors_text)) else "taken upwards"
        notes.append(Note(f"Floor count {how}", f"{quoted(floors_text)} is read as {floors}."))
    # Many cadastres write 0 for a height that they do not know.
    if height_text and height_m is None and parse_number(height_text) != 0:
        notes.append(Note("Height not usable", f"{quoted(height_text)}."))
    return floors, height_m, notes, None if floors or height_m else excess


def _check_unit(statures: list[Stature], floors: list[str], heights: list[Height]) -> None:
    storeys_m = [
        height_m / stature.floors
        for stature, count, (text, unit_m) in zip(statures, floors, heights, strict=True)
        if count
        and stature.source == "field"
        and stature.floors > 1
        and (height_m := parse_height_m(text, unit_m, MOST_HEIGHT_M))
    ]
    # A church or two say nothing about a whole city's unit.
    enough = len(storeys_m) >= 5 or len(storeys_m) > len(statures) / 2
    if enough and (typical_m := statistics.median(storeys_m)) * FOOT_M > 2.4:
        log.warning(
            f"The heights give a typical floor {typical_m:.1f} m. If they are feet, pass "
            "--height-unit ft; if they count from sea level, name another field with "
            "--height-field."
        )

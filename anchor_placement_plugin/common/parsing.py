"""Turn what a user typed, or a script passed, into checked options."""

from __future__ import annotations

import difflib
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Callable, TypeVar

from .errors import Faults, InputError
from .options import MOST_DRONES, MOST_FLOORS, MOST_WIND_M_S, Options, Spec, specs

Table = TypeVar("Table")


def parse(table: type[Table], values: Mapping[str, Any], faults: Faults) -> Table:
    """Build `table` from those of `values` that it has.

    A bad value adds to `faults` and leaves the default, so that other checks can still run.
    """
    parsed, given = {}, set()
    for spec in specs(table):
        value = values.get(spec.name)
        if _is_blank(value) and not spec.is_layer:
            logging.getLogger("anchor_placement").warning("%s is empty, and is ignored.", spec.flag)
        elif value is not None:
            given.add(spec.name)
            with faults.collecting():
                parsed[spec.name] = parse_value(spec, value)
    refused = given - set(parsed)
    if parsed.get("mode") == "field":
        parsed = {s.name: s.field_default for s in specs(table) if s.field_default} | parsed
    result = table(**parsed)
    if isinstance(result, Options):
        for names, fault in _conflicts(result, given):
            if not names & refused:  # or the conflict is with a default that nobody asked for
                faults.add(fault)
    return result


def stated(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` without those that say nothing: None, and empty text."""
    return {name: each for name, each in values.items() if each is not None and not _is_blank(each)}


def is_on(value: Any) -> bool:
    """Whether a switch is set, for a decision that comes before the options are parsed."""
    return str(value).lower() in ("true", "1")


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not value.strip()


def check_names(
    values: Mapping[str, Any], tables: tuple[type, ...], command: str, faults: Faults
) -> None:
    known = [spec.name for table in tables for spec in specs(table, command)]
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            remedy = f"Did you mean {close[0]}?" if close else "Leave it out."
            faults.add(f"{command} has no option {name}. {remedy}")


def format_floors(floors: tuple[int, ...]) -> str:
    """The text that parses to `floors`, such as '0,4-7'."""
    runs: list[list[int]] = []
    for floor in floors:
        if runs and runs[-1][1] == floor - 1:
            runs[-1][1] = floor
        else:
            runs.append([floor, floor])
    return ",".join(
        str(low) if low == high else f"{low}-{'' if high == MOST_FLOORS - 1 else high}"
        for low, high in runs
    )


def format_value(spec: Spec, value: Any) -> str:
    """As the table `run` holds it."""
    if value is None:
        return ""
    if isinstance(value, tuple):
        between = "; " if spec.kind == "places" else ", "
        return format_floors(value) if spec.kind == "floors" else between.join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def parse_value(spec: Spec, value: Any) -> Any:
    if spec.kind == "places":
        return _places(spec, value)
    convert = _CONVERTERS.get(spec.kind, _layer)
    if not spec.repeats:
        return convert(spec, value)
    several = value if isinstance(value, (list, tuple, set, range)) else [value]
    return tuple(convert(spec, item) for item in several)


def _layer(spec: Spec, value: Any) -> Any:
    if _is_blank(value):  # as from a script's unset variable
        raise InputError(f"{spec.flag} is empty. Give a file, or leave the option out.")
    return value


def _number(spec: Spec, value: Any) -> float:
    low, high = spec.limits or (-math.inf, math.inf)
    number = _to_float(value)
    whole = spec.kind == "integer"
    if not low <= number <= high or (whole and number != int(number)):
        noun = "whole number" if whole else "number"
        wanted = f"a {noun} from {low:.12g} to {high:.12g} {spec.unit}".strip()
        raise InputError(f"{spec.flag} is {value}. Give {wanted}.")
    return int(number) if whole else number


def _to_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return math.nan


def _switch(spec: Spec, value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{spec.flag} is {value}. Give true or false.")
    return word in ("true", "1")


def _choice(spec: Spec, value: Any) -> str:
    word = str(value).strip().lower()
    if word not in spec.choices:
        raise InputError(f"{spec.flag} is {value}. Give one of: {', '.join(spec.choices)}.")
    return word


def _text(_: Spec, value: Any) -> str:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _drones(spec: Spec, value: Any) -> int | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    number = _to_float(value)
    if not (2 <= number <= MOST_DRONES and number == int(number)):
        raise InputError(
            f"{spec.flag} is {value}. Give 2 to {MOST_DRONES}, or auto: "
            "a position needs at least two anchors."
        )
    return int(number)


def _floors(spec: Spec, value: Any) -> tuple[int, ...] | None:
    listed = isinstance(value, (list, tuple, set, range))
    text = ",".join(map(str, value)) if listed else str(value)
    if text.strip().lower() == "all":
        return None
    floors: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:([-–])\s*([0-9]{1,9})?\s*)?", part)
        low = int(match[1]) if match else -1
        high = int(match[3] or MOST_FLOORS - 1) if match and match[2] else low
        if not 0 <= low <= high < MOST_FLOORS:
            raise InputError(
                f"{spec.flag} is {text}. Give floors from 0 (the ground floor) to "
                f"{MOST_FLOORS - 1}, such as 4-7, 0,2 or 4- for floor 4 and above."
            )
        floors.update(range(low, high + 1))
    return tuple(sorted(floors))


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _two_numbers(value: Any) -> tuple[str, float, float]:
    """The value as text, and its two numbers: NaN unless it is A,B or a pair."""
    text = ",".join(map(str, value)) if _is_several(value) else str(value)
    numbers = [_to_float(part) for part in text.replace("−", "-").split(",")]
    first, second = numbers if len(numbers) == 2 and "_" not in text else (math.nan, math.nan)
    return text, first, second


def parse_place(name: str, value: Any) -> tuple[float, float]:
    """A latitude and a longitude, from LAT,LON or a pair. `name` is what the user knows it as."""
    text, lat, lon = _two_numbers(value)
    if abs(lat) <= 90 and abs(lon) <= 180:
        return lat, lon
    remedy = "Give latitude and longitude in degrees, with decimal points, such as 52.52,5.62."
    if abs(lon) <= 90 and abs(lat) <= 180:
        remedy = f"The latitude comes first: did you mean {lon},{lat}?"
    raise InputError(f"{name} is {text}. {remedy}")


def _places(spec: Spec, value: Any) -> tuple[str, ...]:
    """Each once, as LAT,LON. Text may hold several, parted by semicolons or line breaks."""
    given = list(value) if _is_several(value) else [value]
    if given and not any(isinstance(each, Iterable) for each in given):
        given = [given]  # one pair of numbers
    places, faults = [], Faults()
    for each in given:
        for place in re.split(r"\s*[;\n]\s*", each.strip()) if isinstance(each, str) else [each]:
            with faults.collecting():
                places.append("{},{}".format(*parse_place(spec.flag, place)))
    faults.raise_any()
    return tuple(dict.fromkeys(places))


def parse_wind(value: Any) -> tuple[float, float]:
    """Where the wind comes from, in degrees from true north, and its speed in m/s."""
    text, from_deg, speed_m_s = _two_numbers(value)
    if 0 <= from_deg <= 360 and 0 <= speed_m_s <= MOST_WIND_M_S:
        return from_deg, speed_m_s
    remedy = (
        "Give FROM,SPEED: where it comes from, 0 to 360 degrees clockwise from north, and 0 to "
        f"{MOST_WIND_M_S:g} m/s, such as 270,5 for a west wind."
    )
    if 0 <= from_deg <= MOST_WIND_M_S < speed_m_s <= 360:
        remedy += f" The direction comes first: did you mean {speed_m_s:g},{from_deg:g}?"
    raise InputError(f"--wind is {text}. {remedy}")


_CONVERTERS: dict[str, Callable[[Spec, Any], Any]] = {
    "number": _number,
    "integer": _number,
    "switch": _switch,
    "choice": _choice,
    "text": _text,
    "texts": _text,
    "field": _text,
    "crs": _text,
    "drones": _drones,
    "floors": _floors,
    "place": lambda spec, value: parse_place(spec.flag, value),
    "wind": lambda _, value: "{:g},{:g}".format(*parse_wind(value)),
}


def _conflicts(options: Options, given: set[str]) -> Iterator[tuple[set[str], str]]:
    """Pairs of options that contradict each other, each with its fault."""
    for name in ("standoff", "altitude"):
        least, greatest = getattr(options, f"min_{name}"), getattr(options, f"max_{name}")
        if least > greatest:
            fault = f"--min-{name} ({least:g} m) is above --max-{name} ({greatest:g} m)."
            yield {f"min_{name}", f"max_{name}"}, f"{fault} Change one of them."
    if options.survive_loss and options.drones == 2:
        fault = "--survive-loss needs at least 3 drones, as one anchor alone gives no position."
        yield {"survive_loss", "drones"}, f"{fault} Raise --drones."
    if options.facade and options.scope == "building":
        fault = "--facade has no meaning with --scope building. Leave out one of them."
        if "scope" not in given:
            fault = "--facade needs --scope facade, which is not field mode's default. Add that."
        yield {"facade", "scope"}, fault
    if options.sill >= options.head:
        fault = f"--sill ({options.sill:g} m) is not below --head ({options.head:g} m)."
        yield {"sill", "head"}, f"{fault} Give both as heights above the floor."

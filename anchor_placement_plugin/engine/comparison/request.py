"""Check a request to compare, and read all that it names, once for all its pairs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import path
from typing import Any

from ...common.errors import Faults, InputError
from ...common.options import RADIO_PRESETS, Options, specs
from ...common.parsing import parse_value, stated
from ..inputs.radio import read_radio
from ..inputs.table import counted
from ..planning.pairs import Pair
from ..progress import log
from ..request import Request, error_floor, fingerprint, read_request
from ..site.model import Building

# Every preset with every fleet is 55 pairs.
MOST_PAIRS = 60
# At about two seconds each, so many plans take one core more than a day.
MOST_PLANS, MOST_PLANS_ON_A_CLUSTER = 50_000, 1_000_000


@dataclass(frozen=True)
class Comparison:
    request: Request  # that of the first pair
    pairs: tuple[Pair, ...]  # radio by radio, each with its fleets from the smallest up
    buildings: list[Building]
    warnings: tuple[str, ...]
    fingerprint: str


def read_comparison(source: Any, values: Mapping[str, Any], faults: Faults) -> Comparison:
    """Raises one InputError with every fault, those already in `faults` included."""
    names, fleets = _radio_names(values), _fleets(values, faults)
    if (count := len(names) * len(fleets)) > MOST_PAIRS:
        raise InputError(
            *faults.found,
            f"{counted(len(names), 'radio')} and {counted(len(fleets), 'fleet')} make {count} "
            f"pairs, and the most is {MOST_PAIRS}. Compare fewer at a time.",
        )
    request, radios = None, {}
    with faults.collecting():
        # The smallest fleet is the one that --fixed or --survive-loss could rule out.
        first = {"radio": names[0], "drones": fleets[0]}
        request = read_request("compare", source, None, {**values, **first})
    for name in names:
        with faults.collecting():
            radios[name] = read_radio(
                replace(request.options if request else Options(), radio=name)
            )
    if faults.found or request is None:
        raise InputError(*faults.found)
    pairs = tuple(Pair(name, radios[name], drones) for name in names for drones in fleets)
    buildings = [each for each in request.site.buildings if each.requested]
    _check_size(sum(not each.skip_reason for each in buildings), len(pairs), request.options)
    hopeless = {  # for each radio, of the largest fleet that cannot meet the goal
        pair.radio_name: f"Radio {pair.radio_name}: {floor}"
        for pair in pairs
        if (floor := error_floor(request.site, pair.options(request.options), pair.radio))
    }
    for warning in hopeless.values():
        log.warning("%s", warning)
    warnings = (*hopeless.values(), *request.run["warnings"].splitlines())
    job = fingerprint((request.run["fingerprint"], pairs))
    return Comparison(request, pairs, buildings, warnings, job)


def _items(values: Mapping[str, Any], name: str) -> list[str]:
    """Processing has one line for them all, so commas part them too, except in a file's name."""
    given = stated(values).get(name, ())
    several = given if hasattr(given, "__iter__") and not isinstance(given, str) else [given]
    parts = (
        part.strip()
        for text in map(str, several)
        for part in ([text] if path.isfile(text) else re.split(r"[,\n]", text))  # noqa: PTH113
    )
    return [part for part in parts if part] or [str(getattr(Options, name))]


def _radio_names(values: Mapping[str, Any]) -> list[str]:
    names = _items(values, "radio")
    return list(dict.fromkeys(n.lower() if n.lower() in RADIO_PRESETS else n for n in names))


def _fleets(values: Mapping[str, Any], faults: Faults) -> list[int]:
    (spec,) = (spec for spec in specs(Options) if spec.name == "drones")
    fleets = set()
    for text in _items(values, "drones"):
        with faults.collecting():
            if text.lower() == "auto":
                raise InputError("compare cannot take auto for --drones. Give each fleet's size.")
            fleets.add(parse_value(spec, text))
    return sorted(fleets) or [spec.default]


def _check_size(buildings: int, pairs: int, options: Options) -> None:
    plans = counted(buildings * pairs, "plan")
    size = f"{counted(buildings, 'building')} and {counted(pairs, 'pair')} make {plans}"
    most = MOST_PLANS if options.scheduler is None else MOST_PLANS_ON_A_CLUSTER
    if buildings * pairs > most:
        cluster = ", or plan on a cluster with --scheduler" if options.scheduler is None else ""
        raise InputError(
            f"{size}, and the most is {most:,}. Compare fewer radios or fleets, choose the "
            f"buildings with --min-floors or --id{cluster}."
        )
    log.info("%s.", size)

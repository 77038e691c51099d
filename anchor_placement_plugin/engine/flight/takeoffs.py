"""The take-off points that the pilot typed."""

import math
import re
from dataclasses import dataclass
from itertools import zip_longest

from ...common.errors import Faults
from ...common.options import ExportOptions
from ...common.parsing import parse_place

_NUMBER = r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))\s*"
_LAND_AMSL_M = (-500, 9000)


@dataclass(frozen=True)
class Takeoff:
    lat: float
    lon: float
    amsl_m: float | None

    def __str__(self) -> str:
        return f"{self.lat:.7f},{self.lon:.7f}"


def parse_takeoffs(options: ExportOptions) -> list[Takeoff]:
    faults = Faults()
    if len(options.takeoff_amsl) not in (0, len(options.takeoff)):
        faults.add(
            f"There are {len(options.takeoff)} take-off point(s) and {len(options.takeoff_amsl)} "
            "elevation(s). Give --takeoff-amsl once for each --takeoff, or not at all."
        )
    places = []
    for text in options.takeoff:
        with faults.collecting():
            places.append(parse_place("--takeoff", text))
    elevations = [_elevation(text, faults) for text in options.takeoff_amsl]
    faults.raise_any()
    return [Takeoff(lat, lon, amsl_m) for (lat, lon), amsl_m in zip_longest(places, elevations)]


def _elevation(text: str, faults: Faults) -> float:
    match = re.fullmatch(rf"{_NUMBER}(?:m\s*)?", text.replace("−", "-"))
    amsl_m = float(match[1]) if match else math.nan
    if not _LAND_AMSL_M[0] <= amsl_m <= _LAND_AMSL_M[1]:
        faults.add(f"--takeoff-amsl is {text}. Give metres above sea level, such as 412.5.")
    return amsl_m

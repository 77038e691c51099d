"""Numbers, floor counts and lengths as people write them. None means that a value is unusable."""

import math
import re
import unicodedata
from typing import Any

from ...common.field_names import as_text

FOOT_M = 0.3048
METRES_IN = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "mètres", "metros"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "'", "fuss", "pieds", "pies"), FOOT_M),
    **dict.fromkeys(("yd", "yards"), 3 * FOOT_M),
    **dict.fromkeys(("inch", "inches"), FOOT_M / 12),
    "mm": 0.001,
    "dm": 0.1,
    "cm": 0.01,
    "km": 1000.0,
}

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "′": "'", "”": '"'})
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ ,.'])[0-9]{3}(?:\2[0-9]{3})*)(?:[.,]([0-9]+))?")
_FEET_AND_INCHES = re.compile(r"([0-9]+) ?(?:'|ft) ?([0-9]+(?:\.[0-9]+)?) ?(?:\"|''|in)?")
_WITH_UNIT = re.compile(r"(.*[0-9.]) ?([a-z]+|')\.?")
_SEXAGESIMAL = re.compile(
    r"(-)?([0-9]+) ?° ?([0-9]+(?:\.[0-9]+)?) ?'(?: ?([0-9]+(?:\.[0-9]+)?) ?(?:\"|''))?"
)
# Basements, the ground floor, perhaps a mezzanine, and the floors above: 2B+G+M+11.
_GROUND_PLUS = re.compile(
    r"(?:[0-9]*(?:b|s|ss|ug)[0-9]*\+)?(?:g|gf|r|rdc|rc|eg|e|pb|p)(\+m)?\+([0-9]+)"
)
_FLOOR_WORD = re.compile(
    r"(?<=[0-9]) ?[-/]? ?(?:f|fl|flrs?|floors?|stor(?:e?ys?|ies)|sty|levels?|[ée]tages?|niveaux?"
    r"|geschosse?|geschossig|etagen|plantas?|pisos?|piani|階建?|层|層|층)\.?$"
)
_LONGEST_VALUE = 60


def quoted(value: Any) -> str:
    """The value as a message shows it."""
    text = " ".join(as_text(value).split())
    return f'"{text}"' if len(text) <= _LONGEST_VALUE else f'"{text[:_LONGEST_VALUE]}…"'


def parse_number(value: Any, largest: float = math.inf) -> float | None:
    """A finite number with a decimal point or comma, and perhaps grouped digits.

    1,234 can be read in two ways, so it counts only where 1234 would exceed `largest`.
    """
    text = _tidy(value)
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if grouped and not (grouped[2] == "," and len(re.findall("[.,]", text)) == 1):
            text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
        elif grouped and abs(float(text.replace(",", ""))) <= largest:
            return None
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        return None
    return float(text)


def parse_degrees(value: Any, hemispheres: str) -> float | None:
    """A latitude ("NS") or longitude ("EW"): -33.86, 33.86 S or 33°51'36"S."""
    text, sign = _tidy(as_text(value).replace("º", "°")), 1
    if letter := re.fullmatch(r"([nsew])(.*)|(.*[^a-z])([nsew])", text):
        side, text = (letter[1] or letter[4]).upper(), (letter[2] or letter[3] or "").strip()
        if side not in hemispheres or text.startswith("-"):
            return None
        sign = 1 if side == hemispheres[0] else -1
    if angle := _SEXAGESIMAL.fullmatch(text.replace(",", ".")):
        minutes, seconds = float(angle[3]), float(angle[4] or 0)
        number = (
            int(angle[2]) + minutes / 60 + seconds / 3600 if max(minutes, seconds) < 60 else None
        )
        sign = -1 if angle[1] else sign
    else:
        number = parse_number(text.removesuffix("°"), 360)
    largest = 90 if hemispheres == "NS" else 360
    return None if number is None or abs(number) > largest else sign * number


def parse_length_m(value: Any, unit_m: float = 1.0, largest: float = math.inf) -> float | None:
    """Metres from 81 m, 12,5, 40 ft or 11'4". A bare number counts in units of `unit_m`."""
    text = _tidy(value)
    if imperial := _FEET_AND_INCHES.fullmatch(text):
        feet, inches = float(imperial[1]), float(imperial[2])
        return (feet + inches / 12) * FOOT_M if inches < 12 else None
    if with_unit := _WITH_UNIT.fullmatch(text):
        if with_unit[2] not in METRES_IN:
            return None
        text, unit_m = with_unit[1], METRES_IN[with_unit[2]]
    number = parse_number(text, largest / unit_m)
    return None if number is None or math.isinf(number * unit_m) else number * unit_m


def parse_height_m(value: Any, unit_m: float, largest: float) -> float | None:
    """A building's height: positive, and the greatest of a list such as 12;15."""
    heights = [parse_length_m(part, unit_m, largest) for part in _tidy(value).split(";")]
    return None if None in heights else max((h for h in heights if h and h > 0), default=None)


def parse_floors(value: Any) -> int | None:
    """A floor count: 2.5, 1;3, 1-3, G+2 and 3F are all 3. 2,5 may be a list, so is None."""
    if above := _GROUND_PLUS.fullmatch(_tidy(value).replace(" ", "")):
        return 1 + bool(above[1]) + int(above[2])
    counts = []
    for part in re.split(r";|(?<=[0-9]) ?- ?", _FLOOR_WORD.sub("", _tidy(value))):
        text = re.sub(r",00?$", "", part.strip())
        if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
            return None
        counts.append(math.ceil(float(text)))
    return max(counts) if max(counts) > 0 else None


def _tidy(value: Any) -> str:
    text = as_text(value)
    if len(text) > _LONGEST_VALUE:
        return "?"
    if not text.isascii():
        # NFKC would turn 2½ into 21⁄2 and 10² into 102.
        if any(unicodedata.category(letter) == "No" for letter in text):
            return "?"
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).translate(_SIGNS)
    return " ".join(text.lower().split())

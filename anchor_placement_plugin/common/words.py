"""The names by which people know a building and an option."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Callable

from .input_layers import Layers
from .options import ExportOptions, FootprintOptions, Options, ReplanOptions, specs

NO_ROOMS = "No building to plan, only an obstacle"  # begins the message of a roof or a tank
CREDIT = "© OpenStreetMap contributors (ODbL)"
# The fields of a building's name, its whole address, its street, number, postcode and town.
NAME_FIELDS = (
    ("name", "building_name", "bldg_name", "nom", "naam", "nombre"),
    ("address", "addr:full", "full_address", "adresse", "adres", "direccion"),
    ("addr:street", "addr_stree", "street", "street_name"),
    ("addr:housenumber", "addr_house", "housenumber", "house_number"),
    ("addr:postcode", "addr_postc", "postcode"),
    ("addr:city", "city"),
)


def one_line(text: str) -> str:
    """`text` without line breaks, control characters or marks that reverse its direction."""
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text).split())


def name_and_address(texts: Sequence[str]) -> tuple[str, str]:
    """`texts` has one text for each of NAME_FIELDS. The name or the address may come out empty."""
    name, whole, street, number, postcode, city = map(one_line, texts)
    parts = (f"{street} {number}".strip(), f"{postcode} {city}".strip()) if street else ()
    return name, whole or ", ".join(filter(None, parts))


def without_flags(message: str, translate: Callable[[str], str] = str) -> str:
    """Put labels in place of flags, such as “Terrain” for --dem, for readers with no terminal."""
    tables = (Layers, Options, ReplanOptions, ExportOptions, FootprintOptions)
    labels = {spec.flag: f"“{translate(spec.label)}”" for table in tables for spec in specs(table)}
    message = re.sub(r" \(--aggregate \w+\)", "", message)  # the words before it say the same
    message = message.replace("--wind FROM,SPEED, or 0,0 for a calm", "--wind, even in a calm")
    message = re.sub(r"--set-floors .+?=N\b", "--set-floors", message)
    message = message.replace("--scope building", "--scope: Whole building")
    return re.sub(r"(?<![\w/-])--[a-z][a-z-]*", lambda flag: labels.get(flag[0], flag[0]), message)


def is_foliage(kind: str) -> bool:
    """Whether an obstacle's kind, which may be the user's own word, names trees."""
    return bool(re.search(r"\b(tree|wood|forest|hedge)s?\b", kind.lower().replace("_", " ")))

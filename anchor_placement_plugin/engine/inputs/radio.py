"""The radio of a run: a preset or the user's TOML file, and the flags that override it."""

import math
import os
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.errors import Faults, InputError
from ...common.field_names import as_text, field_key
from ...common.options import Options, specs
from ...common.radios import PRESETS, RADIO_TERMS, Radio
from .table import listed, suggest
from .text import read_text
from .values import parse_number, quoted

_KEYS = {field_key(name): term for option, term in RADIO_TERMS.items() for name in (option, term)}
_KEYS["preset"] = "preset"
_SPECS = {RADIO_TERMS[spec.name]: spec for spec in specs(Options) if spec.name in RADIO_TERMS}
_REMARKS = ("name", "title", "description", "source")
_NEEDED = ("frequency_ghz", "bandwidth_mhz", "tx_power_dbm", "noise_figure_db")
# The defaults for a file that names no preset: without the paper's 20 dB of antenna gain.
_BARE = Radio(tx_gain_db=0.0, rx_gain_db=0.0)
_MOST_BYTES = 65_536
_QUOTES = "\"'“”„‘’«» \t"


def radio_overrides(options: Options) -> dict[str, float]:
    """The terms of `Radio` that flags set."""
    flags = {term: getattr(options, option) for option, term in RADIO_TERMS.items()}
    return {term: value for term, value in flags.items() if value is not None}


def read_radio(options: Options) -> Radio:
    """Raises one InputError with every fault of the user's file."""
    overrides = radio_overrides(options)
    name = options.radio.strip()
    if name.lower() in PRESETS:
        return replace(PRESETS[name.lower()], **overrides)
    return _from_file(Path(name), overrides)


def _from_file(path: Path, overrides: dict[str, float]) -> Radio:
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        hint = suggest(str(path).lower(), PRESETS)
        raise InputError(
            f"--radio is {path}, which is neither a preset nor a file. "
            f"Give one of {listed(PRESETS)}, or the path of a TOML file. {hint}".strip()
        )
    title = f"--radio {path.name}"
    faults = Faults()
    stated: dict[str, Any] = {}
    for key, value in _entries(read_text(path, title, _MOST_BYTES), title, faults):
        term = _KEYS.get(field_key(key))
        if term is None and field_key(key) not in _REMARKS:
            remedy = suggest(key.lower(), _SPECS) or f"Its keys are: preset, {listed(_SPECS)}."
            faults.add(f"{title} has the key {quoted(key)}, which a radio does not. {remedy}")
        elif term is not None and stated.setdefault(term, value) != value:
            faults.add(f"{title} gives {term} twice. Keep one.")

    preset = as_text(stated.pop("preset", "")).lower()
    if preset and preset not in PRESETS:
        faults.add(f"{title}: preset is {quoted(preset)}. Give one of: {listed(PRESETS)}.")
    if not preset and (missing := [t for t in _NEEDED if t not in stated | overrides]):
        faults.add(
            f"{title} lacks {listed(missing)}. Add a line such as {missing[0]} = "
            f'{getattr(PRESETS["uwb5"], missing[0]):g}, or start from a preset: preset = "uwb5".'
        )
    terms = {}
    for term, value in stated.items():
        with faults.collecting():
            terms[term] = _number(term, value, title)
    faults.raise_any()
    return replace(PRESETS.get(preset, _BARE), **terms | overrides)


def _entries(text: str, title: str, faults: Faults) -> list[tuple[str, Any]]:
    """Keys and values, from under any heading such as [radio]."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError):
        return _lenient_entries(text, title, faults)
    tables = [value if isinstance(value, dict) else {key: value} for key, value in document.items()]
    return [entry for table in tables for entry in table.items()]


def _lenient_entries(text: str, title: str, faults: Faults) -> list[tuple[str, Any]]:
    """Nearly TOML, as people type it: a title line, decimal commas, units, curly quotes."""
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    filled = [
        (at, line) for at, line in enumerate(lines, 1) if line and not line.startswith(("[", "```"))
    ]
    entries, unread = [], []
    for at, line in filled:
        key, *value = re.split("[=:]", line, maxsplit=1)
        is_title = at == filled[0][0] and "=" not in line
        if is_title and not any(field_key(key).startswith(known) for known in _KEYS):
            continue
        if value:
            entries.append((key.strip(_QUOTES), value[0].strip(_QUOTES)))
        else:
            unread.append(f"line {at} ({quoted(line)})")
    if unread:
        faults.add(
            f"{title} cannot be understood at {listed(unread, 3)}. Write key = value, or begin "
            "a remark with #."
        )
    return entries


def _number(term: str, value: Any, title: str) -> float:
    spec = _SPECS[term]
    low, high = spec.limits or (-math.inf, math.inf)
    text = as_text(value).lower()
    if term == "min_snr_db" and text == "-inf":
        return -math.inf
    number = parse_number(text.removesuffix(spec.unit.lower()), max(high, -low))
    if number is None or not low <= number <= high:
        raise InputError(
            f"{title}: {term} is {quoted(value)}. Give a number from {low:g} to {high:g} "
            f"{spec.unit}, with a decimal point."
        )
    return number

"""Writes docs/options.md from the table of options."""

from dataclasses import replace
from pathlib import Path

from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import (
    ExportOptions,
    FootprintOptions,
    Options,
    ReplanOptions,
    Spec,
    specs,
)
from anchor_placement_plugin.common.radios import RADIO_TERMS

PAGE = Path(__file__).resolve().parents[1] / "docs/options.md"
_INTRODUCTION = """# Options

Look up what a flag does, its default and its range. Every option has the same name everywhere:

| Where | How to keep drones 6 m apart |
|---|---|
| The command | `--min-separation 6` |
| Python | `min_separation=6` |
| QGIS Processing | `MIN_SEPARATION=6` |

PEB stands for position error bound: the least RMS error with which any receiver could locate a
person at that spot. The flags that change a radio, such as `--tx-power`, are in
[Radios](radios.md). `scripts/write_options.py` writes this page.
"""
_PURPOSES = {
    "Footprints": "`footprints` downloads the buildings around a place from OpenStreetMap.",
    "Layers": (
        "Besides the buildings, `plan` and `evaluate` take these [input files](inputs.md). Name "
        'one layer of a file as `"site.gpkg|layername=cordon"`. An empty file name is refused, '
        "and so is an output that would replace an input."
    ),
    "Plan and evaluate": (
        "`plan` finds hover positions, and `evaluate` judges anchors that you placed. Given an "
        "earlier plan in place of the buildings, `evaluate` keeps that plan's layers and settings "
        "unless you give new ones; new no-fly zones add to the earlier ones. If you change an "
        "option that your mode does not use, you get a warning. `--field-check` uses the options "
        "of field mode."
    ),
    "Replan": (
        "`replan` [plans again for drones in the air](incident.md). It also takes the layers and "
        "options of `plan`, except `--update`. Those that you leave out keep the earlier plan's "
        "values."
    ),
    "Compare": (
        "`compare` [plans a district for each pair of radio and fleet](district.md#compare-radios-"
        "and-fleets). It takes the layers and options of `plan`, except `--update`, `--front` and "
        "`--field-check`. These two take several values:"
    ),
    "Export": "`export` writes missions, maps and briefings from a plan.",
}


def page() -> str:
    sections = {
        "Footprints": specs(FootprintOptions),
        "Layers": specs(Layers),
        "Plan and evaluate": [spec for spec in specs(Options) if spec.name not in RADIO_TERMS],
        "Replan": specs(ReplanOptions),
        "Compare": [
            replace(spec, only_for="")
            for spec in specs(Options, "compare")
            if spec.name in ("radio", "drones")
        ],
        "Export": specs(ExportOptions),
    }
    header = "| Flag | Default | Range | Meaning |\n|---|---|---|---|\n"
    return _INTRODUCTION + "".join(
        f"\n## {name}\n\n{_PURPOSES[name]}\n\n{header}{''.join(map(_row, own))}"
        for name, own in sections.items()
    )


def _row(spec: Spec) -> str:
    flag = f"`-k`, `{spec.flag}`" if spec.name == "drones" else f"`{spec.flag}`"
    default = ""
    if spec.default not in (None, (), False):
        shown = f"{spec.default:g}" if isinstance(spec.default, float) else spec.default
        default = f"{shown} {spec.unit}".strip()
        if spec.field_default:
            default += f"; in field mode, {spec.field_default}"
    allowed = ", ".join(spec.choices) if spec.kind == "choice" else ""
    if spec.limits:
        allowed = f"{spec.limits[0]:,.12g} to {spec.limits[1]:,.12g} {spec.unit}".strip()
    notes = [spec.help]
    if spec.repeats:
        notes.append("May be repeated.")
    if spec.only_for:
        every = (spec.only_for, "replan", "compare")
        *others, last = [f"`{each}`" for each in every if spec.is_taken_by(each)]
        notes.append(f"Only for {', '.join(others)}{' and ' if others else ''}{last}.")
    if spec.mode:
        notes.append(f"For {spec.mode} mode.")
    if spec.stored:
        fields = ", ".join(f"`{field.name}`" for field in spec.stored.fields)
        notes.append(f"A plan keeps them in its layer `{spec.name}`, with {fields}.")
    return f"| {flag} | {default} | {allowed} | {' '.join(notes)} |\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

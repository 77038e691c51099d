"""Writes docs/options.md from the table of options."""

from pathlib import Path

from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import (
    ExportOptions,
    FootprintOptions,
    Options,
    Spec,
    specs,
)
from anchor_placement_plugin.common.radios import RADIO_TERMS

PAGE = Path(__file__).resolve().parents[1] / "docs/options.md"
_INTRODUCTION = """# Options

In Processing a flag is a parameter in capitals (`MIN_SEPARATION`), and in Python a keyword
(`min_separation`). The flags of a radio's terms are in [Radios](radios.md).
`scripts/write_options.py` writes this page.
"""


def page() -> str:
    sections = {
        "Footprints": specs(FootprintOptions),
        "Layers": specs(Layers),
        "Plan and evaluate": [spec for spec in specs(Options) if spec.name not in RADIO_TERMS],
        "Export": specs(ExportOptions),
    }
    header = "| Flag | Default | Range | Meaning |\n|---|---|---|---|\n"
    tables = (f"\n## {name}\n\n{header}{''.join(map(_row, own))}" for name, own in sections.items())
    return _INTRODUCTION + "".join(tables)


def _row(spec: Spec) -> str:
    flag = "`-k`, " * (spec.name == "drones") + f"`{spec.flag}`"
    default = ""
    if spec.default not in (None, (), False):
        shown = f"{spec.default:g}" if isinstance(spec.default, float) else spec.default
        default = f"{shown} {spec.unit}".strip()
        default += f"; in field mode, {spec.field_default}" * bool(spec.field_default)
    allowed = ", ".join(spec.choices) if spec.kind == "choice" else ""
    if spec.limits:
        allowed = f"{spec.limits[0]:,.12g} to {spec.limits[1]:,.12g} {spec.unit}".strip()
    notes = " May be repeated." * spec.repeats + f" Only for `{spec.only_for}`." * bool(
        spec.only_for
    )
    return f"| {flag} | {default} | {allowed} | {spec.help}{notes} |\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

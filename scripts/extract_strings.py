#!/usr/bin/env python3
"""Writes or updates resources/i18n/plugin_LANGUAGE.ts for Qt Linguist: extract_strings.py de

Qt's own extractor would miss the labels and the help in common/options.py.
"""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from anchor_placement_plugin.common.input_layers import Layers  # noqa: E402
from anchor_placement_plugin.common.options import (  # noqa: E402
    RADIO_NAMES,
    ExportOptions,
    FootprintOptions,
    Options,
    ReplanOptions,
    specs,
)
from anchor_placement_plugin.common.plan_text import MODE_TEXTS, WALL_NAMES  # noqa: E402
from anchor_placement_plugin.common.shortfall import CAUSES  # noqa: E402


def texts() -> list[str]:
    tables = (Layers, Options, ReplanOptions, ExportOptions, FootprintOptions)
    options = [spec for table in tables for spec in specs(table)]
    options += specs(Options, "compare")
    found = [text for spec in options for text in (spec.label, spec.help)]
    found += [*RADIO_NAMES.values(), *CAUSES.values(), *WALL_NAMES.values()]
    found += [text for mode in MODE_TEXTS.values() for text in mode]
    for path in sorted((ROOT / "anchor_placement_plugin").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.Call(func=ast.Name("tr"), args=[ast.Constant(str(text))]):
                    found.append(text)
    return list(dict.fromkeys(found))


def write(path: Path) -> None:
    """Translations that the file has are kept."""
    earlier = ElementTree.parse(path).iter("message") if path.exists() else ()
    done = {message.findtext("source"): message.findtext("translation") for message in earlier}
    root = ElementTree.Element("TS", version="2.1", language=path.stem.partition("_")[2])
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = "AnchorPlacement"
    for text in texts():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        state = {} if done.get(text) else {"type": "unfinished"}
        ElementTree.SubElement(message, "translation", state).text = done.get(text)
    ElementTree.indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(ROOT / "resources" / "i18n" / f"plugin_{sys.argv[1]}.ts")

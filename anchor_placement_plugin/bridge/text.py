"""Words for the user."""

from __future__ import annotations

import re

from qgis.PyQt.QtCore import QCoreApplication

from ..options import ExportOptions, Layers, Options, Spec, specs

CONTEXT = "AnchorPlacement"


def tr(text: str) -> str:
    return QCoreApplication.translate(CONTEXT, text)


def label_with_unit(spec: Spec) -> str:
    return f"{tr(spec.label)} ({spec.unit})" if spec.unit else tr(spec.label)


def without_flags(message: str) -> str:
    """The engine names an option by its flag, and QGIS by its label."""
    tables = (Layers, Options, ExportOptions)
    labels = {spec.flag: f"“{tr(spec.label)}”" for table in tables for spec in specs(table)}
    message = re.sub(r" \(--aggregate \w+\)", "", message)  # the words before it say the same
    return re.sub(r"(?<![\w/-])--[a-z][a-z-]*", lambda flag: labels.get(flag[0], flag[0]), message)

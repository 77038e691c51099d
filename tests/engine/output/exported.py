"""Exports an invented plan, by default from 20 m below its building."""

import shutil
import subprocess
from pathlib import Path

import pytest
from engine.output.invented import (
    takeoff,
)

from anchor_placement_plugin.common.options import ExportOptions
from anchor_placement_plugin.engine.exports.export import export_plan
from anchor_placement_plugin.engine.planning.stored_scene import StoredScene

BELOW = takeoff(10, -40)  # where the ground is at 80 m; the building's is at 100 m


def export(plan, folder, kind, **more):
    if kind == "dji":
        more.setdefault("aircraft", "m30t")
    if kind in ("qgc", "wpl", "dji"):
        more.setdefault("takeoff", (BELOW,))
    outcome = export_plan(plan, folder, ExportOptions(kind, **more), StoredScene)
    return list(map(Path, outcome.files))


def pdf_text(path):
    return " ".join(pdf_pages(path))


def pdf_pages(path):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler-utils is not installed")
    done = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True)
    return [" ".join(page.split()) for page in done.stdout.decode().split("\f")[:-1]]

"""Buildings from OpenStreetMap, by way of QGIS's proxy. The engine does the download."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsSettings

from .installer import proxy_variables
from .job import Job

SERVER_SETTING = "anchor_placement/overpass_server"


def footprints_job(lat: float, lon: float, radius_m: float, output: Path) -> Job:
    """Its run refuses an `output` that exists."""
    return download_job({"near": [lat, lon], "radius": radius_m}, output)


def download_job(values: dict[str, Any], output: Path) -> Job:
    """`values` are those of FootprintOptions. Without a server, that of the settings is asked."""
    server = QgsSettings().value(SERVER_SETTING, "", type=str) or None
    return Job("footprints", "", output, {"server": server, **values}, proxy_variables())

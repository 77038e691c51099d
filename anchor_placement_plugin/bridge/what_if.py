"""The job that judges a plan again with its anchors moved."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ..common.plan_format import StoredAnchor, StoredPlan
from .job import Job
from .paths import scratch_folder
from .plan_file import PlanFile


def what_if_job(
    file: PlanFile,
    plan: StoredPlan,
    anchors: Sequence[StoredAnchor],
    hazards: Mapping[str, Any] | None = None,
) -> Job:
    """`hazards` are zones, obstacles, fires or a wind that the plan's own file may lack."""
    folder = scratch_folder()
    points = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [anchor.lon, anchor.lat]},
            "properties": {"label": anchor.label, "height_m": anchor.height_m},
        }
        for anchor in anchors
    ]
    moved = folder / "anchors.geojson"
    moved.write_text(json.dumps({"type": "FeatureCollection", "features": points}))
    # The engine takes the other options, and the site, from the GeoPackage.
    values = {
        **(hazards or {}),
        "anchors": str(moved),
        "id": [plan.building_id],
        "scope": "facade" if plan.facade_id else "building",
        "facade": [plan.facade_id] if plan.facade_id else None,
    }
    return Job("evaluate", str(file.path), folder / "what_if.gpkg", values)

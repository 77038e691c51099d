"""The job that judges a plan again with its anchors moved."""

from __future__ import annotations

import json
from collections.abc import Sequence

from ..options import Options, specs
from .job import Job
from .paths import scratch_folder
from .plan_file import Anchor, Plan, PlanFile

# These said how to read the footprints and how to run. The GeoPackage holds the site as read.
NOT_CARRIED_OVER = (
    *("layer", "crs", "id_field", "id", "facade", "min_floors", "floors_field", "height_field"),
    *("height_unit", "compare", "best_only", "jobs", "overwrite"),
)


def what_if_job(file: PlanFile, plan: Plan, anchors: Sequence[Anchor]) -> Job:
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
    stored = [spec.name for spec in specs(Options, "evaluate") if spec.name not in NOT_CARRIED_OVER]
    values = {
        **{name: file.run[name] for name in stored if file.run.get(name)},
        "anchors": str(moved),
        "id": [plan.building_id],
        "scope": "facade" if plan.facade_id else "building",
        "facade": [plan.facade_id] if plan.facade_id else None,
    }
    return Job("evaluate", str(file.path), folder / "what_if.gpkg", values)

"""Invented sites, and blocks as the surveyor sees them."""

import geopandas
import numpy as np
import pandas as pd
import shapely
from engine.inputs.drawn import layer
from engine.surveyor import Surveyor

import anchor_placement
from anchor_placement_plugin.engine.study.building import paper_candidates, paper_targets

SQUARE = shapely.box(0, 0, 12, 12)
ELL = shapely.box(0, 0, 20, 8) | shapely.box(0, 0, 8, 20)
PAPER = shapely.box(-15, 0, 15, 30)
AS_IN_THE_PAPER = {"hover_error": 0, "min_separation": 0, "gap": 0}


def points(xyz, labels=None, **place):
    rows = [
        (shapely.Point(x, y), {"height_m": z, "label": labels and labels[index]})
        for index, (x, y, z) in enumerate(xyz)
    ]
    return layer(*rows, **place)


def one_building(shape=SQUARE, floors=3, *neighbours, **place):
    return layer((shape, {"id": "home", "floors": floors}), *neighbours, **place)


def plan(buildings=None, **options):
    return anchor_placement.plan(
        one_building() if buildings is None else buildings, **{"id": "home"} | options
    )


def best(layers):
    return layers["plans"].query("rank == 1").iloc[0]


def of_best(layers, name):
    return layers[name][layers[name].plan_id == best(layers).plan_id]


def paper_site(turn_deg=0.0, crs=4326, **place):
    """The paper's building with its candidates at 5 m and its targets."""
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    outline = shapely.transform(PAPER, lambda xy: xy @ turn[:2, :2])
    return {
        "buildings": one_building(outline, 10, **place).to_crs(crs),
        "candidates": points(paper_candidates(5) @ turn, **place).to_crs(crs),
        "targets": points(paper_targets() @ turn, **place).to_crs(crs),
    }


def solids_of(buildings, crs, id_field="id", floors_field="floors"):
    """Each building's id, footprint and height, and the ids of those whose height is unknown."""
    frame = buildings.to_crs(crs)
    floors = pd.to_numeric(frame[floors_field], errors="coerce")
    heights = pd.to_numeric(frame.get("height", floors * np.nan), errors="coerce").fillna(
        3 * floors
    )
    names = frame[id_field].copy()
    is_part = frame.get("building:part", floors * np.nan).notna()
    for row in frame.index[is_part]:
        inside = frame.geometry[row].representative_point()
        names[row] = names[~is_part & frame.contains(inside)].item()
    kept = is_part | ~names.isin(names[is_part])  # parts take their outline's place
    solids = list(zip(names[kept], frame.geometry[kept], heights.fillna(9)[kept], strict=True))
    return solids, set(names[kept & heights.isna()])


def frames_of(files):
    """A block's buildings and airspace."""
    return geopandas.read_file(files.buildings), geopandas.read_file(files.airspace)


def surveyor_for(layers, solids, row, **radio):
    facades = layers["facades"].query("building_id == @row.building_id")
    if isinstance(row.facade_id, str):
        facades = facades.query("facade_id == @row.facade_id")
    return Surveyor(solids, row.building_id, facades.geometry, **radio)

"""Field mode on real blocks: how good its search is, and what caution costs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from anchor_placement_plugin.engine.planning.assess import coverage_of
from anchor_placement_plugin.engine.planning.formulation import InfeasibleError
from anchor_placement_plugin.engine.planning.most_coverage import best_choice
from anchor_placement_plugin.engine.planning.most_coverage.field_search import search
from anchor_placement_plugin.engine.planning.near_best import hazard, near_best
from anchor_placement_plugin.engine.planning.neighbourhood import Neighbourhoods
from anchor_placement_plugin.engine.planning.scene import Scene
from anchor_placement_plugin.engine.request import read_request

from .field_speed import shape_layer
from .measure import BLOCKS, block_files, heading, row

_SETTINGS = {"mode": "field", "radio": "wifi", "goal": 2}
_RIVALS = {"--spacing 4": {"spacing": 4}, "--spacing 6": {"spacing": 6}}
_RIVALS |= {"--min-altitude 6": {"min_altitude": 6}, "--min-standoff 7": {"min_standoff": 7}}


def run_search(data: Path) -> None:
    """A coarser grid or a tighter rule has no better layouts, so any gain is the search's miss."""
    heading("Case", "Walls", "Coverage", *_RIVALS)
    for walls in ("open", "unknown"):
        for name in ("courtyard", "U"):
            shares = _with_rivals(next(_scenes(shape_layer(name), walls=walls)))
            row(name, walls, *(f"{share:.1%}" for share in shares))
        scenes = list(_block_scenes(data, BLOCKS, walls=walls))[walls == "open" :: 7]
        found = np.array([_with_rivals(scene) for scene in scenes])
        gains = 100 * (found[:, 1:] - found[:, :1])
        cells = (f"{own.max():+.1f} at most, {(own > 1.5).sum()} over +1.5" for own in gains.T)
        row(f"{len(scenes)} real buildings", walls, f"{found[:, 0].mean():.1%}", *cells)


def run_neighbours(data: Path) -> None:
    """Hide every neighbour's height, plan, and judge among the true heights."""
    found = []
    for true in _block_scenes(data, ("berlin", "geneva")):
        if true.building.floors_source != "field":
            continue
        unknown: dict[str, Any] = {"floors": 3, "height_m": 9.0, "floors_source": "default"}
        buildings = tuple(
            each if each is true.building else replace(each, parts=(), **unknown)
            for each in true.site.buildings
        )
        site = replace(true.site, buildings=buildings, farther=None)
        hidden = Scene(site, true.building, true.options, true.radio)
        xyz = _planned(hidden)
        found.append(
            [_coverage(true, _planned(true)), _coverage(hidden, xyz), _coverage(true, xyz)]
        )
    knew, promised, delivered = 100 * np.array(found).T
    heading("Buildings", "With the heights", "Promised", "Delivered", "Most promised too much")
    means = (f"{share.mean():.1f}%" for share in (knew, promised, delivered))
    row(len(found), *means, f"{(promised - delivered).max():.1f} points")


def run_hazards(data: Path) -> None:
    """The search's best layout, and the safest of those within a point of it."""
    found = defaultdict(list)
    for scene in _block_scenes(data, BLOCKS):
        scope = scene.whole_building
        try:
            best = search(scene, scope, 4, (), scene.options.time_limit).chosen
        except InfeasibleError:
            continue
        safest = near_best(scene, scope, best, partial(hazard, scene))
        floors = "3 or more" if scene.building.floors > 2 else "1 or 2"
        for name, chosen in (("The search's best", best), ("The plan", safest)):
            xyz = scene.candidate_xyz[chosen]
            sky = scene.skyline.room_and_sky(xyz)[1]
            shares = (xyz[:, 2] < 6 - 1e-6).mean(), _beside_a_wall(scene, xyz), (sky < 0.7).mean()
            found[floors, name].append([_coverage(scene, xyz), *shares])
    heading(
        *("Floors", "Layout", "Buildings", "Coverage"),
        *("Below 6 m", "Within 5 m of a taller wall", "Under 70% sky"),
    )
    for names, figures in found.items():
        row(*names, len(figures), *(f"{share:.1%}" for share in np.mean(figures, axis=0)))


def _beside_a_wall(scene: Scene, xyz: np.ndarray) -> float:
    prisms = [prism for building in scene.site.buildings for prism in building.prisms]
    away_m = shapely.distance([[prism.footprint] for prism in prisms], shapely.points(xyz[:, :2]))
    taller = np.array([[prism.height_m] for prism in prisms]) > xyz[:, 2]
    return float((taller & (away_m < 5 - 1e-6)).any(axis=0).mean())


def _scenes(source: Any, **values: Any) -> Iterator[Scene]:
    request = read_request("plan", source, None, _SETTINGS | values)
    around = Neighbourhoods(request.site, request.options).around
    for each in request.site.buildings:
        if each.requested and not each.skip_reason:
            yield Scene(around(each), each, request.options, request.radio)


def _block_scenes(data: Path, blocks: tuple[str, ...], **values: Any) -> Iterator[Scene]:
    for buildings, airspace in (block_files(data, name) for name in blocks):
        yield from _scenes(buildings, airspace=airspace, **values)


def _with_rivals(scene: Scene) -> list[float]:
    changes: list[dict[str, Any]] = [{}, *_RIVALS.values()]
    rivals = (
        Scene(scene.site, scene.building, replace(scene.options, **c), scene.radio) for c in changes
    )
    return [_coverage(rival, _planned(rival)) for rival in rivals]


def _planned(scene: Scene) -> np.ndarray:
    try:
        return scene.candidate_xyz[best_choice(scene, scene.whole_building, 4).chosen]
    except InfeasibleError:
        return np.empty((0, 3))


def _coverage(scene: Scene, xyz: np.ndarray) -> float:
    return coverage_of(scene, scene.whole_building, xyz) if len(xyz) else 0.0

"""Every input layer beside the buildings, declared once. See "Add an input layer" in CONTRIBUTING.

As with options, scripts and saved models depend on these names: only ever append.
"""

# ruff: noqa: RUF009 (option() returns a dataclass field)

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .options import option, specs
from .stored_layer import Field, Layer


# fmt: off
@dataclass(frozen=True)
class Layers:
    """Each is a path or, from Python, a GeoDataFrame."""

    anchors: Any = option(
        None, "points", "Anchors", "The anchors to evaluate: points with a field height_m.",
        advanced=False, only_for="evaluate", far_reaching=True)
    airspace: Any = option(
        None, "polygons", "Allowed airspace",
        "Polygons where drones may hover, with optional fields floor_m and ceiling_m above "
        "ground. Without it they may hover anywhere.", advanced=False)
    no_fly: tuple[Any, ...] = option(
        (), "polygons", "No-fly zones",
        "Volumes where drones may not be: polygons, or ED-318 or ED-269 geozones.", repeats=True)
    dem: Any = option(
        None, "raster", "Terrain",
        "A raster of the ground's elevation above sea level. Without it the site is flat.")
    candidates: Any = option(
        None, "points", "Candidate positions",
        "The only places where anchors may go, such as masts and roofs: points with a field "
        "height_m. Without it they go on a grid in the air.", far_reaching=True)
    targets: Any = option(
        None, "points", "Targets",
        "The only places indoors where people must be located, such as stairwells: points with a "
        "field height_m. Without it the whole floor area counts.")
    fixed: Any = option(
        None, "points", "Fixed anchors",
        "Points with a field height_m: anchors that are already up. They stay, and count "
        "towards the number of drones.", only_for="plan", far_reaching=True)
    blind_walls: Any = option(
        None, "lines", "Blind walls",
        "Lines along walls, or parts of walls, that have no windows. No signal enters there.",
        far_reaching=True, stored=Layer(
            "Lines along walls that have no windows", "LineString",
            (Field("length_m", float, "Length (m)"),)))
    obstacles: tuple[Any, ...] = option(
        (), "shapes", "Obstacles",
        "Trees, wires, cranes and the like: points, lines or polygons, with optional fields kind, "
        "height_m, base_m and radius_m. Those in an OpenStreetMap file of buildings count "
        "without it.", repeats=True, stored=Layer(
            "Trees, wires, masts and bridges near the planned buildings", "MultiPolygon",
            (Field("kind", str, "Kind"), Field("base_m", float, "Underside above ground (m)"),
             Field("height_m", float, "Top above ground (m)"),
             Field("assumed", bool, "Size is a default"),
             Field("mapped", bool, "Came with the buildings"))))
# fmt: on


LAYER_SPECS = {spec.name: spec for spec in specs(Layers)}
# The inputs whose features go into `Site.features`, and into a layer of the plan's GeoPackage.
FEATURE_LAYERS = {name: spec.stored for name, spec in LAYER_SPECS.items() if spec.stored}
# The inputs that say where drones may fly. A plan is out of date once one of them changes.
LIMITING_LAYERS = ("airspace", "no_fly", "obstacles")

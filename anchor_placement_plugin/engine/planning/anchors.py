"""Describe a plan's anchors for the field: label, heights, heading and broken rules."""

from dataclasses import dataclass
from itertools import chain, count
from typing import Literal

import numpy as np
import shapely

from ...common.rounding import percent
from ..arrays import Floats
from ..results import Anchor
from ..site.facades import WALL_TOLERANCE_M, Wall
from ..site.rules import FlightRules, standoff_z
from ..site.sight import OUT_OF_SIGHT, OVER_THE_PILOTS, lowest_seen_z, over_the_pilots
from ..site.skyline import LITTLE_SKY
from ..site.tracing import NO_WALL, Traced
from .scene import Scene, Scope

Kind = Literal["drone", "fixed", "given"]
# A position that was stored in degrees and read back may have moved this far.
_ROUNDING_M = 0.002
_SIGHT_ROUNDING_M = 0.05  # a line of sight over a near roof magnifies it
_SAMPLED_LINKS = 16
# A hover error this large needs no RTK, and allows for the echoes between buildings.
_GNSS_ERROR_M = 3.0


@dataclass(frozen=True)
class Layout:
    """Anchors, in the order of a plan. A label is empty where the user gave none."""

    xyz: Floats
    kinds: tuple[Kind, ...]
    labels: tuple[str, ...]
    on_grid: bool = False  # then each keeps every rule


def describe_anchors(scene: Scene, scope: Scope, layout: Layout, traced: Traced) -> list[Anchor]:
    labels, ground_z = unique_labels(layout.labels), scene.site.ground_z(layout.xyz[:, :2])
    breaches = [[] for _ in labels] if layout.on_grid else _breaches(scene, layout, labels)
    room_m, sky = scene.skyline.room_and_sky(layout.xyz)
    anchors = []
    for place, (x, y, z) in enumerate(layout.xyz.tolist()):
        wall = _wall_faced(scene, scope, layout.xyz[place], traced.wall[:, place])
        warnings = [f"It is {' and '.join(breaches[place])}."] if breaches[place] else []
        if (traced.wall[:, place] == NO_WALL).all():
            warnings.append("It has no link to any target.")
        # A mast needs no satellites, and paper mode knows nothing of them.
        flies = layout.kinds[place] != "fixed" and not scene.model.provable
        if flies and 0 < sky[place] < LITTLE_SKY and scene.options.hover_error < _GNSS_ERROR_M:
            warnings.append(
                f"It sees only {percent(sky[place])} of the sky, so it may not hold its place to "
                f"the --hover-error of {scene.options.hover_error:g} m."
            )
        anchors.append(
            Anchor(
                labels[place],
                layout.kinds[place],
                x,
                y,
                height_m=z - scene.building.ground_z,
                agl_m=None if np.isnan(ground_z[place]) else z - float(ground_z[place]),
                amsl_m=None if scene.site.terrain is None else z,
                faces=tuple(((wall.start + wall.end) / 2).tolist()),
                warning=" ".join(warnings) or None,
                room_m=float(room_m[place]),
                sky=float(sky[place]),
            )
        )
    return anchors


def guessed_roofs_crossed(scene: Scene, xyz: Floats, traced: Traced) -> list[str]:
    """The neighbours of unknown height that a sample of the counted links passes over."""
    if not scene.guessed_neighbours:
        return []
    legs = []
    for place, anchor in enumerate(xyz):
        linked = np.flatnonzero(traced.wall[:, place] != NO_WALL)
        linked = linked[
            np.linspace(0, len(linked) - 1, min(len(linked), _SAMPLED_LINKS), dtype=int)
        ]
        edges = scene.tracer.edge_points(traced.wall[linked, place], traced.edge_m[linked, place])
        # Short of the wall, where a neighbour beside the facade would touch the leg.
        legs.append(np.stack(np.broadcast_arrays(anchor[:2], 0.98 * edges + 0.02 * anchor[:2]), 1))
    lines = shapely.multilinestrings(shapely.linestrings(np.concatenate(legs)))
    footprints = [neighbour.footprint for neighbour in scene.guessed_neighbours]
    crossed = np.flatnonzero(shapely.intersects(footprints, lines))
    return [scene.guessed_neighbours[index].building_id for index in crossed]


def unique_labels(given: tuple[str, ...]) -> list[str]:
    """A1, A2 and so on in place of empty labels; a number after one that repeats."""
    spare = (f"A{number}" for number in count(1) if f"A{number}" not in given)
    labels: list[str] = []
    for label in given:
        names = chain([label], (f"{label} ({number})" for number in count(2))) if label else spare
        labels.append(next(name for name in names if name not in labels))
    return labels


def _wall_faced(scene: Scene, scope: Scope, xyz: Floats, link_walls: np.ndarray) -> Wall:
    """The wall that carries most of an anchor's links; without any, the nearest."""
    walls = scene.shell.walls
    used = link_walls[link_walls != NO_WALL]
    if len(used):
        return walls[np.bincount(used).argmax()]
    own = [walls[index] for index in scope.walls]
    return min(own, key=lambda wall: np.hypot(*((wall.start + wall.end) / 2 - xyz[:2])))


def broken_rules(scene: Scene, xyz: Floats) -> list[list[str]]:
    """For a drone at each place by itself: the rules that it breaks, to follow "It is"."""
    kind: Kind = "drone"
    layout = Layout(xyz, (kind,) * len(xyz), ("",) * len(xyz))
    return _breaches(scene, layout, []) if len(xyz) else []


def _breaches(scene: Scene, layout: Layout, labels: list[str]) -> list[list[str]]:
    options, xy = scene.options, layout.xyz[:, :2]
    rules = FlightRules(scene.site, options, xy, _ROUNDING_M)
    broken = rules.broken(np.arange(len(xy)), layout.xyz[:, 2])
    unseen = layout.xyz[:, 2] < lowest_seen_z(scene.site, xy) - _SIGHT_ROUNDING_M
    flies = [kind != "fixed" for kind in layout.kinds]
    broken[OUT_OF_SIGHT] = unseen & flies
    broken[OVER_THE_PILOTS] = over_the_pilots(scene.site, xy, _ROUNDING_M) & flies
    points = shapely.points(xy)
    standoff_m = [shapely.distance(tier.outline, points) for tier in scene.shell.tiers]
    least_m = options.min_standoff - _ROUNDING_M
    # Above a podium's roof only the tower counts. Above every roof, the farthest tier does.
    beside = layout.xyz[:, 2] <= standoff_z(scene.building, xy, least_m)
    broken["nearer than --min-standoff"] = beside | (np.max(standoff_m, 0) < least_m)
    for place, away_m in enumerate(np.min(standoff_m, 0)):
        if away_m > options.max_standoff + WALL_TOLERANCE_M:
            doubt = " (check its coordinates)" if away_m > 3 * options.max_standoff else ""
            rule = f"beyond --max-standoff, {away_m:,.0f} m from the building{doubt}"
            broken.setdefault(rule, np.zeros(len(xy), bool))[place] = True
    # To the tracer a neighbour of unknown height may have no top, so ask the rules too.
    inside = (scene.tracer.anchors(layout.xyz).tier < 0) & (
        layout.xyz[:, 2] < rules.clear_z - options.clearance
    )
    broken = {"inside a building": inside, **broken}
    apart_m = np.linalg.norm(xy[:, None] - xy, axis=2)
    np.fill_diagonal(apart_m, np.inf)
    for other, label in enumerate(labels):
        near = apart_m[other] < options.min_separation - _ROUNDING_M
        broken[f"within the --min-separation of {label}"] = near
    return [[rule for rule, mask in broken.items() if mask[place]] for place in range(len(xy))]

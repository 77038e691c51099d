"""A plan as one picture: the site from the air, and the error bound on its floors."""

import io
import logging
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import get_data_path, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline
from matplotlib.style import context as styled

from ...common.rounding import percent, tenths
from ..arrays import Floats
from ..progress import log
from ..site.model import Site
from ..store import palette
from ..store.file_names import File, stem
from .layout import label_places, rings
from .oblique import Camera, Shape
from .plan_view import PlanView, shortened
from .scenery import colour_of, near_obstacles, obstacle_shapes, zones_of
from .typefaces import fonts_with, look_again

_SIZE_IN = (12.0, 6.4)
_SCENE = (0.0, 0.085, 0.64, 0.745)  # left, bottom, width and height, as shares of the picture
_FLOORS = (0.66, 0.085, 0.325, 0.71)
_MOST_FLOORS = 12
_LONGEST_TITLE = 45
_VIEW_TURNS = np.radians([30, -30, 50, -50, 65, -65])
_MUTED = "#5b6470"
_GROUND = "#f6f5f1"
_HALO = [patheffects.withStroke(linewidth=3, foreground="white")]


def png_file(view: PlanView) -> File:
    # matplotlib must not read "$" in a name as a formula. `_families` warns of missing glyphs.
    settings: dict[Any, Any] = {
        "text.parse_math": False,
        "text.color": palette.INK,
        "hatch.linewidth": 0.5,
        "font.family": _families(view),
    }
    content = io.BytesIO()
    with styled(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(_SIZE_IN, dpi=130)
        _draw_heading(figure, view)
        _draw_scene(figure.add_axes(_SCENE), view)
        _draw_floors(figure, view)
        _draw_key(figure, view)
        figure.savefig(content, format="png", metadata={"Software": None})
    return f"{stem(view.plan)}.png", content.getvalue()


def _families(view: PlanView) -> list[str]:
    """The fonts to use: DejaVu Sans, then this machine's for any character that it lacks."""
    text = "".join([shortened(view.title, _LONGEST_TITLE), view.model, *view.labels()])
    bundled = get_font(Path(get_data_path(), "fonts/ttf/DejaVuSans-Bold.ttf")).get_charmap()
    # Most such fonts lack a bold face, which is not worth a message.
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    look_again()
    others = {char: fonts_with(char)[:1] for char in text if ord(char) not in bundled}
    if lacking := "".join(char for char, fonts in others.items() if not fonts):
        log.warning("No font has “%s”, so the picture shows boxes. Install one that does.", lacking)
    return list(dict.fromkeys(["DejaVu Sans", *(f[0][0] for f in others.values() if f)]))


def _draw_heading(figure: Figure, view: PlanView) -> None:
    name = shortened(view.title, _LONGEST_TITLE)
    result = "\n".join([view.coverage("They"), view.model, view.proof])
    for text in (
        figure.text(0.015, 0.945, f"{name}: {view.placement}", size=17, weight="bold"),
        figure.text(0.015, 0.928, result, va="top", linespacing=1.3, size=9.5, color=_MUTED),
    ):
        room = 0.96 * figure.bbox.width / text.get_window_extent().width
        text.set_fontsize(float(text.get_fontsize()) * min(1, room))
    figure.text(0.015, 0.008, f"Plan {view.plan.plan_id}, {view.revision}", size=7, color=_MUTED)
    figure.text(0.99, 0.008, view.settings.credit, size=7, ha="right", color=_MUTED)


def _colours(view: PlanView) -> dict[int, tuple[str, str, str | None]]:
    """For each class of cell: its label, its colour and its hatching."""
    bands = enumerate(view.scale.bands)
    return {index: (band.label, band.colour, None) for index, band in bands} | {
        kind: (hatch.label, hatch.colour, 5 * hatch.strokes)
        for kind, hatch in view.scale.hatches.items()
    }


def _outline(page_rings: list[Floats]) -> Outline:
    return Outline.make_compound_path(*(Outline(ring) for ring in page_rings))


def _camera(view: PlanView, heights_m: Floats) -> Camera:
    """Try a few views of the anchors' side, and take the one in which they are least hidden."""
    building, (east, north) = view.building, view.outward
    centre = np.array(view.extent.centroid.coords[0])
    cameras = [
        Camera(centre, np.array([east * cos - north * sin, east * sin + north * cos]))
        for cos, sin in zip(np.cos(_VIEW_TURNS), np.sin(_VIEW_TURNS), strict=True)
    ]

    def open_area(camera: Camera) -> float:
        spots = shapely.MultiPoint(camera.page(view.anchors_xy, heights_m))
        body = camera.silhouette(building.footprint, 0, building.height_m)
        marks = spots.buffer(body.length / 30)
        return marks.area + (marks - body).area

    return max(cameras, key=open_area)


def _draw_scene(axes: Axes, view: PlanView) -> None:
    building = view.building
    heights_m = np.array([anchor.height_m for anchor in view.anchors])
    camera = _camera(view, heights_m)
    feet_m = heights_m - [anchor.agl_m or anchor.height_m for anchor in view.anchors]
    spots = camera.page(view.anchors_xy, heights_m)
    feet = camera.page(view.anchors_xy, feet_m)
    body = camera.silhouette(building.footprint, 0, building.height_m)
    essential = shapely.MultiPoint([*spots, *feet, *body.exterior.coords])
    left, bottom, right, top = essential.bounds
    aspect = _SCENE[2] * _SIZE_IN[0] / (_SCENE[3] * _SIZE_IN[1])
    half_m = max((right - left) / aspect, top - bottom) * 0.58 + 2
    across, up = (left + right) / 2, (bottom + top) / 2
    frame = shapely.box(
        across - half_m * aspect, up - half_m, across + half_m * aspect, up + half_m
    )

    site = view.surroundings(3 * half_m)
    shapes = [
        *_neighbours(camera, view, site, frame, essential.convex_hull),
        *_storeys(camera, view),
        *obstacle_shapes(camera, view, site),
    ]
    for xy, foot_m, height_m in zip(view.anchors_xy, feet_m, heights_m, strict=True):
        shapes.append(camera.plate(shapely.Point(xy).buffer(half_m / 70), foot_m, _MUTED, _MUTED))
        shapes += camera.pole(xy, foot_m, height_m, _MUTED)
    shapes = sorted((shape for shape in shapes if shape.rings), key=lambda shape: shape.order)

    axes.set(
        xlim=frame.bounds[::2], ylim=frame.bounds[1::2], xticks=[], yticks=[], facecolor=_GROUND
    )
    axes.spines[:].set_visible(False)
    _draw_zones(axes, camera, view, site, view.extent.buffer(4 * half_m))
    axes.add_collection(
        PathCollection(
            [_outline(shape.rings) for shape in shapes],
            facecolors=[shape.fill for shape in shapes],
            edgecolors=[shape.edge for shape in shapes],
            linewidths=[shape.width_pt for shape in shapes],
            zorder=2,
        ),
        autolim=False,
    )
    _draw_anchors(axes, view, spots, half_m / 22)
    _draw_scene_key(axes, view, site)
    pointer = camera.page(camera.centre[None] + view.true_north, 0)[0]
    _draw_north(axes, (0.93, 0.08), pointer)


def _neighbours(
    camera: Camera, view: PlanView, site: Site, frame: shapely.Geometry, clear: shapely.Geometry
) -> Iterator[Shape]:
    """The other buildings. One that would hide this building or its anchors is drawn flat."""
    own = view.building
    front = camera.nearness(shapely.get_coordinates(own.footprint)).max()
    for building in site.buildings:
        if building.building_id == own.building_id or building.footprint.is_empty:
            continue
        base_m = building.ground_z - own.ground_z
        for prism in building.prisms:
            seen = camera.silhouette(prism.footprint, base_m, base_m + prism.height_m)
            in_front = camera.nearness(np.array(prism.footprint.centroid.coords[0])) > front
            if in_front and (seen & clear).area > 0.04 * clear.area:
                yield camera.plate(prism.footprint, base_m, "#e6e4df", palette.NEIGHBOUR_EDGE)
            elif seen.intersects(frame):
                yield from camera.solid(prism, base_m, "#ecebe7", palette.NEIGHBOUR_EDGE)


def _storeys(camera: Camera, view: PlanView) -> Iterator[Shape]:
    building, colours = view.building, _colours(view)
    for floor in range(building.floors):
        height_m, outline = floor * building.storey_m, view.floor_outline(floor)
        yield camera.plate(outline, height_m, "white", "none")
        for kind, area in view.patches(floor).items():
            yield camera.plate(area, height_m, colours[kind][1], colours[kind][1])
        yield camera.plate(outline, height_m, "none", palette.INK, 0.7)


def _draw_zones(
    axes: Axes, camera: Camera, view: PlanView, site: Site, window: shapely.Geometry
) -> None:
    for volumes, colour, _ in zones_of(site):
        area = shapely.segmentize(shapely.union_all([each.area & window for each in volumes]), 5)
        draped = [
            camera.page(ring, np.nan_to_num(site.ground_z(ring) - view.building.ground_z))
            for ring in rings(area)
        ]
        if draped:
            style = {"facecolor": colour + "14", "edgecolor": colour, "linestyle": (0, (5, 3))}
            axes.add_artist(PathPatch(_outline(draped), linewidth=0.9, **style))
    fires = [zone.area.centroid.coords[0] for zone in site.no_fly if zone.kind == "fire"]
    marks = (fires, "*", palette.FIRE, "Fire"), (site.staging, "p", palette.STAGING, "Pilots")
    for places, marker, colour, label in marks:
        for xy in np.reshape(places, (-1, 1, 2)):
            level_m = np.nan_to_num(site.ground_z(xy) - view.building.ground_z)
            if view.building.footprint.intersects(shapely.Point(xy[0])):  # mark it on the top floor
                level_m[0] = (view.building.floors - 1) * view.building.storey_m
            spot = camera.page(xy, level_m)[0]
            axes.plot(*spot, marker, color=colour, ms=13, mec="white", zorder=3)
            words: dict[str, Any] = {"color": colour, "weight": "bold", "path_effects": _HALO}
            axes.annotate(label, spot, (9, -3), textcoords="offset points", size=9, **words)


def _draw_anchors(axes: Axes, view: PlanView, spots: Floats, size_m: float) -> None:
    arms = np.array([(-1, -0.3), (0.7, 0.45), (1, -0.3), (-0.7, 0.45)]) * size_m
    turn = np.linspace(0, 2 * np.pi, 25)
    rotor = np.column_stack([np.cos(turn), 0.42 * np.sin(turn)]) * 0.55 * size_m
    for anchor, spot in zip(view.anchors, spots, strict=True):
        colour = palette.WARNING if anchor.warning else palette.DRONE
        if anchor.kind != "fixed":
            for tip in spot + arms:
                axes.plot(*np.array([spot, tip]).T, color=colour, linewidth=1.5, zorder=4)
                axes.fill(*(tip + rotor).T, facecolor="#ffffffd8", edgecolor=colour, lw=1, zorder=3)
        axes.plot(*spot, "s" if anchor.kind == "fixed" else "o", color=colour, ms=6, zorder=5)
    texts = [
        f"{label} · {tenths(anchor.height_m)} m"
        for label, anchor in zip(view.labels(), view.anchors, strict=True)
    ]
    sizes_m = np.array([(0.68 * len(text), 1.2) for text in texts]) * size_m
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 10, "weight": "bold"}
    for text, place in zip(texts, label_places(spots, sizes_m, 1.3 * size_m, spots), strict=True):
        axes.text(place[0], place[1], text, path_effects=_HALO, zorder=6, **style)


def _draw_north(axes: Axes, place: tuple[float, float], direction: Floats) -> None:
    axes.annotate(
        "N",
        place,
        tuple(direction / np.hypot(*direction) * 24),
        xycoords="axes fraction",
        textcoords="offset points",
        arrowprops={"arrowstyle": "<|-", "color": _MUTED},
        color=_MUTED,
        ha="center",
        va="center",
    )


def _draw_floors(figure: Figure, view: PlanView) -> None:
    """Top floor first, and each turned so that the anchors' side is at the bottom."""
    every = view.cells.floors
    picks = np.linspace(0, len(every) - 1, min(len(every), _MOST_FLOORS)).round().astype(int)
    floors = [every[pick] for pick in picks[::-1]]
    corners = shapely.get_coordinates(view.facing(view.building.footprint))
    (west_m, south_m), size_m = corners.min(axis=0), np.ptp(corners, axis=0)
    left, bottom, width, height = _FLOORS

    def scale(columns: int) -> float:
        tall_in = height * _SIZE_IN[1] / math.ceil(len(floors) / columns) - 0.3
        return min(width * _SIZE_IN[0] / columns * 0.9 / size_m[0], tall_in / size_m[1])

    columns = max(range(1, 4), key=scale)
    wide, tall = scale(columns) * size_m / _SIZE_IN
    rows = math.ceil(len(floors) / columns)
    some = f"{len(floors)} of {len(every)} floors" if len(floors) < len(every) else "Each floor"
    figure.text(left, 0.805, f"{some}: share within the goal", size=10.5, weight="bold")
    covered = view.cells.covered
    for index, floor in enumerate(floors):
        row, column = divmod(index, columns)
        top = bottom + height - row * height / rows - 0.04
        axes = figure.add_axes((left + column * width / columns, top - tall, wide, tall))
        axes.set(xlim=(west_m, west_m + size_m[0]), ylim=(south_m, south_m + size_m[1]))
        axes.set_axis_off()
        share = percent(view.cells.share(covered, floor))
        axes.set_title(f"Floor {floor} · {share}", size=9, loc="left", pad=4, color=_MUTED)
        for kind, area in view.patches(floor).items():
            _, colour, hatch = _colours(view)[kind]
            outline = _outline(rings(view.facing(area)))
            style = {"edgecolor": palette.HATCH, "hatch": hatch, "linewidth": 0}
            axes.add_artist(PathPatch(outline, facecolor=colour, **style))
        edge = _outline(rings(view.facing(view.floor_outline(floor))))
        axes.add_artist(PathPatch(edge, fill=False, color=palette.INK, lw=0.7, clip_on=False))
        if view.facade is not None:
            wall = shapely.get_coordinates(view.facing(view.facade))
            axes.plot(*wall.T, color=palette.FACADE, lw=2.5, solid_capstyle="butt", clip_on=False)


def _draw_key(figure: Figure, view: PlanView) -> None:
    entries = [
        Patch(facecolor=colour, edgecolor=palette.HATCH, hatch=hatch, lw=0, label=label)
        for kind, (label, colour, hatch) in _colours(view).items()
        if kind >= 0 or kind in view.classes
    ]
    measure = view.scale.measure
    figure.text(0.015, 0.04, measure, size=9, weight="bold", va="center")
    figure.legend(
        handles=entries,
        loc="center left",
        bbox_to_anchor=(0.01 * len(measure), 0.042),
        ncols=len(entries),
        frameon=False,
        fontsize=8.5,
        columnspacing=1.1,
        handletextpad=0.5,
    )


def _draw_scene_key(axes: Axes, view: PlanView, site: Site) -> None:
    entries = [
        Patch(facecolor=colour + "14", edgecolor=colour, linestyle="--", label=label)
        for _, colour, label in zones_of(site)
    ]
    kinds = {colour_of(each): each.is_foliage for each in near_obstacles(view, site)}
    entries += [
        Patch(facecolor=colour + "30", edgecolor=colour, label="trees" if green else "wire or mast")
        for colour, green in kinds.items()
    ]
    if entries:
        axes.legend(handles=entries, loc="best", fontsize=8, edgecolor="none").set_zorder(7)

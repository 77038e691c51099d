"""A terrain model on the site's grid, and each building's ground."""

import math
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from ...common.errors import InputError
from ...common.options import Options
from ..arrays import Floats
from ..progress import log
from ..site.model import Building, Site
from ..site.terrain import Terrain
from .buildings import Town
from .formats.dem import Dem
from .limits import MOST_TERRAIN_NODES
from .notes import Note
from .table import counted, listed
from .terrain_checks import check_picture, find_fill, warn_of_cliffs, warn_of_roofs
from .terrain_holes import bridge_holes

_MARGIN_M = 400.0  # beyond the greatest stand-off, for take-off points and routes
_STEPS_M = (2, 5)
_NODES_AT_ONCE = 250_000
_FLAT_M = 0.05
_STEEP_M = 1.5
_COARSE_M = 20.0
_NO_GROUND = "Ground unknown"


def place_terrain(
    dem: Dem, town: Town, given_crs: CRS | None, options: Options
) -> tuple[Terrain, tuple[Building, ...]]:
    """The terrain around the buildings to plan, and all buildings standing on it."""
    crs = dem.crs or given_crs
    if crs is None:
        raise InputError(
            f"{dem.title} names no CRS. Give it with --crs, such as EPSG:25833, or save the "
            "raster with one."
        )
    corners = shapely.get_coordinates([b.footprint for b in town.buildings if b.requested])
    if not len(corners):
        corners = np.zeros((1, 2))
    # A stray building outside the raster must not stretch the grid, and so coarsen it.
    corners = corners[dem.covers(town.frame.to_lonlat(corners), crs)]
    if not len(corners):
        raise _miss(dem, crs, town)
    margin_m = options.max_standoff + _MARGIN_M
    bounds = np.r_[corners.min(axis=0) - margin_m, corners.max(axis=0) + margin_m]
    cell_m = dem.cell_m(crs, town.frame)
    unit_m = dem.unit_m(crs, options.dem_unit)
    dem = _without_fill(dem, crs, town, bounds, cell_m, unit_m, options)
    terrain = _resample(dem, crs, town, bounds, cell_m, unit_m)
    if np.isnan(terrain.z).all():
        raise _miss(dem, crs, town)
    if cell_m <= _COARSE_M:
        warn_of_roofs(dem.title, terrain, town.buildings, cell_m)
        if bridged := bridge_holes(terrain, town.buildings, cell_m):
            log.info("%s: bridged %s under buildings.", dem.title, counted(bridged, "hole"))
    buildings = _on_terrain(town.buildings, terrain)
    _check_ground(dem, crs, town, buildings)
    reach_m = np.array([-1, -1, 1, 1]) * options.max_standoff
    _report(dem.title, terrain.window(tuple(town.bounds(requested_only=True) + reach_m)), cell_m)
    if cell_m > _COARSE_M:
        log.warning(
            f"{dem.title} has cells of {cell_m:.0f} m, so the ground at a building may be wrong by "
            "a floor or more."
        )
    return terrain, buildings


def on_stored_terrain(site: Site, town: Town, stored: Terrain | None) -> Site:
    """The site on a plan's terrain. Its own may extend that, but not contradict it."""
    terrain = stored
    if site.terrain is not None:
        if stored is None or _differs(site.terrain, stored):
            raise InputError(
                "--dem is not the terrain that the other buildings were planned on, and their "
                "heights depend on it. Leave it out, or plan the whole district again."
            )
        terrain = stored.extended(site.terrain)
    if terrain is None:
        return site
    return replace(site, terrain=terrain, buildings=_on_terrain(town.buildings, terrain))


def _differs(new: Terrain, stored: Terrain) -> bool:
    if new.step_m != stored.step_m:  # a large site has a coarser grid, which is smoother
        xy = stored.nodes()
        return bool((abs(new.z_at(xy) - stored.z.ravel()) > _STEEP_M).any())
    return bool((abs(stored.z_at(new.nodes()) - new.z.ravel()) > _FLAT_M).any())


def _without_fill(
    dem: Dem, crs: CRS, town: Town, bounds: Floats, cell_m: float, unit_m: float, options: Options
) -> Dem:
    """The raster, with any value that only fills it marked as a hole."""
    corners = town.frame.to_lonlat(shapely.get_coordinates(shapely.box(*bounds)))
    cells_m, thinning = dem.cells_m(corners, crs, unit_m)
    if dem.in_bytes and not (dem.stated_unit_m or options.dem_unit):
        check_picture(dem.title, cells_m, cell_m * thinning)
    known_m = cells_m[np.isfinite(cells_m)]
    if len(known_m) and known_m.min() == known_m.max() <= 0:  # the site may lie wholly in the fill
        cells_m, thinning = dem.cells_m(None, crs, unit_m)
    return replace(dem, fill_m=find_fill(dem.title, cells_m, cell_m * thinning))


def _resample(
    dem: Dem, crs: CRS, town: Town, bounds: Floats, cell_m: float, unit_m: float
) -> Terrain:
    step_m = int(np.clip(cell_m / 4, *_STEPS_M))
    needed_m = math.ceil(math.sqrt(np.prod(bounds[2:] - bounds[:2]) / MOST_TERRAIN_NODES))
    if needed_m > max(step_m, cell_m):
        log.warning(
            f"The site is so large that {dem.title} is used in steps of {needed_m} m. Plan a "
            "district at a time to keep its detail."
        )
    step_m = max(step_m, needed_m)
    # Nodes lie on multiples of the step, so a building's ground is the same in any selection.
    xs, ys = (
        step_m * np.arange(np.floor(low / step_m), np.ceil(high / step_m) + 1)
        for low, high in bounds.reshape(2, 2).T
    )
    z = np.empty((len(ys), len(xs)), np.float32)
    rows = max(1, _NODES_AT_ONCE // len(xs))
    for row in range(0, len(ys), rows):
        nodes = np.stack(np.meshgrid(xs, ys[row : row + rows]), axis=-1).reshape(-1, 2)
        lonlat = town.frame.to_lonlat(nodes)
        z[row : row + rows] = dem.elevations_m(lonlat, crs, unit_m).reshape(-1, len(xs))
    return Terrain(float(xs[0]), float(ys[0]), float(step_m), z)


def _on_terrain(buildings: tuple[Building, ...], terrain: Terrain) -> tuple[Building, ...]:
    footprints = [building.footprint for building in buildings]
    xy, owner = shapely.get_coordinates(
        shapely.segmentize(footprints, terrain.step_m), return_index=True
    )
    grounds = np.split(terrain.z_at(xy), np.searchsorted(owner, np.arange(1, len(buildings))))
    typical_z = float(np.nanmedian(terrain.z))
    corner = np.array([terrain.west_m, terrain.south_m])
    grid = shapely.box(*corner, *corner + (np.array(terrain.z.shape[::-1]) - 1) * terrain.step_m)
    return tuple(
        _on_ground(building, z)
        if np.isfinite(z).all()
        else _groundless(building, z, typical_z, on_grid)
        for building, z, on_grid in zip(
            buildings, grounds, shapely.covers(grid, footprints), strict=True
        )
    )


def _on_ground(building: Building, outline_z: Floats) -> Building:
    """Heights count from the lowest ground, as OpenStreetMap's do; not every source agrees."""
    if not len(outline_z):
        return building
    ground_z, rise_m = round(float(outline_z.min()), 3), round(float(np.ptp(outline_z)), 3)
    if rise_m <= _FLAT_M:
        return replace(building, ground_z=ground_z)
    parts = tuple(replace(prism, height_m=prism.height_m + rise_m) for prism in building.prisms)
    note = Note(
        "On a slope",
        "its floors count from its lowest ground, and as an obstacle it stands on "
        f"its highest, {rise_m:.1f} m above.",
    )
    notes = (*building.notes, note) if rise_m >= _STEEP_M else building.notes
    return replace(building, ground_z=ground_z, parts=parts, notes=notes)


def _groundless(building: Building, outline_z: Floats, typical_z: float, on_grid: bool) -> Building:
    """Without its ground, the elevation of its roof is unknown too, so no drone flies over it."""
    known_z = outline_z[np.isfinite(outline_z)]
    reason = Note(_NO_GROUND, "--dem has a hole here, or ends. Fill it, or plan without it.")
    note = Note(_NO_GROUND, "no drone flies over it.")
    return replace(
        building,
        ground_z=float(known_z.max()) if len(known_z) else typical_z,
        parts=tuple(replace(prism, height_known=False) for prism in building.prisms),
        skip_reason=building.skip_reason or reason,
        notes=(*building.notes, note) if on_grid else building.notes,
    )


def _check_ground(dem: Dem, crs: CRS, town: Town, buildings: tuple[Building, ...]) -> None:
    wanted = [
        after
        for before, after in zip(town.buildings, buildings, strict=True)
        if before.requested and not before.skip_reason
    ]
    lost = [building.building_id for building in wanted if building.skip_reason]
    if lost and len(lost) == len(wanted):
        raise _miss(dem, crs, town)
    if lost:
        log.warning(
            f"{dem.title} has no ground under {counted(len(lost), 'building')}, which cannot be "
            f"planned: {listed(lost, 3)}."
        )


def _report(title: str, near: Terrain, cell_m: float) -> None:
    """Say what the ground is like where drones may hover."""
    warn_of_cliffs(title, near, cell_m)
    if (unknown := np.isnan(near.z)).any():
        log.warning(
            f"{title} has holes, or ends, near the buildings: "
            f"{min(100 * unknown.mean(), 99):.2g}% of the ground there is unknown. No drone hovers "
            "over that, and no link crosses it."
        )
    if not unknown.all():
        low_m, high_m = np.nanmin(near.z), np.nanmax(near.z)
        log.info(f"{title}: the ground lies {low_m:.0f} to {high_m:.0f} m above sea level.")


def _miss(dem: Dem, crs: CRS, town: Town) -> InputError:
    middle = np.reshape(town.bounds(requested_only=True), (2, 2)).mean(axis=0, keepdims=True)
    lon, lat = town.frame.to_lonlat(middle)[0]
    return InputError(
        f"{dem.title} misses the site, or has only holes there: the buildings are at latitude "
        f"{lat:.4f}, longitude {lon:.4f}, and it covers {dem.extent(crs)}. Give a terrain model "
        "of the site, or leave it out."
    )

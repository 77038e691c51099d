"""From a layer of footprints to the site's buildings."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS

from ...common.errors import Faults, InputError
from ...common.options import Options
from ..progress import log
from ..site.model import Building, Site
from .downloaded import Download, read_download
from .footprints import Footprint, read_footprints
from .heights import TOO_LOW, read_statures
from .identities import match_ids, names_and_addresses, read_ids
from .limits import LARGEST_USUAL_M2, MOST_OFF_CENTRE_M
from .mapped_obstacles import find_obstacles
from .notes import Note
from .overlaps import resolve_overlaps
from .projection import Frame, buildings_crs, check_datum, first_corners, to_lonlat
from .set_floors import set_floors
from .shapes import NOTHING, kinds_in, outlines
from .structures import Structure
from .table import Table, counted, listed
from .tags import ADDRESS_TAGS, Kind, structures_in, with_tags
from .tops import warn_of_unused_heights, with_tops


@dataclass(frozen=True)
class Town:
    """The buildings, and the coordinate frame around them, which every other layer is put in."""

    buildings: tuple[Building, ...]
    frame: Frame
    source_crs: CRS
    download: Download | None = None  # None unless `footprints` wrote the layer

    def bounds(self, requested_only: bool = False) -> tuple[float, float, float, float]:
        """West, south, east and north; a point at the centre if no building has an outline."""
        areas = [
            building.footprint
            for building in self.buildings
            if building.requested or not requested_only
        ]
        boxes = shapely.bounds(np.array([*areas, NOTHING]))
        boxes = boxes[np.isfinite(boxes[:, 0])]
        if not len(boxes):
            return self.bounds() if requested_only else (0.0, 0.0, 0.0, 0.0)
        return (*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())


def read_town(
    table: Table,
    options: Options,
    given_crs: CRS | None,
    others_lack_crs: bool,
    frame: Frame | None = None,
) -> Town:
    if not len(table):
        raise InputError(f"{table.title} has no features. Give a layer of building footprints.")
    # Trees and wires are read later. A building that is only a point stays, to be reported.
    others = {row for row, size in find_obstacles(table, True) if size.kind != "building"}
    if 0 < len(others) < len(table):
        table = table.take(np.setdiff1d(np.arange(len(table)), list(others)))
    named = options.id_field, options.floors_field, options.height_field
    table = with_tags(replace(table, geometry=outlines(table.geometry)), (*named, *ADDRESS_TAGS))
    faults = Faults()
    crs = statures = None
    kinds = dict.fromkeys(range(len(table)), Kind())
    with faults.collecting():
        if "polygons" not in (held := kinds_in(table.geometry)):
            raise InputError(
                f"{table.title} holds {held}, but footprints are polygons or closed lines. "
                "Give a layer of building outlines."
            )
        areas = table.take(shapely.get_dimensions(table.geometry) == 2)
        crs = buildings_crs(areas, given_crs, others_lack_crs)
    with faults.collecting():
        statures, height_fields = read_statures(table, options, crs)
        if "polygons" in held:
            kinds = structures_in(table, statures)
            table, statures = table.take(np.array(list(kinds))), [statures[row] for row in kinds]
    with faults.collecting():
        ids, id_notes = read_ids(table, options.id_field, [kind.part for kind in kinds.values()])
        called = dict(zip(ids, names_and_addresses(table), strict=True))
        asked = match_ids(options.id, {key: name for key, (name, _) in called.items()}, table.title)
    if faults.found or crs is None or statures is None:
        raise InputError(*faults.found)

    frame = frame or _frame(table, crs, np.array([name in asked for name in ids]))
    check_datum(crs, frame, table.title)
    footprints = read_footprints(table.geometry, crs, frame)
    statures = with_tops(table, statures, [footprint.area for footprint in footprints])
    warn_of_unused_heights(table, statures, height_fields)
    rows = zip(ids, id_notes, footprints, statures, kinds.values(), strict=True)
    structures = [Structure.of(*row) for row in rows]
    _warn_of_lost_outlines(ids, footprints)
    hosts = resolve_overlaps(structures)
    for part in sorted(asked & set(hosts)):
        log.info("%s is a part of %s, which is planned as a whole.", part, hosts[part])
    asked = {hosts.get(name, name) for name in asked}
    buildings = [
        replace(structure.building(), name=name, address=address)
        for structure in structures
        for name, address in [called[structure.name]]
    ]
    buildings = set_floors(buildings, options, hosts, table.title)
    _warn_of_low_heights(buildings)
    _warn_of_land(buildings)
    if download := read_download(table, frame):
        buildings, asked = download.without_edge(buildings), asked or download.wanted(buildings)
    return Town(_request(buildings, asked, options), frame, crs, download)


def stored_town(site: Site, options: Options) -> Town:
    """The buildings of an earlier plan. Only those that it planned have all their neighbours."""
    frame = stored_frame(site)
    planned = {each.building_id: each.name for each in site.buildings if each.requested}
    if not planned:
        raise InputError("The plan has no building that was planned. Give the footprints instead.")
    asked = match_ids(options.id, planned, "the plan") or set(planned)
    buildings = set_floors(list(site.buildings), options, {}, "the plan", site.terrain)
    return Town(_request(buildings, asked, options), frame, site.crs)


def stored_frame(site: Site) -> Frame:
    if (frame := Frame.of(site.crs)) is None:
        raise InputError(
            f"The plan was converted to {site.crs.name}. Give the file as it was written."
        )
    return frame


def _frame(table: Table, crs: CRS, asked: np.ndarray) -> Frame:
    """Centred on the whole layer, whatever --id says, unless its buildings lie far from there."""
    lonlat = to_lonlat(first_corners(table.geometry), crs)
    placed = np.isfinite(lonlat[:, 0])
    frame = Frame.around(lonlat[placed])
    chosen = lonlat[placed & asked]
    if len(chosen) and frame.distance_m(chosen).min() > MOST_OFF_CENTRE_M / 2:
        return Frame.around(chosen)
    return frame


def _request(buildings: list[Building], asked: set[str], options: Options) -> tuple[Building, ...]:
    named = [not asked or building.building_id in asked for building in buildings]
    tallest = max(b.floors for b, is_named in zip(buildings, named, strict=True) if is_named)
    if tallest < options.min_floors:
        raise InputError(
            f"--min-floors is {options.min_floors}, but the tallest building"
            f"{' that --id names' if options.id else ''} has {counted(tallest, 'floor')}. Lower it."
        )
    return tuple(
        building
        if is_named and building.floors >= options.min_floors
        else replace(building, requested=False)
        for building, is_named in zip(buildings, named, strict=True)
    )


def _warn_of_lost_outlines(ids: list[str], footprints: list[Footprint]) -> None:
    lost = [name for name, outline in zip(ids, footprints, strict=True) if outline.area.is_empty]
    if lost:
        log.warning(
            f"No usable outline for {counted(len(lost), 'building')} ({listed(lost, 3)}): drones "
            "are not kept clear of what stands there."
        )


def _warn_of_land(buildings: list[Building]) -> None:
    vast = [
        f"{building.building_id} ({building.footprint.area / 1e4:,.0f} ha)"
        for building in buildings
        if building.footprint.area > LARGEST_USUAL_M2
    ]
    if vast:
        log.warning(
            "As large as a land parcel or a district, but taken for a building: "
            f"{listed(vast, 3)}. Check that the layer holds building outlines."
        )


def _warn_of_low_heights(buildings: list[Building]) -> None:
    low = [
        building.building_id
        for building in buildings
        if any(isinstance(note, Note) and note.kind == TOO_LOW for note in building.notes)
    ]
    if low:
        log.warning(
            f"The height is too low for the floor count in {counted(len(low), 'building')} "
            f"({listed(low, 3)}). The floor count was believed."
        )

"""Bring the site that a district's file holds up to date with the inputs of an update.

What the inputs do not speak of stays: a missing layer must not make a zone or a neighbour vanish.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...common.errors import Faults
from ...common.input_layers import FEATURE_LAYERS, LAYER_SPECS, Layers
from ...common.options import Options
from ..inputs.downloaded import ZONE_NAME
from ..inputs.site import read_site
from ..inputs.table import counted, listed
from ..progress import log
from ..site.model import FIRE_KINDS, Area, Building, Feature, Points, Site, Volume
from ..store.reading import PlanFile
from ..store.schema import POINT_ROLES
from ..store.tables import Surroundings, surroundings
from ..store.update import Update
from .settings import floor_counts

# Coordinates that went through another format or CRS come back well within this.
_SAME_M = 0.02
IN_MEMORY = "(in memory)"


def read_inputs(
    file: PlanFile, stored: Site, source: Any, layers: Layers, options: Options
) -> Site:
    """What the inputs hold now. With no `source`, the buildings are the file's own."""
    if source is not None:
        return read_site(source, layers, options, stored)
    counts = options.set_floors[len(floor_counts(file)) :]  # the file's are in its buildings
    bare = Site(stored.crs, stored.buildings, terrain=stored.terrain)
    return read_site(bare, layers, replace(options, set_floors=counts))


def updated_site(
    file: PlanFile, stored: Site, fresh: Site, names: dict[str, str], options: Options
) -> tuple[Site, Update]:
    """`fresh` is what the inputs hold now, and `names` their files, by input layer.

    Raises InputError if the other buildings' plans could not stay in such a site.
    """
    faults, around, known = Faults(), surroundings(fresh, options), file.known_area()
    # The file holds each layer only near its known area, which may grow if all are given again.
    if not (lacking := _not_given_again(file, names)):
        known |= around.known_area
    hulls = [each.footprint.convex_hull for each in fresh.buildings if each.requested]
    if not known.covers(shapely.union_all(hulls).buffer(options.max_standoff)):
        for name in lacking if any(not hull.is_empty for hull in hulls) else ():
            faults.add(
                f"{file.path.name} holds {LAYER_SPECS[name].flag} ({file.run[name]}) only near the "
                "buildings that it has planned, and --id names one beyond. Give that layer again."
            )
    _check_points(stored, fresh, faults)
    buildings, changed, held_back = _buildings(stored, fresh, known, around, faults)
    faults.raise_any()

    site, shapes = _layers(file, stored, fresh, names, known)
    site = replace(site, buildings=buildings)
    before = {each.building_id: each for each in stored.buildings}
    after = {each.building_id: each for each in buildings}
    shapes += [own[name].footprint for own in (before, after) for name in changed if name in own]
    named = {each.building_id for each in buildings if each.requested}
    touched = _touched(file, stored, shapes, options) | held_back
    outdated = sorted((touched | set(json.loads(file.run.get("outdated", "[]")))) - named)
    if outdated:
        log.warning(
            "The site has changed in or near %s, whose plans are from before that: %s. Plan them "
            "again too, with --update and --id.",
            *(counted(len(outdated), "other building"), listed(outdated, 10)),
        )
    rewritten = tuple(after[name] for name in after if name in changed | named)
    update = Update(rewritten, frozenset(changed - set(after)), known, tuple(outdated))
    return site, update


def _given_again(file: PlanFile, name: str, given: str) -> bool:
    """Whether every file of an input layer was given again, so that what they lack has gone."""
    earlier = set(filter(None, file.run.get(name, "").split(", ")))
    return IN_MEMORY not in earlier and earlier <= set(given.split(", "))


def _not_given_again(file: PlanFile, names: dict[str, str]) -> list[str]:
    return [
        name
        for name, spec in LAYER_SPECS.items()
        if name not in POINT_ROLES and not _given_again(file, name, names[name])
        if spec.repeats or not names[name]
    ]


def _check_points(stored: Site, fresh: Site, faults: Faults) -> None:
    for role in POINT_ROLES:
        old, new = getattr(stored, role), getattr(fresh, role)
        if new is not None and not _same_points(old, new):
            faults.add(
                f"--{role} is not what the other buildings were planned with. Leave it out, or "
                "plan the whole district again, without --update."
            )


def _same_points(old: Points | None, new: Points) -> bool:
    if old is None or len(old) != len(new):
        return False
    return bool(np.allclose(old.xyz(0), new.xyz(0), 0, _SAME_M))


def _buildings(
    stored: Site, fresh: Site, known: Area, around: Surroundings, faults: Faults
) -> tuple[tuple[Building, ...], set[str], set[str]]:
    """The buildings, the IDs of those that changed, and of changed ones whose rows must stay."""
    before = {each.building_id: each for each in stored.buildings}
    near = {each.building_id for each in around.buildings}
    buildings, changed, held_back = {}, set(), set()
    shapely.prepare(known)
    for new in fresh.buildings:
        name, old = new.building_id, before.get(new.building_id)
        matters = name in near or known.intersects(new.footprint)
        if old is None and not matters:
            continue
        buildings[name] = new
        if old is not None and (_same_solid(old, new) or not matters):
            continue
        if old is not None and old.requested and not new.requested:
            held_back.add(name)
        else:
            changed.add(name)
        if new.requested and old is not None and old.footprint.distance(new.footprint) > 0:
            faults.add(
                f"{name} now stands elsewhere than in the file, so its ID may belong to another "
                "building. Give the IDs that the district was planned with: see --id-field."
            )
    if in_the_way := sorted(held_back & near):
        faults.add(
            f"The outline or the height of {listed(in_the_way, 10)} has changed too, and the file "
            "has plans for the old one. Add each to --id, so that it is planned again."
        )
    missing = [each for each in stored.buildings if each.building_id not in buildings]
    gone = _demolished(missing, fresh, around.known_area)
    kept = [replace(each, requested=False) for each in missing if each.building_id not in gone]
    return (*buildings.values(), *kept), changed | gone, held_back


def _same_solid(old: Building, new: Building) -> bool:
    def measures(building: Building) -> list[float]:
        found: list[float] = [building.floors]
        for prism in building.prisms:
            found += [prism.height_m, prism.height_known, prism.floors.start, len(prism.floors)]
        return found

    if len(old.prisms) != len(new.prisms):
        return False
    apart_m = [
        shapely.hausdorff_distance(*(prism.footprint for prism in pair))
        for pair in zip(old.prisms, new.prisms, strict=True)
    ]
    alike = np.allclose(measures(old), measures(new), 0, _SAME_M)
    return bool(alike) and not any(metres > _SAME_M for metres in apart_m)  # NaN if both are empty


def _demolished(missing: Sequence[Building], fresh: Site, nearby: Area) -> set[str]:
    """Of the buildings that the input lacks, the obstacles `nearby` that it has data all around."""
    extent = shapely.geometrycollections([each.footprint for each in fresh.buildings]).convex_hull
    extent &= nearby
    gone = [b.building_id for b in missing if not b.requested and extent.covers(b.footprint)]
    if gone:
        log.warning("No longer among the buildings, and so removed: %s.", listed(gone, 10))
    if kept := [each.building_id for each in missing if each.building_id not in set(gone)]:
        log.info("Not among the buildings given, and kept as they were: %s.", listed(kept, 10))
    return set(gone)


def _layers(
    file: PlanFile, stored: Site, fresh: Site, names: dict[str, str], known: Area
) -> tuple[Site, list[Any]]:
    """The site with its zones and features merged, and the shapes of those that came or went."""
    shapes: list[Any] = []

    def merged(name: str, old: Sequence[Any], new: Sequence[Any], replaces: bool) -> Any:
        olds, news = ({_key(each, known): each for each in own} for own in (old, new))
        # The edge of a download comes with the buildings, and only where it is near them.
        gone = [
            key
            for key, each in olds.items()
            if replaces and key not in news and getattr(each, "name", "") != ZONE_NAME
        ]
        come = [key for key in news if key not in olds]
        if gone:
            count = counted(len(gone), "feature")
            log.warning("No longer in %s, and so removed: %s.", LAYER_SPECS[name].flag, count)
        shapes.extend(_shape(each) for each in (*map(olds.pop, gone), *map(news.get, come)))
        return (*olds.values(), *map(news.get, come))

    def replaces(name: str) -> bool:
        if not LAYER_SPECS[name].repeats:
            return bool(names[name])
        # The buildings' own file may hold obstacles too.
        sources = (name, "buildings") if name == "obstacles" else (name,)
        return all(names[each] for each in sources[-1:]) and all(
            _given_again(file, each, names[each]) for each in sources
        )

    airspace = stored.airspace
    if fresh.airspace is not None:
        airspace = merged("airspace", airspace or (), fresh.airspace, replaces=True)
        shapes += [known] if stored.airspace is None else []
    features = {
        name: merged(name, stored.features[name], fresh.features.get(name, ()), replaces(name))
        for name in FEATURE_LAYERS
    }
    # The options decide anew which geozones are open, and where there is fire and smoke.
    zones = [zone for zone in (*stored.no_fly, *stored.authorised) if zone.kind not in FIRE_KINDS]
    no_fly = merged("no_fly", zones, fresh.no_fly, replaces("no_fly"))
    points = {role: getattr(stored, role) for role in POINT_ROLES}
    return replace(fresh, airspace=airspace, no_fly=no_fly, features=features, **points), shapes


def _shape(item: Any) -> Any:
    return item.shape if isinstance(item, Feature) else item.area


def _key(item: Volume | Feature, known: Area) -> tuple[Any, ...]:
    """The same for a zone or feature that is read again, wherever far away it was cut off."""
    values = item.values.values() if isinstance(item, Feature) else [*vars(item).values()][1:]
    shape = shapely.clip_by_rect(_shape(item), *known.bounds)
    shape = _shape(item) if shape.is_empty else shape
    return (*values, *np.round([*shape.bounds, shape.length, *shape.centroid.bounds], 2).tolist())


def _touched(file: PlanFile, stored: Site, shapes: Iterable[Any], options: Options) -> set[str]:
    """The buildings with a result whose drones could hover at, or send past, one of `shapes`."""
    skipped = {each.building_id for each in file.requested_buildings() if each.status == "skipped"}
    planned = [b for b in stored.buildings if b.requested and b.building_id not in skipped]
    hulls = shapely.STRtree([each.footprint.convex_hull for each in planned])
    reach_m = options.max_standoff + options.clearance
    _, found = hulls.query(np.array([*shapes], dtype=object), "dwithin", reach_m)
    return {planned[index].building_id for index in found}

"""Check a request to replan: which plan it starts from, its drones, and the scene as it is now."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np
import shapely

from ..common.errors import Faults, InputError
from ..common.input_layers import Layers
from ..common.options import MOST_DRONES, Options, ReplanOptions, specs
from ..common.parsing import check_names, parse, stated
from ..common.plan_format import StoredAnchor, StoredPlan
from ..common.plan_reader import PlanReader
from .inputs.downloaded import ZONE_NAME
from .inputs.identities import match_ids
from .inputs.table import counted, listed
from .planning.replan import Airborne
from .progress import log
from .request import PANEL_VALUES, Request, read_request
from .selection.criteria import LINKS_FOR_A_FIX
from .site.differences import lacking
from .site.model import FIRE_KINDS, Points, Site
from .staleness import changed_sources, with_sources
from .store.reading import EVERYWHERE, Bounds, PlanFile

# With `whole_scene`, what the panel sends of these takes the place of the earlier plan's.
_SCENE = ("no_fly", "obstacles", "fire", "wind", "staging")


class _EarlierFile(PlanFile):
    """The earlier plan's file, with only as much of its site as still holds."""

    fixed: Points | None = None
    _dropped: tuple[str, ...] = ()

    def drop_scene(self) -> None:
        """The panel cannot know of edits to the plan's own layers, so an edited layer stays."""
        self._dropped = tuple(name for name in _SCENE if name not in self.edited_layers())
        sources = json.loads(self.run.get("source_files") or "[]")
        self.run |= dict.fromkeys(self._dropped, "")
        self.run["source_files"] = json.dumps([s for s in sources if s["layer"] not in _SCENE])
        self.settings = replace(self.settings, fire=())

    def site(self, bounds: Bounds = EVERYWHERE) -> Site:
        site = replace(super().site(bounds), fixed=self.fixed)
        zones = [zone for zone in site.no_fly if zone.kind not in FIRE_KINDS]
        if "no_fly" in self._dropped:
            zones, site = [z for z in zones if z.name == ZONE_NAME], replace(site, authorised=())
        if "fire" in self.edited_layers():  # or the settings would draw it as it was
            zones += [replace(z, kind="zone") for z in site.no_fly if z.kind in FIRE_KINDS]
        obstacles = site.features["obstacles"]
        if "obstacles" in self._dropped:
            obstacles = tuple(each for each in obstacles if each.values["mapped"])
        features = {**site.features, "obstacles": obstacles}
        return replace(site, no_fly=tuple(zones), features=features)


def read_replan(source: Any, output: Any, values: Mapping[str, Any]) -> Request:
    """Raises an InputError with the faults of the drones, or else with every other fault."""
    if not isinstance(source, str | os.PathLike):
        raise InputError("replan starts from a file. Give the GeoPackage that plan wrote.")
    faults, file, values = Faults(), _EarlierFile(source), stated(values)
    public = {name: value for name, value in values.items() if name not in PANEL_VALUES}
    check_names(public, (ReplanOptions, Layers, Options), "replan", faults)
    wishes = parse(ReplanOptions, values, faults)
    faults.raise_any()
    values = {n: v for n, v in values.items() if n not in {s.name for s in specs(ReplanOptions)}}
    plan = _chosen_plan(file, wishes.plan_id, parse(Options, values, Faults()).id)
    # The plain reader: a position that was edited is simply where that drone is now.
    anchors = PlanReader.anchors(file, plan)
    _check_labels(wishes, anchors, plan)
    up = [each for each in anchors if each.label not in wishes.without]
    masts = [each for each in up if each.kind == "fixed"]
    file.fixed = _points(masts) if masts else None
    if values.get("whole_scene"):
        file.drop_scene()
    if sources := changed_sources(file):
        log.info("Read again, as changed since planning: %s.", listed(s.name for s in sources))
    values = _with_defaults(with_sources(values, sources), file, plan, len(up))
    request = read_request("replan", source, output, values, file)
    if request.options.scheduler:
        log.warning("replan plans one building, on this machine, so --scheduler is not used.")

    drones = _points([each for each in up if each.kind != "fixed"])
    used = [*_used_labels(file), *(each.label for each in anchors)]
    site, unused = _labelled(without_repeats(request.site, file, file.known_area()), drones, used)
    _check_count(request.options, len(drones), 0 if site.fixed is None else len(site.fixed))
    if values.get("whole_scene"):
        _warn_of_dropped(PlanFile(source), site, request.options)
    lost = tuple(dict.fromkeys(wishes.without))
    airborne = Airborne(plan, drones, wishes.keep, lost, unused)
    start = repr((anchors, wishes)) + request.run["fingerprint"]
    run = request.run | {
        "used_labels": json.dumps(sorted(set(used))),
        "fingerprint": hashlib.sha256(start.encode()).hexdigest(),
    }
    return replace(request, site=site, run=run, airborne=airborne)


def left_behind(request: Request) -> str:
    """A sentence on the plans of a district that the new file does not hold, if there are any."""
    if request.airborne is None or request.earlier is None:
        return ""
    if not (others := len(request.earlier.best_plans()) - 1):
        return ""
    return (
        f"The new file plans this building alone. {request.earlier.path} still holds the plans of "
        f"{counted(others, 'other building')}."
    )


def _used_labels(file: PlanFile) -> list[str]:
    """Those of every revision before this one. A drone that joins takes none of them."""
    try:
        return list(map(str, json.loads(file.run.get("used_labels") or "[]")))
    except (ValueError, TypeError) as error:
        raise file.damaged("run", "used_labels is not as it was written") from error


def _chosen_plan(file: PlanFile, plan_id: int | None, ids: tuple[str, ...]) -> StoredPlan:
    plans = file.chosen_plans(plan_id)
    if ids:
        names = {each.building_id: each.name for each in file.requested_buildings()}
        asked = match_ids(ids, names, "the plan")
        plans = [plan for plan in plans if plan.building_id in asked]
    if len(plans) == 1:
        return plans[0]
    if not plans and plan_id is not None:
        raise InputError(f"Plan {plan_id} is not for the building that --id names. Give only one.")
    choices = (f"{each.plan_id} for {each.name or each.building_id}" for each in file.best_plans())
    raise InputError(
        f"replan starts from the drones at one building, and {file.path.name} has a plan for "
        f"{len(plans)} of those asked for. Give --plan-id: {listed(choices, 8)}."
    )


def _check_labels(wishes: ReplanOptions, anchors: list[StoredAnchor], plan: StoredPlan) -> None:
    faults, labels = Faults(), [each.label for each in anchors]
    if len(set(labels)) < len(labels):
        faults.add(f"Two anchors of plan {plan.plan_id} have one label. Give each its own.")
    for flag, given in (("--keep", wishes.keep), ("--without", wishes.without)):
        for label in dict.fromkeys(each for each in given if each not in labels):
            remedy = " Repeat the flag for each." if "," in label else ""
            faults.add(
                f"{flag} is {label}, but plan {plan.plan_id} has no such anchor. Give one of: "
                f"{', '.join(labels)}.{remedy}"
            )
    for label in (each for each in labels if each in wishes.keep and each in wishes.without):
        faults.add(f"{label} is given to both --keep and --without. Leave out one of them.")
    faults.raise_any()


def _with_defaults(
    values: dict[str, Any], file: PlanFile, plan: StoredPlan, up: int
) -> dict[str, Any]:
    """What follows from the earlier plan and its losses, beyond its stored settings."""
    defaults: dict[str, Any] = {"drones": up, "crs": file.run.get("crs") or None}
    if "drones" not in values and up < LINKS_FOR_A_FIX:
        raise InputError(
            f"That leaves {counted(up, 'anchor')}, and a position needs at least two. Give "
            f"--drones {LINKS_FOR_A_FIX} or more, to send up others."
        )
    too_few = str(values.get("drones", up)) == str(LINKS_FOR_A_FIX)
    if too_few and file.settings.survive_loss and "survive_loss" not in values:
        log.warning("Two anchors cannot survive a loss, so --survive-loss no longer holds.")
        defaults["survive_loss"] = False
    # Someone chose this facade: by name, or over a better one. A drag names it too, but by itself.
    chosen = plan.rank > 1 or (file.run["facade"] and file.run["command"] != "evaluate")
    same = all(values.get(name, file.run[name]) == file.run[name] for name in ("mode", "scope"))
    if plan.facade_id and chosen and same and not values.get("facade"):
        log.info("The drones stay at facade %s. Give --facade for another.", plan.facade_id)
        values = values | {"facade": plan.facade_id}
    return defaults | values | {"id": plan.building_id}


def _check_count(options: Options, drones: int, fixed: int) -> None:
    if isinstance(options.drones, int) and options.drones < drones + fixed:
        masts = f" and {counted(fixed, 'fixed anchor')}" if fixed else ""
        raise InputError(
            f"--drones is {options.drones}, but there are {counted(drones, 'drone')}{masts}. Name "
            f"those that leave with --without, or give --drones {drones + fixed}."
        )


def _points(anchors: list[StoredAnchor]) -> Points:
    xyz = np.array([(each.x, each.y, each.height_m) for each in anchors]).reshape(-1, 3)
    return Points(xyz[:, :2].copy(), xyz[:, 2].copy(), tuple(each.label for each in anchors))


def _labelled(site: Site, drones: Points, used: list[str]) -> tuple[Site, tuple[str, ...]]:
    """The site with a label on each fixed anchor, and the labels that remain for new drones."""
    own = () if site.fixed is None else site.fixed.labels
    unused = (f"A{number}" for number in count(1) if f"A{number}" not in (*used, *own))
    if site.fixed is not None:
        labels = [label or next(unused) for label in own]
        if twice := [each for each in labels if (*labels, *drones.labels).count(each) > 1]:
            raise InputError(
                f"--fixed has the label {twice[0]}, which another anchor has too. Rename it. To "
                "pin a drone, give --keep."
            )
        site = replace(site, fixed=replace(site.fixed, labels=tuple(labels)))
    return site, tuple(islice(unused, MOST_DRONES))


def without_repeats(site: Site, file: PlanFile, known: shapely.Geometry) -> Site:
    """A file that is given again adds only what is new in it, within the area `known`."""
    before = file.site()
    held = {id(zone) for zone in (*before.no_fly, *site.no_fly[: len(before.no_fly)])}
    new = {id(zone) for zone in lacking(site.no_fly, before.no_fly, known)}
    zones = [z for z in site.no_fly if id(z) in held | new or z.kind in FIRE_KINDS]
    stored = before.features["obstacles"]
    obstacles = (*stored, *lacking(site.features["obstacles"][len(stored) :], stored, known))
    return replace(site, no_fly=tuple(zones), features={**site.features, "obstacles": obstacles})


def _warn_of_dropped(file: PlanFile, site: Site, options: Options) -> None:
    before, known = file.site(), file.known_area()
    zones = [zone for zone in before.no_fly if zone.kind not in FIRE_KINDS]
    gone: dict[str, list[Any]] = {
        "no-fly zone": lacking(zones, (*site.no_fly, *site.authorised), known),
        "obstacle": lacking(before.features["obstacles"], site.features["obstacles"], known),
        "fire": [fire for fire in file.settings.fire if fire not in options.fire],
    }
    if counts := [counted(len(found), noun) for noun, found in gone.items() if found]:
        log.warning(
            "Moved or removed since the earlier plan, so drones no longer keep out: %s.",
            listed(counts),
        )

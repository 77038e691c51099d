"""Hold a stored plan against the scene as it is now, so that no stale plan is flown.

A zone, an obstacle or a fire may have changed in three places since planning: in the plan's own
layers, in the files that they were read from, or in the panel. What is new is added to the plan's
site. Nothing is taken away but the smoke of a wind that has turned.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ..common.errors import Faults, InputError
from ..common.input_layers import LAYER_SPECS, LIMITING_LAYERS, Layers
from ..common.options import Options
from ..common.parsing import parse, stated
from ..common.plan_format import StoredAnchor, StoredPlan
from .inputs.incident import with_incident
from .inputs.site import read_site
from .inputs.table import listed
from .progress import log, quietly
from .site.differences import lacking
from .site.model import FIRE_KINDS, Site
from .site.rules import FlightRules
from .store.edits import with_warning
from .store.reading import EVERYWHERE, Bounds, PlanFile
from .store.source_files import SourceFile, stored_sources

_FIRE_SETTINGS = ("fire", "fire_distance", "wind")
# What the panel may add to the values of an export.
SCENE_VALUES = (*LIMITING_LAYERS, *_FIRE_SETTINGS, "whole_scene", "copies")
_ROUNDING_M = 0.002


def changed_sources(file: PlanFile) -> list[SourceFile]:
    """Warns of those that are gone."""
    changed = []
    for source in stored_sources(file):
        if not (digest := source.digest_now()):
            log.warning(
                "%s, which gave the plan's %s, is no longer at %s. The plan's own copy is used, "
                "and any change since is unknown.",
                *(source.name, LAYER_SPECS[source.layer].flag, source.path),
            )
        elif digest != source.digest:
            changed.append(source)
    return changed


def with_sources(values: Mapping[str, Any], sources: list[SourceFile]) -> dict[str, Any]:
    """`values` with these files among their layers. A given airspace wins over the stored one."""
    merged = dict(values)
    for source in sources:
        if LAYER_SPECS[source.layer].repeats:
            given = merged.get(source.layer, [])
            given = list(given) if isinstance(given, list | tuple) else [given]
            merged[source.layer] = [*given, source.address]
        else:
            merged.setdefault(source.layer, source.address)
    return merged


class CurrentPlanFile(PlanFile):
    """Its `site` is the present one, and an anchor that now breaks a rule has a warning."""

    def __init__(self, path: Any, scene: Mapping[str, Any]) -> None:
        """`scene` has any of SCENE_VALUES."""
        super().__init__(path)
        self._now: Site | None = None
        self._breaches: dict[str, None] = {}
        self._changes = [f"the plan's layer {name}" for name in self.edited_layers()]
        scene = stated(scene)
        self._add_layers(scene)
        self._add_fires(scene)
        if self._changes:
            self.change_note = (
                f"Changed since planning: {listed(self._changes)}. Hover points and routes are "
                "checked against that, but the coverage is for the places as planned."
            )
            log.warning("%s", self.change_note)

    def site(self, bounds: Bounds = EVERYWHERE) -> Site:
        site, now = super().site(bounds), self._now
        if now is None:
            return site
        return replace(site, airspace=now.airspace, no_fly=now.no_fly, features=now.features)

    def anchors(self, plan: StoredPlan) -> list[StoredAnchor]:
        anchors = super().anchors(plan)
        if not (self._changes and anchors):
            return anchors
        xyz = np.array([(each.x, each.y, each.height_m) for each in anchors])
        xyz[:, 2] += self.building(plan.building_id).ground_amsl_m or 0.0
        around = shapely.multipoints(xyz[:, :2]).buffer(self.settings.clearance + 1)
        rules = FlightRules(self.site(around.bounds), self.settings, xyz[:, :2], _ROUNDING_M)
        broken = rules.broken(np.arange(len(xyz)), xyz[:, 2])
        for row, anchor in enumerate(anchors):
            known = anchor.warning or ""
            if new := " and ".join(r for r, at in broken.items() if at[row] and r not in known):
                anchors[row] = with_warning(anchor, f"It is now {new}. Do not fly it there.")
                breach = f"{anchor.label} of plan {plan.plan_id} is now {new}."
                if breach not in self._breaches:
                    log.warning("%s Run replan to move it.", breach)
                    self._breaches[breach] = None
        return anchors

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """Lead an export's refusal with the change that may be behind it."""
        try:
            yield
        except InputError as error:
            if not self._breaches:
                raise
            stale = f"The plan is out of date: {' '.join(self._breaches)} Run replan first."
            raise InputError(stale, *error.faults) from error

    def _add_layers(self, scene: Mapping[str, Any]) -> None:
        given = {name: scene[name] for name in LIMITING_LAYERS if scene.get(name)}
        unseen = changed_sources(self)
        if not (given or unseen):
            return
        faults, before, known = Faults(), self.site(), self.known_area()
        layers = parse(Layers, with_sources(given, unseen), faults)
        options = replace(self.settings, crs=self.run.get("crs") or None)
        with faults.collecting(), quietly():
            now = read_site(before, layers, options)
        if faults.found:
            cause = "The plan cannot be checked against its zones and obstacles as they are now."
            raise InputError(cause, *faults.found)
        stored = before.features["obstacles"]
        added = now.no_fly[len(before.no_fly) :]
        shut = [zone for zone in added if not (options.authorised and zone.kind == "authorisation")]
        zones = lacking(shut, before.no_fly, known)
        obstacles = lacking(now.features["obstacles"][len(stored) :], stored, known)
        allowed, was_allowed = now.airspace or (), before.airspace or ()
        changed = {
            "no-fly zones": zones,
            "obstacles": obstacles,
            "the allowed airspace": (now.airspace is None) != (before.airspace is None)
            or lacking(allowed, was_allowed, known)
            or lacking(was_allowed, allowed, known),
        }
        if names := [name for name, found in changed.items() if found]:
            files = f" (in {listed(dict.fromkeys(s.name for s in unseen))})" if unseen else ""
            self._changes += [*names[:-1], names[-1] + files]
            features = {**before.features, "obstacles": (*stored, *obstacles)}
            self._now = replace(now, no_fly=(*before.no_fly, *zones), features=features)

    def _add_fires(self, scene: Mapping[str, Any]) -> None:
        faults, was = Faults(), self.settings
        given = {name: scene[name] for name in _FIRE_SETTINGS if scene.get(name)}
        parsed = parse(Options, given, faults)
        faults.raise_any()
        now = replace(was, **{name: getattr(parsed, name) for name in given})
        now = replace(now, fire=tuple(dict.fromkeys((*was.fire, *now.fire))))
        names = {"fire": "the fires", "fire_distance": "the --fire-distance", "wind": "the wind"}
        changed = [text for name, text in names.items() if getattr(now, name) != getattr(was, name)]
        if changed and now.fire:
            before = self.site()
            with quietly():
                zones = with_incident(before, now, is_stored=True).no_fly
            if "fire" in self.edited_layers():
                zones += tuple(zone for zone in before.no_fly if zone.kind in FIRE_KINDS)
            self._now, self.settings = replace(before, no_fly=zones), now
            self._changes += changed

"""Judge other layouts of a stored plan's building, under that plan's settings.

An export asks this where a relief aircraft should hover, and what is covered while some are away.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from ...common.options import ROUTE_REACH_M
from ...common.plan_format import StoredPlan
from ...common.radios import PRESETS, Radio
from ..arrays import Floats
from ..selection.criteria import LINKS_FOR_A_FIX
from ..site.model import Points
from ..store.reading import PlanFile
from .anchors import broken_rules
from .assess import coverage_of
from .near_best import hazard
from .neighbourhood import Neighbourhoods
from .scene import Scene

_MOST_TARGETS = 300  # to compare places by; the coverage that is reported counts every target
_PLACES_COMPARED = 8
_NEARLY = 0.005  # of the floor area: among places that cover as much but for this, take the safest


class StoredScene:
    def __init__(self, file: PlanFile, plan: StoredPlan) -> None:
        self._file, self._plan = file, plan
        self._coverages: dict[bytes, float] = {}

    def coverage(self, anchors: Floats) -> float:
        if (key := anchors.tobytes()) not in self._coverages:
            self._coverages[key] = self._coverage(self._scene, anchors)
        return self._coverages[key]

    def relief_place(
        self, anchors: Floats, index: int, taken: Floats, apart_m: float
    ) -> Floats | None:
        """Where another drone can do the work of `anchors[index]`, `apart_m` from all `taken`.

        It keeps every rule that this anchor keeps. None if there is no such place nearby.
        """
        own, *others = self._breaches(
            np.vstack([anchors[index], places := self._near(anchors[index], apart_m)])
        )
        kept = np.array([rules <= own for rules in others], bool)
        kept &= np.linalg.norm(places[:, None, :2] - taken[:, :2], axis=2).min(axis=1) >= apart_m
        places = places[kept][:_PLACES_COMPARED]
        if not len(places):
            return None
        rest = np.delete(anchors, index, axis=0)
        shares = np.array(
            [self._coverage(self._coarse, np.insert(rest, index, xyz, axis=0)) for xyz in places]
        )
        places = places[shares >= shares.max() - _NEARLY]
        return places[hazard(self._scene, places).argmin()]

    def _near(self, xyz: Floats, apart_m: float) -> Floats:
        """Places round `xyz`, the most alike first. A change of height changes the most."""
        scene = self._scene
        if scene.site.candidates is None:
            angles = np.arange(12) * math.pi / 6
            ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(12)])
            offsets = [
                ring * (apart_m + further_m) + (0, 0, up_m)
                for further_m in (0.01, 3, 7, 12)
                for up_m in (0, 3, -3, 6)
            ]
            places = xyz + np.vstack(offsets)
        else:
            places = scene.site.candidates.xyz(scene.building.ground_z)
        unlike_m = np.linalg.norm((places - xyz) * (1, 1, 3), axis=1).round(3)
        return places[np.argsort(unlike_m, kind="stable")[:200]]

    def _breaches(self, places: Floats) -> list[set[str]]:
        return [set(rules) for rules in broken_rules(self._scene, places)]

    def _coverage(self, scene: Scene, anchors: Floats) -> float:
        if len(anchors) < LINKS_FOR_A_FIX:
            return 0.0
        facades = scene.facade_scopes if self._plan.facade_id else []
        own = (scope for scope in facades if scope.facade_id == self._plan.facade_id)
        return coverage_of(scene, next(own, scene.whole_building), anchors)

    @cached_property
    def _scene(self) -> Scene:
        file, settings = self._file, self._file.settings
        anchors = file.anchors(self._plan)
        xy = np.array([(anchor.x, anchor.y) for anchor in anchors])
        outline = file.solid(self._plan.building_id).footprint
        reach_m = settings.max_standoff + ROUTE_REACH_M  # as far as the file holds the buildings
        site = file.site(outline.union(shapely.multipoints(xy)).envelope.buffer(reach_m).bounds)
        site = replace(site, anchors=Points(xy, np.zeros(len(xy)), ("",) * len(xy)))
        building = next(b for b in site.buildings if b.building_id == self._plan.building_id)
        radio = replace(PRESETS.get(settings.radio, Radio()), **settings.radio_terms)
        return Scene(Neighbourhoods(site, settings).around(building), building, settings, radio)

    @cached_property
    def _coarse(self) -> Scene:
        scene = self._scene
        if len(scene.targets) <= _MOST_TARGETS or scene.site.targets is not None:
            return scene
        spacing_m = scene.options.target_spacing * math.sqrt(len(scene.targets) / _MOST_TARGETS)
        options = replace(scene.options, target_spacing=spacing_m)
        return Scene(scene.site, scene.building, options, scene.radio)

"""Plan one building again for drones that are in the air, and move them as little as will do.

It first finds what a fresh plan would cover. Among the placements that cover nearly as much, it
then takes the one with the shortest moves. The drones' present places join the candidates, unless
they now break a rule, and a pinned drone counts as a fixed anchor for the search.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.options import Options
from ...common.plan_format import StoredPlan
from ...common.radios import Radio
from ..arrays import Floats, Indices
from ..flight.space import Space, window_round
from ..progress import OnProgress
from ..results import BuildingResult, Plan
from ..selection.criteria import LINKS_FOR_A_FIX
from ..site.model import Building, Points, Site
from ..store.tables import surroundings
from .anchors import Kind, Layout, broken_rules
from .assess import coverage_of
from .building import planner_for, scopes_of, with_neighbours
from .field_check import checked_in_the_field
from .formulation import InfeasibleError, offered
from .near_best import hazard, near_best
from .neighbourhood import Neighbourhoods
from .report import count_candidates, infeasible_plan
from .scene import Scene, Scope
from .sight_cost import with_sight
from .ways import moves_between

# The coverage that may be given up to spare moves; and what no sampling error may stretch it to.
_WITHIN, _AT_MOST = 0.02, 0.03
# Any move takes a pilot's attention, so one long move is better than several short ones.
_MOVE_M = 10.0
_M_PER_HAZARD = 3.0  # a drone that moves anyway flies a little further for a safer place
# The shortest move out of a zone or the smoke ends on its very edge, which no pilot can hold.
_EDGE_M, _M_PER_EDGE_M = 3.0, 3.0
_STILL_M = 0.01


@dataclass(frozen=True)
class Airborne:
    """What `replan` starts from."""

    plan: StoredPlan
    drones: Points  # those that are still up
    kept: tuple[str, ...]  # the labels of those that stay where they are
    lost: tuple[str, ...]
    unused_labels: tuple[str, ...]  # for drones that join


def replan_building(
    site: Site,
    building: Building,
    options: Options,
    radio: Radio,
    airborne: Airborne,
    on_progress: OnProgress,
) -> BuildingResult:
    """The result has one plan, as the drones can follow only one."""
    name = building.building_id
    try:
        fleet = _Fleet(site, building, options, radio, airborne)
        scene, scopes = fleet.scene, scopes_of(fleet.scene)
        scene.on_progress = lambda share, doing: on_progress(
            round(100 * share), 100, f"Planning {building.title}: {doing}"
        )
        try:
            plan = fleet.with_moves(fleet.least_moved(scopes), site)
        except InfeasibleError as error:
            caught = [f"{label} is {why} where it is." for label, why in fleet.reasons.items()]
            drones = options.drones if isinstance(options.drones, int) else airborne.plan.drones
            plan = infeasible_plan(scene, scopes[0], drones, " ".join([*caught, str(error)]))
            plans = (replace(plan, rank=1),)
            return BuildingResult(
                name, "infeasible", plan.message, scene.shell.facades, None, plans
            )
    except InputError as error:
        return BuildingResult(name, "skipped", str(error))
    plans = (replace(with_neighbours(scene, scopes, plan), rank=1, status="heuristic"),)
    if options.field_check and scene.model.provable:
        (checked,) = checked_in_the_field(scene, plans)
        plans = (checked,)
    return BuildingResult(name, "planned", "", scene.shell.facades, scene.targets, plans)


class _Fleet:
    """A layout has the fixed anchors, the pinned drones, the free drones, and then the new ones."""

    def __init__(
        self, site: Site, building: Building, options: Options, radio: Radio, airborne: Airborne
    ) -> None:
        drones, self._airborne = airborne.drones, airborne
        is_kept = np.isin(drones.labels, airborne.kept)
        pinned, free = (drones.subset(np.flatnonzero(each)) for each in (is_kept, ~is_kept))
        near = Neighbourhoods(replace(site, anchors=drones), options).around(building)
        held = _joined(site.fixed, pinned)
        near = replace(near, anchors=None, fixed=held if len(held) else None)
        self.scene = scene = Scene(near, building, options, radio)
        self._edges = shapely.GeometryCollection([zone.area.boundary for zone in near.no_fly])
        self._masts, self._held = len(held) - len(pinned), len(held)
        self._labels = (*held.labels, *free.labels)
        self._free_xyz = free.xyz(building.ground_z)
        self._now_xyz = np.vstack([scene.fixed_xyz, self._free_xyz])
        broken = broken_rules(scene, drones.xyz(building.ground_z))
        self.reasons = {
            label: " and ".join(rules)
            for label, rules in zip(drones.labels, broken, strict=True)
            if rules
        }
        self._allowed = free.subset(np.flatnonzero([n not in self.reasons for n in free.labels]))
        if (given := near.candidates) is not None:
            # A first plan only warns of a given place that breaks a rule. No way leads to one.
            broken = broken_rules(scene, given.xyz(building.ground_z))
            allowed = given.subset(np.flatnonzero([not rules for rules in broken]))
            scene.site = replace(scene.site, candidates=allowed)

    def _offer_present_places(self) -> None:
        """For every facade. They come last, so the other candidates keep their indices."""
        scene, count = self.scene, len(self._allowed)
        if scene.site.candidates is None:
            grid = scene.grid
            scene.grid = replace(
                grid,
                xyz=np.vstack([grid.xyz, self._allowed.xyz(scene.building.ground_z)]),
                spot=np.concatenate([grid.spot, grid.faced.shape[1] + np.arange(count)]),
                faced=np.pad(grid.faced, ((0, 0), (0, count)), constant_values=True),
                removed={rule: np.pad(own, (0, count)) for rule, own in grid.removed.items()},
            )
        else:
            joined = _joined(scene.site.candidates, self._allowed)
            scene.site = replace(scene.site, candidates=joined)
        for cached in ("candidate_xyz", "anchor_ends", "barred"):
            vars(scene).pop(cached, None)

    def _fresh_plans(self, scopes: list[Scope]) -> list[tuple[Scope, Indices, Plan]]:
        """Raises InfeasibleError if no scope has a plan."""
        found, faults = [], []
        for scope in scopes:
            try:
                best = self._fresh(scope)
                found.append((scope, best, self._judged(scope, self.scene.candidate_xyz[best])))
            except InfeasibleError as error:
                faults.append(error)
        if not found:
            raise faults[0]
        return found

    def least_moved(self, scopes: list[Scope]) -> Plan:
        """Raises InfeasibleError."""
        # The search is seeded. On a first plan's very candidates it finds that plan again, and not
        # by chance a better one that would move drones although nothing has changed.
        found = []
        with suppress(InfeasibleError):
            found = self._fresh_plans(scopes)
        self._offer_present_places()
        found = found or self._fresh_plans(scopes)
        unbound = max((plan for *_, plan in found), key=self._share)
        top = self._share(unbound)
        # Where little is covered, two points of coverage would be most of it.
        least = top - min(_WITHIN, top / 10)
        plans = [
            self._cheapest(scope, best, fresh, least)
            for scope, best, fresh in found
            if self._share(fresh) >= least
        ]
        plan = min(plans, key=lambda plan: (self._price(plan), -plan.coverage, plan.worst_peb_m))
        # Measured on the fresh plan, so that what spared a move is not blamed on the pilots' view.
        return with_sight(self.scene, scopes, replace(plan, status="heuristic"), unbound)

    def _fresh(self, scope: Scope) -> Indices:
        """What a first plan would choose, with each drone sent to the place that suits it."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        scene, count = self.scene, self.scene.options.drones
        planner = planner_for(scene.options)
        if isinstance(count, str):
            count = max(planner.fewest_drones(scene, scope).drones, len(self._labels))
        if count == self._held:
            return np.arange(count)
        held, free = np.split(planner.best_choice(scene, scope, count).chosen, [self._held])
        order = linear_sum_assignment(self._costs(scene.candidate_xyz[free], len(free)))[1]
        return np.concatenate([held, free[order]])

    def _cheapest(self, scope: Scope, best: Indices, fresh: Plan, least: float) -> Plan:
        scene, share = self.scene, self._share(fresh)
        if len(best) == self._held:
            return fresh
        starts = self._nearest_allowed(scope, best)
        if starts and np.array_equal(scene.candidate_xyz[starts[0]], self._now_xyz):
            still = self._judged(scope, self._now_xyz)
            # With no coverage to go by, a plan for the least error goes by that error.
            if self._share(still) >= least and (share or self._as_exact(still, fresh)):
                return still
        if not share:
            return fresh
        count = len(best) - self._held
        layout = near_best(
            scene, scope, best, lambda xyz: self._costs(xyz, count), starts, share - least
        )
        plan = self._judged(scope, scene.candidate_xyz[layout])
        near_enough = self._share(plan) >= least - (_AT_MOST - _WITHIN)
        return plan if near_enough and self._price(plan) <= self._price(fresh) else fresh

    def _as_exact(self, plan: Plan, fresh: Plan) -> bool:
        errors_m = [np.median(each.heatmap.peb_m) for each in (plan, fresh) if each.heatmap]
        return bool(errors_m[0] <= (1 + _WITHIN) * errors_m[1] < math.inf)

    def _nearest_allowed(self, scope: Scope, best: Indices) -> tuple[Indices, ...]:
        """The layout in which only those move that must, and no further than they must, if any."""
        xyz, left = self.scene.candidate_xyz, offered(self.scene, scope)[self._held :]
        wanted = np.vstack([self._free_xyz, xyz[best[len(self._labels) :]]])
        must_move = [label in self.reasons for label in self._labels[self._held :]]
        must_move += [True] * (len(wanted) - len(must_move))
        layout = best.copy()
        for drone in np.argsort(must_move, kind="stable"):
            if not len(left):
                return ()
            chosen = left[np.linalg.norm(xyz[left] - wanted[drone], axis=1).argmin()]
            layout[self._held + drone] = chosen
            apart_m = np.hypot(*(xyz[left, :2] - xyz[chosen, :2]).T)
            left = left[(apart_m >= self.scene.options.min_separation - 1e-6) & (left != chosen)]
        return (layout,)

    def _costs(self, places: Floats, drones: int) -> Floats:
        """In metres, for each free drone and then each new one, at each place."""
        away_m = np.linalg.norm(self._free_xyz[:, None] - places, axis=2)
        edge_m = np.nan_to_num(shapely.distance(self._edges, shapely.points(places)), nan=_EDGE_M)
        unsafe_m = _M_PER_HAZARD * hazard(self.scene, places)
        costs_m = np.tile(unsafe_m + _M_PER_EDGE_M * np.maximum(_EDGE_M - edge_m, 0), (drones, 1))
        costs_m[: len(away_m)] += _MOVE_M + away_m
        costs_m[: len(away_m)][away_m < _STILL_M] = 0
        return costs_m

    def _price(self, plan: Plan) -> float:
        places = self._xyz(plan)[self._held :]
        return round(float(np.trace(self._costs(places, len(places)))), 3) if len(places) else 0.0

    def _share(self, plan: Plan) -> float:
        return plan.coverage_one_lost if self.scene.options.survive_loss else plan.coverage

    def _xyz(self, plan: Plan) -> Floats:
        ground_z = self.scene.building.ground_z
        return np.array([(each.x, each.y, each.height_m + ground_z) for each in plan.anchors])

    def _judged(self, scope: Scope, xyz: Floats) -> Plan:
        kinds: list[Kind] = ["fixed" if row < self._masts else "drone" for row in range(len(xyz))]
        labels = (*self._labels, *self._airborne.unused_labels)[: len(xyz)]
        scene, layout = self.scene, Layout(xyz, tuple(kinds), labels)
        plan = planner_for(scene.options).evaluate(scene, scope, layout)
        if plan.status == "infeasible":
            raise InfeasibleError(plan.message)
        return replace(plan, candidates=count_candidates(scene, scope))

    def with_moves(self, plan: Plan, site: Site) -> Plan:
        """`site` is the whole one, as a way may lead beyond the building's neighbourhood."""
        scene, earlier = self.scene, self._airborne.plan
        now = dict(zip(self._labels, self._now_xyz, strict=True))
        after = dict(zip(self._labels, self._xyz(plan), strict=False))
        moved_m = {label: round(math.dist(now[label], after[label]), 2) for label in now}
        wanted = {label: after[label] for label in now if moved_m[label]}
        spots = np.vstack([self._now_xyz, self._xyz(plan)])
        known = shapely.intersection(
            surroundings(site, scene.options).known_area, window_round(spots)
        )
        space, ground_z = Space(site, known, scene.options), scene.building.ground_z
        # The drones keep the order that the pilots know.
        order = (*self._labels[: self._masts], *self._airborne.drones.labels)
        place = {label: row for row, label in enumerate(order)}
        anchors = sorted(plan.anchors, key=lambda each: place.get(each.label, len(place)))
        own = (each for each in scene.facade_scopes if each.facade_id == earlier.facade_id)
        scope = next(own, scene.whole_building) if plan.facade_id else scene.whole_building
        has_fix = len(now) >= LINKS_FOR_A_FIX
        return replace(
            plan,
            anchors=tuple(replace(each, moved_m=moved_m.get(each.label)) for each in anchors),
            moves=moves_between(space, now, wanted, self.reasons, ground_z),
            lost=", ".join(self._airborne.lost) or None,
            coverage_before=earlier.coverage,
            coverage_unmoved=coverage_of(scene, scope, self._now_xyz) if has_fix else 0.0,
        )


def _joined(first: Points | None, second: Points) -> Points:
    if first is None:
        return second
    return Points(
        np.vstack([first.xy, second.xy]),
        np.concatenate([first.height_m, second.height_m]),
        first.labels + second.labels,
    )

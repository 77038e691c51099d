"""One building, made ready for planning: its facades, targets, candidates and sight lines."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.options import Options
from ...common.parsing import format_floors
from ...common.radios import Radio
from ..arrays import Floats, Indices, Mask
from ..results import Targets
from ..site.candidates import CandidateGrid, candidate_grid
from ..site.facades import SHORTEST_PLANNED_M, find_shell
from ..site.model import FIRE_KINDS, Building, Site
from ..site.sight import OUT_OF_SIGHT, OVER_THE_PILOTS, lowest_seen_z, over_the_pilots
from ..site.skyline import Skyline
from ..site.targets import Indoors, given_targets, grid_targets, indoor_pixels
from ..site.tracing import Ends
from .link_model import Samples, link_model

_SEARCH_SAMPLES, _MOST_COARSE_CELLS = 6_000, 4_000
# The least mean error needs every sample's link to every candidate at once.
_LINKS_FOR_A_MEAN = 10_000_000


class Cells(NamedTuple):
    """Points that tile the floors. Mirror images are sought from them."""

    ends: Ends
    floor: Indices
    spacing_m: float


@dataclass(frozen=True)
class Scope:
    """What one plan is about: a facade and its zone, or the whole building."""

    facade_id: str | None
    facades: list[int]
    walls: Indices
    zone: Indices  # the targets that the plan should serve


class Scene:
    """`site` is the building's neighbourhood. Raises InputError if it cannot be planned."""

    def __init__(self, site: Site, building: Building, options: Options, radio: Radio) -> None:
        self.site, self.building, self.options = site, building, options
        # It takes the share of one plan's work that is done, and what is going on.
        self.on_progress: Callable[[float, str], None] = lambda share, doing: None
        self.shell = find_shell(building)
        if not self.shell.walls:
            raise InputError("Its outline is too small to have a facade.")
        self.floors = self._floors_asked_for()
        self.targets = self._lay_out_targets()
        self.radio, self.model = radio, link_model(options, radio)
        if fault := self.model.fault(building):
            raise InputError(fault)
        self.tracer = self.model.tracer(self.model.as_assumed(site, building), building, self.shell)
        self.target_ends = self.model.target_ends(self.tracer, building, self.targets)
        self.guessed_neighbours = [
            other
            for other in site.buildings
            if other.building_id != building.building_id
            and not all(prism.height_known for prism in other.prisms)
        ]
        ground_z = building.ground_z
        self.fixed_xyz = np.empty((0, 3)) if site.fixed is None else site.fixed.xyz(ground_z)

    @cached_property
    def samples(self) -> Samples:
        """What the search chooses anchors for."""
        wanted = _SEARCH_SAMPLES
        if self.options.aggregate == "total":
            wanted = min(wanted, max(_LINKS_FOR_A_MEAN // (len(self.candidate_xyz) + 1), 1))
        return self.model.search_samples(self.target_ends, self.shell, wanted)

    def drawn_samples(self, count: int, seed: int) -> Samples:
        """`count` samples that each stand for the same floor area."""
        reached = np.cumsum(self.targets.area_m2)
        shares = (np.arange(count) + np.random.default_rng(seed).random(count)) / count
        target = np.searchsorted(reached, shares * reached[-1])
        return self.model.drawn_samples(self.target_ends, self.shell, target, seed)

    @cached_property
    def cells(self) -> Cells:
        """A mirror image may lie anywhere, so cells tile the floors even if targets are given."""
        spacing_m, on_a_floor = self.options.target_spacing, np.bincount(self.targets.floor).max()
        if self.site.targets is None and on_a_floor > self.model.most_cells_on_a_floor:
            return self._cells(spacing_m * math.sqrt(on_a_floor / self.model.most_cells_on_a_floor))
        if self.site.targets is None:
            return Cells(self.target_ends, self.targets.floor, spacing_m)
        return self._cells(spacing_m)

    @cached_property
    def coarse_cells(self) -> Cells:
        """Few enough for a search that judges many layouts."""
        surplus = len(self.cells.floor) / _MOST_COARSE_CELLS
        return (
            self.cells if surplus <= 1 else self._cells(self.cells.spacing_m * math.sqrt(surplus))
        )

    def _cells(self, spacing_m: float) -> Cells:
        floors = np.unique(self.targets.floor).tolist()
        grid = grid_targets(self.building, self.shell, floors, spacing_m)
        return Cells(
            self.model.target_ends(self.tracer, self.building, grid), grid.floor, spacing_m
        )

    @cached_property
    def skyline(self) -> Skyline:
        return Skyline(self.site.farther or self.site)

    def with_radio(self, options: Options, radio: Radio) -> "Scene":
        """The same scene, with the geometry found so far. Only radio and fleet may be new."""
        other = copy.copy(self)
        other.options, other.radio, other.model = options, radio, link_model(options, radio)
        if (radio, options.radio) != (self.radio, self.options.radio):
            site = other.model.as_assumed(self.site, self.building)
            other.tracer = other.model.tracer(site, self.building, self.shell)
            vars(other).pop("samples", None)  # they hold the loss in the walls
        return other

    def with_heights_trusted(self) -> "Scene":
        """The same scene, but links pass over a neighbour of unknown height as over its guess."""
        hopeful = copy.copy(self)
        hopeful.tracer = self.model.tracer(self.site, self.building, self.shell)
        hopeful.on_progress = lambda share, doing: None
        return hopeful

    def without_staging(self) -> "Scene":
        """The same scene, but drones may also hover out of the pilots' sight."""
        free = copy.copy(self)
        free.site, free.on_progress = replace(self.site, staging=()), lambda share, doing: None
        for name in ("grid", "candidate_xyz", "anchor_ends", "barred"):
            vars(free).pop(name, None)
        return free

    @cached_property
    def indoors(self) -> Indoors:
        return indoor_pixels(self.shell)

    def samples_of(self, targets: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.samples.target, targets))

    def targets_of(self, samples: Indices) -> Indices:
        return np.unique(self.samples.target[samples])

    @cached_property
    def whole_building(self) -> Scope:
        facades = list(range(len(self.shell.facades)))
        return Scope(None, facades, np.arange(len(self.shell.walls)), np.arange(len(self.targets)))

    @cached_property
    def facade_scopes(self) -> list[Scope]:
        """The facades that are long enough for a plan of their own."""
        scopes = []
        for index, facade in enumerate(self.shell.facades):
            if facade.length_m >= SHORTEST_PLANNED_M - 1e-3:
                walls = self.tracer.walls_of([index])
                zone = self.tracer.zone(self.target_ends, walls, self.options.max_depth)
                scopes.append(Scope(facade.facade_id, [index], walls, np.flatnonzero(zone)))
        return scopes

    @cached_property
    def grid(self) -> CandidateGrid:
        target_z = self.target_ends.opening_z.mean(axis=1)
        step_m = self.model.level_step_m
        return candidate_grid(self.site, self.building, self.shell, target_z, step_m, self.options)

    @cached_property
    def candidate_xyz(self) -> Floats:
        """The fixed anchors, and then every candidate."""
        given = self.site.candidates
        free = self.grid.xyz if given is None else given.xyz(self.building.ground_z)
        return np.vstack([self.fixed_xyz, free])

    @cached_property
    def barred(self) -> dict[str, Mask]:
        """Which of the --candidates the fire and the pilots' view rule out, by the rule."""
        xyz = self.candidate_xyz[len(self.fixed_xyz) :]
        barred = {OUT_OF_SIGHT: xyz[:, 2] < lowest_seen_z(self.site, xyz[:, :2])}
        barred[OVER_THE_PILOTS] = over_the_pilots(self.site, xyz[:, :2])
        for zone in self.site.no_fly:
            if zone.kind in FIRE_KINDS:
                inside = shapely.intersects_xy(zone.area, *xyz[:, :2].T)
                barred[zone.breach] = inside | barred.get(zone.breach, False)
        return barred

    @cached_property
    def anchor_ends(self) -> Ends:
        """What each of `candidate_xyz` can see."""
        faced = None
        if self.site.candidates is None and self.options.scope == "facade":
            fixed = np.ones((len(self.shell.facades), len(self.fixed_xyz)), bool)
            faced = np.hstack([fixed, self.grid.faced[:, self.grid.spot]])
        return self.tracer.anchors(self.candidate_xyz, faced)

    def prepare_candidates(self) -> None:
        """Work out the geometry before threads start, as shapely's objects are not thread-safe."""
        _ = self.anchor_ends, self.samples, self.cells

    def _floors_asked_for(self) -> list[int]:
        present = sorted(floor for tier in self.shell.tiers for floor in tier.floors)
        asked = self.options.floors
        floors = [floor for floor in present if asked is None or floor in asked]
        if asked and not floors:
            raise InputError(
                f"It has none of --floors {format_floors(asked)}: its floors are "
                f"{format_floors(tuple(present))}, where 0 is the ground floor."
            )
        return floors

    def _lay_out_targets(self) -> Targets:
        building, spacing_m = self.building, self.options.target_spacing
        if self.site.targets is None:
            return grid_targets(building, self.shell, self.floors, spacing_m)
        targets = given_targets(building, self.shell, self.floors, self.site.targets, spacing_m)
        if not len(targets):
            raise InputError("None of the --targets lies inside it on the floors asked for.")
        return targets

"""One building, made ready for planning: its facades, targets, candidates and sight lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.options import Options
from ...common.parsing import format_floors
from ...common.radios import Radio, usual_range_error_m
from ..arrays import Indices
from ..radio.link import link_budget
from ..results import Targets
from ..site.candidates import CandidateGrid, candidate_grid
from ..site.draws import HIGHEST_TAG_M, LOWEST_TAG_M, Draws, make_draws
from ..site.facades import SHORTEST_PLANNED_M, find_shell
from ..site.links import Ends, Tracer
from ..site.model import Building, Site
from ..site.targets import given_targets, grid_targets

# Field mode searches over about so many rows, and reports from other draws.
_SEARCH_ROWS, _SEARCH_SEED = 6_000, 1


class Rows(NamedTuple):
    """What links are traced to: in paper mode the targets, in field mode targets under draws."""

    ends: Ends
    target: Indices


@dataclass(frozen=True)
class Scope:
    """What one plan is about: a facade and its zone, or the whole building."""

    facade_id: str | None
    facades: list[int]
    walls: Indices
    zone: Indices  # the targets that the plan should serve


def range_error_m(options: Options, radio: Radio) -> float:
    if options.range_error is not None:
        return options.range_error
    return usual_range_error_m(options.radio, radio) if options.mode == "field" else 0.0


def head_fault(building: Building, options: Options) -> str | None:
    if options.head <= building.storey_m + 1e-9:
        return None
    return (
        f"--head ({options.head:g} m) is above the ceiling of {building.building_id}, whose floors "
        f"are {building.storey_m:.3g} m apart. Lower it, or correct the building's height."
    )


class Scene:
    """`site` is the building's neighbourhood. Raises InputError if it cannot be planned."""

    def __init__(self, site: Site, building: Building, options: Options, radio: Radio) -> None:
        self.site, self.building, self.options = site, building, options
        self.shell = find_shell(building)
        if not self.shell.walls:
            raise InputError("Its outline is too small to have a facade.")
        self.floors = self._floors_asked_for()
        self.targets = self._lay_out_targets()
        self.radio, self.in_field = radio, options.mode == "field"
        if self.in_field and (fault := head_fault(building, options)):
            raise InputError(fault)
        budget = link_budget(radio, options.hover_error, range_error_m(options, radio))
        windows_m = options.window_width, options.window_pitch
        self.tracer = Tracer(site, building, self.shell, budget, windows_m)
        self.target_ends = self._ends_of(self.targets)
        # Cells tile the floors even where the targets are given: a mirror image may lie anywhere.
        self.cells, self.cell_ends = self.targets, self.target_ends
        if site.targets is not None:
            floors = np.unique(self.targets.floor).tolist()
            self.cells = grid_targets(building, self.shell, floors, options.target_spacing)
            self.cell_ends = self._ends_of(self.cells)
        self.guessed_neighbours = [
            other
            for other in site.buildings
            if other.building_id != building.building_id
            and not all(prism.height_known for prism in other.prisms)
        ]
        ground_z = building.ground_z
        self.fixed_xyz = np.empty((0, 3)) if site.fixed is None else site.fixed.xyz(ground_z)

    def _ends_of(self, targets: Targets) -> Ends:
        """In field mode, as a receiver would model them: at the mean height, behind a band."""
        xyz = np.column_stack([targets.xy, targets.height_m + self.building.ground_z])
        ends = self.tracer.targets(xyz, targets.floor)
        if not self.in_field:
            return ends
        floor_z = self.building.ground_z + targets.floor * self.building.storey_m
        ends.xyz[:, 2] = floor_z + (LOWEST_TAG_M + HIGHEST_TAG_M) / 2
        return ends._replace(opening_z=floor_z[:, None] + (self.options.sill, self.options.head))

    def draws(self, count: int, seed: int) -> Draws:
        return make_draws(count, len(self.shell.facades), self.options.height_error, seed)

    def rows_under(self, draws: Draws, target: Indices, draw: Indices) -> Rows:
        """Each of `target` under its own of `draw`."""
        ends, options = self.target_ends, self.options
        xyz, shift_m = ends.xyz[target], draws.shift_m[draw]
        xyz[:, 2] += shift_m + draws.tag_m[draw] - (LOWEST_TAG_M + HIGHEST_TAG_M) / 2
        opening_z = ends.opening_z[target] + shift_m[:, None]
        rows = Ends(xyz, ends.spot[target], ends.tier[target], ends.shadows, opening_z, draw)
        if options.window_width < options.window_pitch:
            phases = draws.phases[:, [wall.facade for wall in self.shell.walls]]
            rows = rows._replace(phases_m=np.ascontiguousarray(options.window_pitch * phases))
        return Rows(rows, target)

    @cached_property
    def rows(self) -> Rows:
        """The search's. In field mode each has a draw of its own, and a small building repeats."""
        target = np.arange(len(self.targets))
        if not self.in_field:
            return Rows(self.target_ends, target)
        target = np.repeat(target, -(-_SEARCH_ROWS // len(target)))
        draw = np.random.default_rng(_SEARCH_SEED).permutation(len(target))
        return self.rows_under(self.draws(len(target), _SEARCH_SEED), target, draw)

    def rows_of(self, targets: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.rows.target, targets)) if self.in_field else targets

    def targets_of(self, rows: Indices) -> Indices:
        return np.unique(self.rows.target[rows]) if self.in_field else rows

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
        return candidate_grid(self.site, self.building, self.shell, target_z, self.options)

    @cached_property
    def anchor_ends(self) -> Ends:
        """The fixed anchors, and then every candidate."""
        given = self.site.candidates
        free = self.grid.xyz if given is None else given.xyz(self.building.ground_z)
        faced = None
        if given is None and self.options.scope == "facade":
            fixed = np.ones((len(self.shell.facades), len(self.fixed_xyz)), bool)
            faced = np.hstack([fixed, self.grid.faced[:, self.grid.spot]])
        return self.tracer.anchors(np.vstack([self.fixed_xyz, free]), faced)

    def prepare_candidates(self) -> None:
        """Do now the geometry that threads may not share."""
        _ = self.anchor_ends, self.rows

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

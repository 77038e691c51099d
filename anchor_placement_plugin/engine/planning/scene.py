"""One building, made ready for planning: its facades, targets, candidates and sight lines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...options import Options
from ...parsing import format_floors
from ..arrays import Floats, Indices
from ..radio.link import link_budget
from ..radio.presets import Radio
from ..results import Targets
from ..site.candidates import CandidateGrid, candidate_grid
from ..site.facades import SHORTEST_PLANNED_M, find_shell
from ..site.links import Ends, Traced, Tracer
from ..site.model import Building, Site
from ..site.targets import given_targets, grid_targets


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
        self.shell = find_shell(building)
        if not self.shell.walls:
            raise InputError("Its outline is too small to have a facade.")
        self.floors = self._floors_asked_for()
        self.targets = self._lay_out_targets()
        self.budget = link_budget(radio, options.hover_error)
        self.tracer = Tracer(site, building, self.shell, self.budget)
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
        xyz = np.column_stack([targets.xy, targets.height_m + self.building.ground_z])
        return self.tracer.targets(xyz, targets.floor)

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
        target_z = self.target_ends.xyz[:, 2]
        return candidate_grid(self.site, self.building, self.shell, target_z, self.options)

    @cached_property
    def anchor_ends(self) -> Ends:
        """The fixed anchors, and then every candidate."""
        given = self.site.candidates
        free = self.grid.xyz if given is None else given.xyz(self.building.ground_z)
        return self.tracer.anchors(np.vstack([self.fixed_xyz, free]))

    def prepare_candidates(self) -> None:
        """Do now the geometry that threads may not share."""
        _ = self.anchor_ends

    def trace(self, xyz: Floats, scope: Scope, targets: Ends) -> Traced:
        """The links from anchors at `xyz` to all of `targets`."""
        anchors, everyone = self.tracer.anchors(xyz), np.arange(len(targets.xyz))
        return self.tracer.trace(anchors, np.arange(len(xyz)), targets, everyone, scope.walls)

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

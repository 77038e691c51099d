"""The two link models: the paper's ideal wall, and real windows.

A link is the signal's path from an anchor to a target. Its model says where the path may pass
the wall, how noisy its range is, and what nobody knows about the building. `link_model` chooses
one from the options, and the rest of the planning never asks which it has.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from ...common.options import Options
from ...common.plan_text import party_walls
from ...common.radios import (
    FIRST_ROOM_M,
    WALL_KINDS,
    Radio,
    usual_range_error_m,
    wall_loss_db_per_m,
)
from ..arrays import Floats, Indices
from ..compiled import inner_kernel
from ..radio.link import Opening, Span, bend, decay_per_m, link_budget
from ..results import Targets
from ..site.blind import blind_stretches, shared_stretches
from ..site.draws import HIGHEST_TAG_M, LOWEST_TAG_M, Draws, make_draws
from ..site.facades import Shell
from ..site.links import Tracer
from ..site.model import Building, Site
from ..site.tracing import Ends, in_frame

# The search and the report have different seeds: a plan looks too good under its own draws.
_SEARCH_SEED, _REPORT_SEED = 1, 2
# A large building gets fewer draws than a small one, and is judged a part at a time.
_USUAL_DRAWS, _MOST_DRAWS, _REPORT_SAMPLES, _SAMPLES_AT_ONCE = 48, 128, 50_000, 60_000
_FEWEST_DRAWS, _MOST_REPORT_SAMPLES = 24, 600_000
_USUAL_STOREY_M = 3.0
_WEAK_DB = 55.0  # what a link may lose beyond its first metre: UWB has about 40, and Wi-Fi 70
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_MEAN_TAG_M = (LOWEST_TAG_M + HIGHEST_TAG_M) / 2


class Samples(NamedTuple):
    """What links are traced to. A sample is a target under one draw of all that is unknown."""

    ends: Ends
    target: Indices


class RivalRule(NamedTuple):
    """When a second point that fits a target's ranges counts as its mirror image."""

    # A cell is not tried if the target's gradients predict its ranges but for this share of their
    # misfit. Such a cell lies on the slope of the true fix, which the PEB accounts for.
    nearly_linear: float
    # The share of the mean squared error that a rival within 6 PEB may add.
    most_added_nearby: float
    # Whether to skip the fit from a cell where one linear step shows it to be far from a rival.
    screened: bool


class LinkModel:
    """The paper's model. The wall has one edge, level with the target, and nothing is unknown."""

    # Whether the search sees all that the report does, so that its bounds are proofs.
    provable = True
    rivals = RivalRule(0.0, math.inf, False)
    most_cells_on_a_floor = math.inf  # from which mirror images are sought

    def __init__(self, options: Options, radio: Radio) -> None:
        self.options, self._radio = options, radio
        self.wall_kinds: tuple[str, ...] = ()  # the draws take these in turn

    @property
    def range_error_m(self) -> float:
        return self.options.range_error or 0.0

    @property
    def is_weak(self) -> bool:
        """Whether the radio is heard only near the windows that face it, as UWB is."""
        budget = link_budget(self._radio)
        return budget.snr_at_1m < budget.min_snr * 10 ** (_WEAK_DB / 10)

    @property
    def level_step_m(self) -> float:
        """The step in height between candidates."""
        return self.options.spacing

    @property
    def mirrors_within_m(self) -> float:
        """Mirror images are sought for the targets whose PEB is at most this."""
        return self.options.served_within_m

    @property
    def solver(self) -> str:
        return self.options.solver

    def fault(self, building: Building) -> str | None:
        """Why the model cannot describe this building, if it cannot."""
        return None

    def tracer(self, site: Site, building: Building, shell: Shell) -> Tracer:
        """It gives each link's path, edge point, gradient and variance."""
        options = self.options
        # Mirror images are sought wherever the lightest of the possible walls let signals reach.
        losses_db = [wall_loss_db_per_m(self._radio, kind) for kind in self.wall_kinds]
        budget = link_budget(self._radio, range_error_m=self.range_error_m)._replace(
            wall_decay_per_m=decay_per_m(min(losses_db, default=0.0)), first_room_m=FIRST_ROOM_M
        )
        windows_m = options.window_width, options.window_pitch
        blind = self.blind(site, building, shell)
        return Tracer(site, building, shell, budget, windows_m, options.hover_error, blind)

    def blind(self, site: Site, building: Building, shell: Shell) -> list[Floats]:
        """Each wall's stretches without windows, as rows of from and to."""
        return [blind_stretches(wall, site.blind_walls) for wall in shell.walls]

    def party_wall_share(self, site: Site, building: Building, shell: Shell) -> float | None:
        """The share of the walls' length that has no windows, as it touches a neighbour."""
        return None

    def as_assumed(self, site: Site, building: Building) -> Site:
        """The site that links are traced through."""
        return site

    def notes(self, site: Site, building: Building, shell: Shell) -> list[str]:
        """What the model assumed of this building alone."""
        return []

    def target_ends(self, tracer: Tracer, building: Building, targets: Targets) -> Ends:
        """The targets as a receiver would model them, knowing nothing that is drawn."""
        xyz = np.column_stack([targets.xy, targets.height_m + building.ground_z])
        return tracer.targets(xyz, targets.floor)

    def search_samples(self, ends: Ends, shell: Shell, wanted: int) -> Samples:
        """What the search chooses anchors for: about `wanted` samples, and one for each target."""
        return Samples(ends, np.arange(len(ends.xyz)))

    def drawn_samples(self, ends: Ends, shell: Shell, target: Indices, seed: int) -> Samples:
        """Each of `target` under a draw of its own."""
        own = ends.xyz[target], ends.spot[target], ends.tier[target]
        return Samples(Ends(*own, ends.shadows, ends.opening_z[target]), target)

    def report_samples(self, ends: Ends, shell: Shell) -> Iterator[Samples]:
        """What a plan is judged on, in batches. Each has some targets, draw after draw."""
        yield Samples(ends, np.arange(len(ends.xyz)))


class RealWindows(LinkModel):
    """Field mode. Links pass through windows, whose places are unknown and so are drawn."""

    provable = False
    # PEBs are metres here, so a rival within 6 of them can be across the building. It counts if it
    # triples the mean squared error, which no point on the slope of the true fix does.
    rivals = RivalRule(0.05, 2.0, True)
    most_cells_on_a_floor = 800

    def __init__(self, options: Options, radio: Radio) -> None:
        super().__init__(options, radio)
        if options.indoor_loss is None and options.walls != "open":
            self.wall_kinds = WALL_KINDS[::-1] if options.walls == "unknown" else (options.walls,)

    @property
    def range_error_m(self) -> float:
        given_m = self.options.range_error
        return usual_range_error_m(self.options.radio, self._radio) if given_m is None else given_m

    @property
    def level_step_m(self) -> float:
        # Through a real window, a metre of height moves the lit patch by much of the floor.
        return self.options.spacing / 2

    @property
    def mirrors_within_m(self) -> float:
        # Where the goal is missed anyway, a mirror image is not worth the time of many draws.
        return self.options.goal

    @property
    def solver(self) -> str:
        # All that SCIP would add is a bound, and one on the search's own draws is not reported.
        return "random" if self.options.solver == "random" else "tree"

    def fault(self, building: Building) -> str | None:
        if self._sill_and_head_m(building)[1] <= building.storey_m + 1e-9:
            return None
        return (
            f"--head ({self.options.head:g} m) is above the ceiling of {building.building_id}, "
            f"whose floors are {building.storey_m:.3g} m apart. Lower it, or correct the "
            "building's height."
        )

    def target_ends(self, tracer: Tracer, building: Building, targets: Targets) -> Ends:
        """At a tag's mean height, behind a band of glass from the sill to the head."""
        floor_z = building.ground_z + targets.floor * building.storey_m
        ends = tracer.targets(np.column_stack([targets.xy, floor_z + _MEAN_TAG_M]), targets.floor)
        return ends._replace(opening_z=floor_z[:, None] + self._sill_and_head_m(building))

    def blind(self, site: Site, building: Building, shell: Shell) -> list[Floats]:
        marked, shared = super().blind(site, building, shell), self._shared(site, building, shell)
        return [np.vstack(both) for both in zip(marked, shared, strict=True)]

    def _shared(self, site: Site, building: Building, shell: Shell) -> list[Floats]:
        """A wall that is shared with a neighbour seldom has windows, even above that one's roof."""
        others = [each for each in site.buildings if each.building_id != building.building_id]
        outlines = [] if self.options.party_windows else [each.footprint for each in others]
        neighbours = shapely.STRtree(outlines)
        return [shared_stretches(wall, neighbours) for wall in shell.walls]

    def party_wall_share(self, site: Site, building: Building, shell: Shell) -> float:
        shared_m = sum(
            shapely.union_all([shapely.box(low, 0, high, 1) for low, high in stretches]).area
            for stretches in self._shared(site, building, shell)
        )
        return float(shared_m / (sum(wall.length_m for wall in shell.walls) or 1))

    def as_assumed(self, site: Site, building: Building) -> Site:
        """No link passes over a neighbour whose height nobody knows."""
        if self.options.trust_guessed_heights:
            return site
        own = building.building_id
        return replace(
            site,
            buildings=tuple(b if b.building_id == own else towering(b) for b in site.buildings),
        )

    def notes(self, site: Site, building: Building, shell: Shell) -> list[str]:
        notes, (sill_m, head_m) = [], self._sill_and_head_m(building)
        if share := self.party_wall_share(site, building, shell):
            notes.append(party_walls(share))
        if head_m != self.options.head:
            notes.append(
                f"Its floors are only {building.storey_m:.3g} m apart, so its windows are taken to "
                f"reach from {sill_m:.2g} to {head_m:.2g} m. Set --sill and --head if you "
                "know them."
            )
        return notes

    def _sill_and_head_m(self, building: Building) -> tuple[float, float]:
        """The default window shrinks to fit a low storey. One that the user set does not."""
        sill_m, head_m = self.options.sill, self.options.head
        if head_m != Options.head or head_m <= building.storey_m + 1e-9:
            return sill_m, head_m
        scale = building.storey_m / _USUAL_STOREY_M
        return sill_m * scale, head_m * scale

    def search_samples(self, ends: Ends, shell: Shell, wanted: int) -> Samples:
        """Each sample has a draw of its own, and a small building repeats its targets."""
        target = np.repeat(np.arange(len(ends.xyz)), math.ceil(wanted / len(ends.xyz)))
        draw = np.random.default_rng(_SEARCH_SEED).permutation(len(target))
        return self._samples(ends, shell, self._draws(shell, len(draw), _SEARCH_SEED), target, draw)

    def drawn_samples(self, ends: Ends, shell: Shell, target: Indices, seed: int) -> Samples:
        # Neighbouring samples get unlike draws, so that a mean over a part of a floor settles soon.
        draw = np.argsort(np.arange(len(target)) * _GOLDEN_RATIO % 1).argsort()
        draws = self._draws(shell, len(draw), _REPORT_SEED + 1 + seed)
        return self._samples(ends, shell, draws, target, draw)

    def report_samples(self, ends: Ends, shell: Shell) -> Iterator[Samples]:
        targets = np.arange(len(ends.xyz))
        count = min(max(_REPORT_SAMPLES // len(targets), _USUAL_DRAWS), _MOST_DRAWS)
        if count * len(targets) > _MOST_REPORT_SAMPLES:
            count = max(_MOST_REPORT_SAMPLES // len(targets) // 3 * 3, _FEWEST_DRAWS)
        draws = self._draws(shell, count, _REPORT_SEED)
        batches = math.ceil(count * len(targets) / _SAMPLES_AT_ONCE)
        # Each batch takes from all over the building, so that the last is a fair sample.
        for batch in (targets[first::batches] for first in range(batches)):
            target, draw = np.tile(batch, count), np.repeat(np.arange(count), len(batch))
            yield self._samples(ends, shell, draws, target, draw)

    def _draws(self, shell: Shell, count: int, seed: int) -> Draws:
        return make_draws(count, len(shell.facades), self.options.height_error, seed)

    def _samples(
        self, ends: Ends, shell: Shell, draws: Draws, target: Indices, draw: Indices
    ) -> Samples:
        """Each entry of `target` under the same entry of `draw`."""
        xyz, shift_m = ends.xyz[target], draws.shift_m[draw]
        xyz[:, 2] += shift_m + draws.tag_m[draw] - _MEAN_TAG_M
        opening_z = ends.opening_z[target] + shift_m[:, None]
        drawn = Ends(xyz, ends.spot[target], ends.tier[target], ends.shadows, opening_z, draw)
        if self.wall_kinds:
            losses_db = np.array(
                [wall_loss_db_per_m(self._radio, each) for each in self.wall_kinds]
            )
            # A denser floor plan has more walls in each metre, and smaller rooms.
            density = draws.wall_density[draw]
            decay = decay_per_m(losses_db[draw % len(losses_db)] * density)
            drawn = drawn._replace(interior=np.column_stack([decay, FIRST_ROOM_M / density]))
        pitch_m = self.options.window_pitch
        if self.options.window_width < pitch_m:
            phases = draws.phases[:, [wall.facade for wall in shell.walls]]
            drawn = drawn._replace(phases_m=np.ascontiguousarray(pitch_m * phases))
        return Samples(drawn, target)


def towering(building: Building) -> Building:
    """The building with no top wherever its height is unknown."""
    if all(prism.height_known for prism in building.prisms):
        return building
    parts = (p if p.height_known else replace(p, height_m=math.inf) for p in building.prisms)
    return replace(building, parts=tuple(parts))


def link_model(options: Options, radio: Radio) -> LinkModel:
    return {"paper": LinkModel, "field": RealWindows}[options.mode](options, radio)


@inner_kernel
def predicted_range(
    point: tuple[float, float, float], glass: Opening, anchor: Floats, frames: Floats, wall: int
) -> tuple[float, float, float]:
    """The range that a receiver at `point` expects through a wall, and its gradient on the map."""
    anchor_x, anchor_y = in_frame(frames, wall, anchor[0], anchor[1])
    x, in_m = in_frame(frames, wall, point[0], point[1])
    path = bend(Span(anchor_x, -anchor_y, anchor[2], x, max(in_m, 0.0), point[2]), glass)
    cos, sin, length_m = frames[wall, 2], frames[wall, 3], path.length_m
    east, north = path.along_m * cos - path.across_m * sin, path.along_m * sin + path.across_m * cos
    return length_m, east / length_m, north / length_m

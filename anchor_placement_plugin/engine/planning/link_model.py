"""The two link models: the paper's ideal wall, and real windows.

A link is the signal's path from an anchor to a target. Its model says where the path may pass
the wall, how noisy its range is, and what nobody knows about the building. `link_model` chooses
one from the options, and the rest of the planning never asks which it has.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.options import Options
from ...common.radios import Radio, usual_range_error_m
from ..arrays import Floats, Indices
from ..compiled import inner_kernel
from ..radio.link import Opening, Span, bend, link_budget
from ..results import Targets
from ..site.draws import HIGHEST_TAG_M, LOWEST_TAG_M, Draws, make_draws
from ..site.facades import Shell
from ..site.links import Ends, Tracer, in_frame
from ..site.model import Building, Site

# The search and the report have different seeds: a plan looks too good under its own draws.
_SEARCH_SEED, _REPORT_SEED = 1, 2
# A large building gets fewer draws than a small one, and is judged a part at a time.
_FEWEST_DRAWS, _MOST_DRAWS, _REPORT_SAMPLES, _SAMPLES_AT_ONCE = 48, 128, 50_000, 60_000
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


class LinkModel:
    """The paper's model. The wall has one edge, level with the target, and nothing is unknown."""

    # Whether the search sees all that the report does, so that its bounds are proofs.
    provable = True
    rivals = RivalRule(0.0, math.inf)
    # The work of tracing a link, and of looking for a mirror image, in the search's units.
    tracing_work, mirror_work = 1, 30

    def __init__(self, options: Options, radio: Radio) -> None:
        self.options, self._radio = options, radio

    @property
    def range_error_m(self) -> float:
        return self.options.range_error or 0.0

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
        budget = link_budget(self._radio, range_error_m=self.range_error_m)
        windows_m = options.window_width, options.window_pitch
        return Tracer(site, building, shell, budget, windows_m, options.hover_error)

    def target_ends(self, tracer: Tracer, building: Building, targets: Targets) -> Ends:
        """The targets as a receiver would model them, knowing nothing that is drawn."""
        xyz = np.column_stack([targets.xy, targets.height_m + building.ground_z])
        return tracer.targets(xyz, targets.floor)

    def search_samples(self, ends: Ends, shell: Shell, wanted: int) -> Samples:
        """What the search chooses anchors for: about `wanted` samples, and one for each target."""
        return Samples(ends, np.arange(len(ends.xyz)))

    def report_samples(self, ends: Ends, shell: Shell) -> Iterator[Samples]:
        """What a plan is judged on, in batches. Each has every target, draw after draw."""
        yield Samples(ends, np.arange(len(ends.xyz)))


class RealWindows(LinkModel):
    """Field mode. Links pass through windows, whose places are unknown and so are drawn."""

    provable = False
    # PEBs are metres here, so a rival within 6 of them can be across the building. It counts if it
    # triples the mean squared error, which no point on the slope of the true fix does.
    rivals = RivalRule(0.05, 2.0)
    tracing_work, mirror_work = 2, 90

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
        if self.options.head <= building.storey_m + 1e-9:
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
        return ends._replace(opening_z=floor_z[:, None] + (self.options.sill, self.options.head))

    def search_samples(self, ends: Ends, shell: Shell, wanted: int) -> Samples:
        """Each sample has a draw of its own, and a small building repeats its targets."""
        target = np.repeat(np.arange(len(ends.xyz)), math.ceil(wanted / len(ends.xyz)))
        draw = np.random.default_rng(_SEARCH_SEED).permutation(len(target))
        return self._samples(ends, shell, self._draws(shell, len(draw), _SEARCH_SEED), target, draw)

    def report_samples(self, ends: Ends, shell: Shell) -> Iterator[Samples]:
        targets = np.arange(len(ends.xyz))
        count = min(max(_REPORT_SAMPLES // len(targets), _FEWEST_DRAWS), _MOST_DRAWS)
        draws = self._draws(shell, count, _REPORT_SEED)
        batches = math.ceil(count * len(targets) / _SAMPLES_AT_ONCE)
        # Each batch takes from the whole range of shifts, so that the last is a fair sample.
        for first in range(min(batches, count)):
            batch = np.arange(first, count, batches)
            target, draw = np.tile(targets, len(batch)), np.repeat(batch, len(targets))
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
        pitch_m = self.options.window_pitch
        if self.options.window_width < pitch_m:
            phases = draws.phases[:, [wall.facade for wall in shell.walls]]
            drawn = drawn._replace(phases_m=np.ascontiguousarray(pitch_m * phases))
        return Samples(drawn, target)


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

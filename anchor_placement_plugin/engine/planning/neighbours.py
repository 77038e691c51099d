"""Which neighbours of unknown height a plan's coverage hangs on.

Field mode sends no link over such a neighbour. To learn what that costs, the building is planned
once more, quickly, as if each had only its guessed height. Then one neighbour after another is
raised again, and the links of that plan are traced to see how much of its coverage goes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.plan_format import GuessedNeighbour
from ..arrays import Floats
from ..selection.coverage.problem import pebs_m
from ..site.model import Site
from ..site.tracing import Traced
from .anchors import guessed_roofs_crossed
from .formulation import InfeasibleError
from .link_model import towering
from .most_coverage.field_search import glance
from .scene import Scene, Scope

_LEAST_STAKE, _MOST_NAMED, _MOST_TRIED, _SAMPLES = 0.015, 3, 8, 1500


def decisive_neighbours(
    scene: Scene, scope: Scope, xyz: Floats, drones: int
) -> tuple[GuessedNeighbour, ...]:
    """The few that matter most to the anchors at `xyz`, or to a better plan of as many drones."""
    if not scene.guessed_neighbours or scene.model.provable:
        return ()
    hopeful = scene.with_heights_trusted()
    layouts = [xyz] if len(xyz) else []
    if scene.site.anchors is None and not scene.options.trust_guessed_heights:
        try:
            layouts.append(scene.candidate_xyz[glance(hopeful, scope, drones)])
        except InfeasibleError:  # there is no room for the drones, whatever the heights
            return ()
    stakes = sorted(_stakes(hopeful, scope, layouts), key=lambda each: -each.coverage_at_stake)
    return tuple(each for each in stakes[:_MOST_NAMED] if each.coverage_at_stake >= _LEAST_STAKE)


def _stakes(hopeful: Scene, scope: Scope, layouts: list[Floats]) -> Iterator[GuessedNeighbour]:
    samples, site = hopeful.drawn_samples(_SAMPLES, 0).ends, hopeful.site
    anchors, sizes = np.vstack(layouts), np.cumsum([len(each) for each in layouts])[:-1]

    def traced_through(assumed: Site) -> tuple[float, Traced]:
        """The layouts' best coverage, mirror images aside, and their links."""
        tracer = hopeful.model.tracer(assumed, hopeful.building, hopeful.shell)
        ends, everyone = tracer.anchors(anchors), np.arange(len(anchors))
        traced = tracer.trace(ends, everyone, samples, np.arange(_SAMPLES), scope.walls)
        shares = [
            (pebs_m(own) <= hopeful.options.goal).mean() for own in np.split(traced.links, sizes, 1)
        ]
        return float(max(shares)), traced

    hoped, links = traced_through(site)
    crossed = guessed_roofs_crossed(hopeful, anchors, links)
    suspects = [each for each in hopeful.guessed_neighbours if each.building_id in crossed]
    suspects.sort(key=lambda each: each.footprint.distance(hopeful.building.footprint))
    for suspect in suspects[:_MOST_TRIED]:
        raised = tuple(towering(each) if each is suspect else each for each in site.buildings)
        lost = hoped - traced_through(replace(site, buildings=raised))[0]
        yield GuessedNeighbour(suspect.building_id, suspect.title, lost)

"""Put a layout, its assessment and the solver's verdict into a Plan, with words to match."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from ...common.options import MOST_FLOORS
from ...common.parsing import format_floors
from ..arrays import Floats
from ..results import Anchor, Plan, PlanStatus
from ..site.blind import blind_stretches
from ..site.causes import what_took
from ..site.cautions import cautions
from ..site.model import Points
from ..site.tracing import NO_WALL
from .anchors import Kind, Layout, describe_anchors, guessed_roofs_crossed
from .assess import Assessment
from .formulation import Choice, offered
from .scene import Scene, Scope


def layout_of(scene: Scene, choice: Choice) -> Layout:
    """The fixed anchors first, then the drones from the lowest up."""
    site, fixed, xyz = scene.site, len(scene.fixed_xyz), scene.candidate_xyz
    drones = choice.chosen[fixed:]
    drones = drones[np.argsort(xyz[drones, 2], kind="stable")]
    kinds: list[Kind] = ["fixed" if index < fixed else "drone" for index in choice.chosen]
    names = site.candidates.labels if site.candidates is not None else None
    return Layout(
        xyz[np.concatenate([choice.chosen[:fixed], drones])],
        tuple(kinds),
        (
            *(site.fixed.labels if site.fixed is not None else ()),
            *(names[index - fixed] if names else "" for index in drones),
        ),
        on_grid=names is None and not fixed,
    )


def given_layout(scene: Scene, anchors: Points) -> Layout:
    fixed = () if scene.site.fixed is None else scene.site.fixed.labels
    kinds: list[Kind] = ["fixed" if label in fixed else "given" for label in anchors.labels]
    return Layout(anchors.xyz(scene.building.ground_z), tuple(kinds), anchors.labels)


def make_plan(
    scene: Scene,
    scope: Scope,
    layout: Layout,
    judged: Assessment,
    status: PlanStatus,
    notes: list[str],
    bound_m: float | None = None,
) -> Plan:
    heatmap, optimised = judged.heatmap, judged.heatmap.optimised
    anchors = describe_anchors(scene, scope, layout, judged.traced)
    anchors = [
        replace(anchor, coverage_without=share)
        for anchor, share in zip(anchors, judged.coverage_without.tolist(), strict=True)
    ]
    notes = [
        *notes,
        *scene.model.notes(scene.site, scene.building, scene.shell),
        *_cautions(scene, scope, layout, judged, anchors),
    ]
    gap = None
    if bound_m is not None:
        bound_m = min(bound_m, judged.objective_m)
        gap = 0.0 if bound_m == judged.objective_m else 1 - bound_m / judged.objective_m

    def worst(errors_m: Floats) -> float:
        return float(errors_m[optimised].max()) if optimised.any() else np.inf

    def among(walls: str) -> float | None:
        kinds = scene.model.wall_kinds
        return float(judged.shares[kinds.index(walls) :: len(kinds)].mean()) if kinds[1:] else None

    return Plan(
        facade_id=scope.facade_id,
        status=status,
        message=" ".join(notes),
        criterion=scene.options.criterion,
        drones=len(anchors),
        candidates=0 if status == "given" else count_candidates(scene, scope),
        targets=int(optimised.sum()),
        coverage=judged.coverage,
        coverage_low=judged.coverage_range[0],
        coverage_high=judged.coverage_range[1],
        coverage_light=among("light"),
        coverage_brick=among("brick"),
        coverage_heavy=among("heavy"),
        coverage_one_lost=judged.coverage_one_lost,
        worst_peb_m=worst(heatmap.peb_m),
        worst_cer_m=worst(heatmap.cer_m),
        worst_mad_m=worst(heatmap.mad_m),
        worst_peb_one_lost_m=worst(judged.peb_one_lost_m),
        objective_m=judged.objective_m,
        bound_m=bound_m,
        gap=gap,
        anchors=tuple(anchors),
        heatmap=heatmap,
        obstacles=_count_obstacles(scene),
        party_wall_share=scene.model.party_wall_share(scene.site, scene.building, scene.shell),
    )


def infeasible_plan(scene: Scene, scope: Scope, drones: int, reason: str) -> Plan:
    candidates, given = count_candidates(scene, scope), scene.site.candidates
    if given is None:
        account = scene.grid.account(scope.facades)
    else:
        barred = [rule for rule, where in scene.barred.items() if where.any()]
        reasons = " or ".join(["behind the wall", "too near a fixed anchor", *barred])
        account = (
            f"Of {len(given):,} --candidates, {len(given) - candidates:,} are {reasons}, and "
            f"{candidates:,} remain. {what_took(barred, candidates)}"
        ).strip()
    if any(len(blind_stretches(scene.shell.walls[w], scene.site.blind_walls)) for w in scope.walls):
        reason += " No signal enters where a wall is marked as blind."
    assumed = scene.model.notes(scene.site, scene.building, scene.shell)
    message, criterion = " ".join([reason, *assumed, account]), scene.options.criterion
    return Plan(scope.facade_id, "infeasible", message, criterion, drones, candidates, 0)


def _cautions(
    scene: Scene, scope: Scope, layout: Layout, judged: Assessment, anchors: list[Anchor]
) -> Iterator[str]:
    linked = np.any(judged.traced.wall != NO_WALL, axis=0)
    if scope.facade_id is not None and scene.site.anchors is not None and not linked.all():
        yield "Only links through this facade count; --scope building counts them all."
    if scene.model.solver != scene.options.solver and scene.site.anchors is None:
        yield f"Field mode proves nothing, so --solver {scene.options.solver} was not used."
    asked = scene.options.floors or ()
    lacking = tuple(floor for floor in asked if floor not in scene.floors)
    # "4-" asks for whatever floors there are.
    if lacking and asked[-1] != MOST_FLOORS - 1:
        yield f"Of --floors, the building lacks {format_floors(lacking)}."
    if mirrored := int(judged.heatmap.ambiguous.sum()):
        yield f"A mirror image, a second place with the same ranges, spoils {mirrored:,} target(s)."
        if mirrored > 0.05 * len(scene.targets) and layout.kinds[-1] == "drone":
            remedy = "" if scene.options.survive_loss else " or --survive-loss"
            yield f"More drones{remedy} may help."
    flying = [place for place, kind in enumerate(layout.kinds) if kind != "fixed"]
    labels = [anchors[place].label for place in flying]
    yield from cautions(scene.site, labels, layout.xyz[flying], scene.options.clearance)
    if flagged := [anchor.label for anchor in anchors if anchor.warning]:
        yield f"See the warning on {', '.join(flagged)}."
    trusted = scene.model.as_assumed(scene.site, scene.building) is scene.site
    if trusted and (crossed := guessed_roofs_crossed(scene, layout.xyz, judged.traced)):
        yield f"Some links pass over {', '.join(crossed)}, whose height is a guess."


def _count_obstacles(scene: Scene) -> int:
    """Those that a drone at the greatest stand-off could come near."""
    reach_m = scene.options.max_standoff + scene.options.clearance
    footprints = [each.footprint for each in scene.site.obstacles]
    return int(shapely.dwithin(footprints, scene.building.footprint, reach_m).sum())


def count_candidates(scene: Scene, scope: Scope) -> int:
    return len(offered(scene, scope)) - len(scene.fixed_xyz)

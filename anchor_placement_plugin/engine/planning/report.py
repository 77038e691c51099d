"""Put a layout, its assessment and the solver's verdict into a Plan, with words to match."""

from collections.abc import Iterator

import numpy as np

from ...options import MOST_FLOORS
from ...parsing import format_floors
from ...plan_format import is_within
from ..arrays import Indices
from ..results import Anchor, Plan, PlanStatus
from ..selection.problem import Selection
from .anchors import Kind, Layout, describe_anchors, guessed_roofs_crossed
from .assess import Assessment, assess
from .choose import Choice, offered
from .scene import Scene, Scope

METRICS = {"a": "PEB", "d": "CER", "e": "MAD"}


def layout_of(scene: Scene, choice: Choice) -> Layout:
    """The fixed anchors first, then the drones from the lowest up."""
    site, fixed, xyz = scene.site, len(scene.fixed_xyz), scene.anchor_ends.xyz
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


def chosen_plan(scene: Scene, scope: Scope, choice: Choice) -> tuple[Plan, Assessment]:
    layout, selection = layout_of(scene, choice), choice.selection
    judged = assess(scene, scope, layout.xyz, choice.optimised)
    whole = len(choice.optimised) == len(scope.zone) and judged.heatmap.served[scope.zone].all()
    notes = [] if whole else [_unserved(scene, scope, judged)]
    if selection.status == "time_limit":
        notes.append(_unproven(scene, selection))
    status: PlanStatus = selection.status if whole else "partial"
    plan = make_plan(scene, scope, layout, judged, status, notes, selection.bound_m, choice.seconds)
    return plan, judged


def make_plan(
    scene: Scene,
    scope: Scope,
    layout: Layout,
    judged: Assessment,
    status: PlanStatus,
    notes: list[str],
    bound_m: float | None,
    seconds: float,
) -> Plan:
    heatmap, optimised = judged.heatmap, judged.heatmap.optimised
    anchors = describe_anchors(scene, scope, layout, judged.traced)
    notes = [*notes, *_cautions(scene, layout, judged, anchors)]
    gap = None
    if bound_m is not None:
        bound_m = min(bound_m, judged.objective_m)
        gap = 0.0 if bound_m == judged.objective_m else 1 - bound_m / judged.objective_m
    return Plan(
        facade_id=scope.facade_id,
        status=status,
        message=" ".join(notes),
        criterion=scene.options.criterion,
        drones=len(anchors),
        candidates=0 if status == "given" and bound_m is None else _candidates(scene, scope),
        targets=int(optimised.sum()),
        solve_s=seconds,
        coverage=judged.coverage,
        coverage_one_lost=judged.coverage_one_lost,
        worst_peb_m=float(heatmap.peb_m[optimised].max()),
        worst_cer_m=float(heatmap.cer_m[optimised].max()),
        worst_mad_m=float(heatmap.mad_m[optimised].max()),
        worst_peb_one_lost_m=float(judged.peb_one_lost_m[optimised].max()),
        objective_m=judged.objective_m,
        bound_m=bound_m,
        gap=gap,
        proven=status != "given" and is_within(gap, scene.options.gap),
        anchors=tuple(anchors),
        heatmap=heatmap,
    )


def infeasible_plan(scene: Scene, scope: Scope, drones: int, reason: str, seconds: float) -> Plan:
    candidates, given = _candidates(scene, scope), scene.site.candidates
    if given is None:
        account = scene.grid.account(scope.facades)
    else:
        account = (
            f"Of {len(given):,} --candidates, {len(given) - candidates:,} are behind the wall or "
            f"too near a fixed anchor, and {candidates:,} remain."
        )
    message, criterion = f"{reason} {account}", scene.options.criterion
    return Plan(scope.facade_id, "infeasible", message, criterion, drones, candidates, 0, seconds)


def objective_name(scene: Scene) -> str:
    options = scene.options
    mean = options.aggregate == "total" and options.criterion != "e"
    lost = " with one anchor lost" * options.survive_loss
    return f"{'mean' if mean else 'worst'} {METRICS[options.criterion]}{lost}"


def floors_served(scene: Scene, zone: Indices, served: np.ndarray) -> str:
    """Sentences on which floors of the zone are served; none if the floors are all alike."""
    floor = scene.targets.floor[zone]
    floors = np.unique(floor)
    share = np.bincount(floor, served[zone])[floors] / np.bincount(floor)[floors]
    groups = {
        "wholly served": share == 1,
        "partly served": (share > 0) & (share < 1),
        "not served": share == 0,
    }
    if any(group.all() for group in groups.values()):
        return ""
    listed = "; ".join(
        f"{name}: {format_floors(tuple(floors[group].tolist()))}"
        for name, group in groups.items()
        if group.any()
    )
    return f" Floors {listed}."


def _cautions(
    scene: Scene, layout: Layout, judged: Assessment, anchors: list[Anchor]
) -> Iterator[str]:
    asked = scene.options.floors or ()
    lacking = tuple(floor for floor in asked if floor not in scene.floors)
    # "4-" asks for whatever floors there are.
    if lacking and asked[-1] != MOST_FLOORS - 1:
        yield f"Of --floors, the building lacks {format_floors(lacking)}."
    if mirrored := int(judged.heatmap.ambiguous.sum()):
        yield f"A mirror image indoors keeps {mirrored:,} of its targets from counting as covered."
        if mirrored > 0.05 * len(scene.targets) and layout.kinds[-1] == "drone":
            yield (
                "More drones"
                + " or --survive-loss" * (not scene.options.survive_loss)
                + " may help."
            )
    if flagged := [anchor.label for anchor in anchors if anchor.warning]:
        yield f"See the warning on {', '.join(flagged)}."
    if crossed := guessed_roofs_crossed(scene, layout.xyz, judged.traced):
        yield f"Some links pass over {', '.join(crossed)}, whose height is a guess."


def _candidates(scene: Scene, scope: Scope) -> int:
    return len(offered(scene, scope)) - len(scene.fixed_xyz)


def _unserved(scene: Scene, scope: Scope, judged: Assessment) -> str:
    options, zone = scene.options, scope.zone
    where = "in the building" if scope.facade_id is None else "behind the facade"
    lost = " with one anchor lost" * options.survive_loss
    served = (judged.peb_one_lost_m if lost else judged.heatmap.peb_m) <= options.served_within_m
    count, optimised = int(served[zone].sum()), int(judged.heatmap.optimised.sum())
    over = f", and is optimised over {optimised:,}" * (optimised != count)
    floors = floors_served(scene, zone, served)
    return f"It serves {count:,} of the {len(zone):,} targets {where}{lost}{over}.{floors}"


def _unproven(scene: Scene, selection: Selection) -> str:
    return (
        f"Not proven within --time-limit: the {objective_name(scene)} is "
        f"{selection.error_m:.3g} m, and none can be below {selection.bound_m:.3g} m."
    )

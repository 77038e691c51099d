"""The researcher's account of a plan: bounds, proofs, and the worst errors."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from ..bridge.plan_file import Building, FleetSize, Floor, Plan
from ..bridge.text import tr, without_flags
from ..common.plan_format import (
    in_field,
    maximises_coverage,
    metres,
    optimised_coverage,
    percent,
    percent_up,
)


def account(
    building: Building,
    plan: Plan,
    floors: Sequence[Floor],
    sizes: Sequence[FleetSize],
    run: Mapping[str, str],
) -> str:
    which = tr("Building {}, plan {}, status {}.")
    paragraphs = [which.format(plan.facade_id or building.building_id, plan.plan_id, plan.status)]
    if plan.feasible:
        paragraphs += [
            claim(plan, floors, run),
            tr("With any one anchor lost, {} is covered.").format(percent(plan.coverage_one_lost)),
        ]
    paragraphs.append(without_flags(" ".join(filter(None, [plan.message, building.message]))))
    fleets = (
        tr("{} drones: {} covered, worst PEB {}").format(
            size.drones, percent(size.coverage), metres(size.worst_peb_m)
        )
        for size in sizes
    )
    reaches = (
        tr("Floor {}: PEB up to {} where there is a fix").format(
            floor.floor, metres(floor.worst_peb_m)
        )
        for floor in floors
        if floor.worst_peb_m is not None and not floor.chances
    )
    meaning = tr(
        "The position error bound (PEB) is the least RMS error that a receiver could reach, "
        "without interior walls. A target is the middle of a cell of the map. Proofs and bounds "
        "hold among the candidate positions."
    )
    text = "\n\n".join(filter(None, [*paragraphs, "\n".join(fleets), meaning, "\n".join(reaches)]))
    return re.sub(r"(?<=\d) m\b", "\N{NO-BREAK SPACE}m", text)


def claim(plan: Plan, floors: Sequence[Floor], run: Mapping[str, str]) -> str:
    """What was optimised, and how far that is proven."""
    covered = tr("PEB under {:g} m on {}").format(float(run["goal"]), percent(plan.coverage))
    if in_field(run):
        text = tr("{} as the mean over draws; its 10th percentile is {}. Nothing is proven.")
        return text.format(covered, percent(plan.coverage_low or 0))
    if maximises_coverage(run):
        return f"{covered}{_coverage_proof(plan, run)}."
    if not math.isfinite(plan.worst_peb_m):
        return tr("{}; some of it has no fix.").format(covered)
    worst = tr("worst {}")
    if any(floor.left_out for floor in floors):
        zone = plan.facade_id is not None and plan.status != "partial"
        worst = tr("worst {} behind this facade") if zone else tr("worst {} in the part it serves")
    return f"{covered}; {worst.format(metres(plan.worst_peb_m))}{_proof(plan, run)}."


def _coverage_proof(plan: Plan, run: Mapping[str, str]) -> str:
    share, lost = optimised_coverage(plan, run), ""
    if run["survive_loss"] == "true":
        lost = tr(", and on {} with any one lost").format(percent(share))
    if plan.status == "given" or share >= 1 - 1e-9:
        return lost
    if plan.proven and share >= 0.999 * (plan.coverage_bound or 1):
        return lost + tr(", the most that is possible")
    if plan.coverage_bound is None or percent_up(plan.coverage_bound) == "100%":
        return lost + tr(", the most that was found")
    return lost + tr("; no placement covers over {}").format(percent_up(plan.coverage_bound))


def _proof(plan: Plan, run: Mapping[str, str]) -> str:
    if plan.status == "given":
        return ""
    if plan.gap is None:
        return tr(", not proven least")
    survives = run.get("survive_loss", "").lower() == "true"
    # Only the default objective is the worst PEB, so only then is that figure what was proven.
    about_worst_peb = plan.criterion == "a" and run.get("aggregate") == "worst" and not survives
    if plan.proven and plan.gap <= 0.001 + 1e-12:
        return tr(", proven least") if about_worst_peb else tr("; proven best by its own criterion")
    gap = percent_up(plan.gap)
    if about_worst_peb:
        return tr(", which another placement may lower by up to {}").format(gap)
    return tr("; its own criterion may improve by up to {}").format(gap)

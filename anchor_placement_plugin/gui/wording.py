"""A plan in words that claim no more than is known. Figures are rounded against the plan."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..bridge.plan_file import Anchor, Building, Facade, FleetSize, Floor, Plan
from ..bridge.text import tr, without_flags
from ..options import RADIO_NAMES
from ..plan_format import in_field, maximises_coverage, optimised_coverage, percent, percent_up


def metres(error_m: float | None) -> str:
    """Two digits, rounded up."""
    if error_m is None or not math.isfinite(error_m):
        return tr("no fix")
    decimals = 1 - math.floor(math.log10(max(error_m, 1e-6)))
    step = 10.0**-decimals
    return f"{math.ceil(error_m / step - 1e-9) * step:.{max(decimals, 0)}f} m"


def building_name(building_id: str) -> str:
    return building_id if building_id[:1].isalpha() else tr("Building {}").format(building_id)


def facade_name(facade: Facade | None) -> str:
    if facade is None:
        return tr("Whole building")
    points = tr("North,North-east,East,South-east,South,South-west,West,North-west").split(",")
    return f"{points[round(facade.azimuth_deg / 45) % 8]}, {facade.length_m:.0f} m"


def sentence(
    plan: Plan, floors: Sequence[Floor], anchors: Sequence[Anchor], run: Mapping[str, str]
) -> str:
    if not plan.feasible:
        return tr("No plan. {}").format(without_flags(plan.message or ""))
    fleet = tr("{} anchors as placed") if plan.status == "given" else tr("{} drones")
    if any(anchor.kind == "fixed" for anchor in anchors):
        fleet = tr("{} anchors, the fixed ones included")
    area = tr("the floor area")
    if run.get("targets"):
        area = tr("the given targets")
    elif run.get("floors"):
        area = tr("the area of the chosen floors")
    covered = tr("{fleet}: error bound under {goal} m on {share} of {area}")
    if in_field(run):
        covered = tr("{fleet}: expect a fix within {goal} m on {share} of {area}")
    covered = covered.format(
        fleet=fleet.format(plan.drones),
        goal=f"{float(run['goal']):g}",
        share=percent(plan.coverage),
        area=area,
    )
    if in_field(run):
        return tr("{}; nine times in ten, on {} or more.").format(
            covered, percent(plan.coverage_low or 0)
        )
    if maximises_coverage(run):
        return f"{covered}{_coverage_proof(plan, run)}."
    if not math.isfinite(plan.worst_peb_m):
        return tr("{}; some of it has no fix.").format(covered)
    worst = tr("worst {}")
    if any(floor.left_out for floor in floors):
        zone = plan.facade_id is not None and plan.status != "partial"
        worst = tr("worst {} behind this facade") if zone else tr("worst {} in the part it serves")
    return f"{covered}; {worst.format(metres(plan.worst_peb_m))}{_proof(plan, run)}."


def model(plan: Plan, run: Mapping[str, str]) -> str:
    """The mode, the radio and what they assume."""
    radio = tr(RADIO_NAMES.get(run["radio"].strip().lower(), Path(run["radio"]).name))
    if not in_field(run):
        text = tr("The paper's ideal wall · Radio: {}.").format(radio)
        if plan.coverage_field is None:
            return text
        expected = tr("Among real windows, expect {}.")
        if plan.facade_id:
            expected = tr("Among real windows, expect {}, counting all facades.")
        return expected.format(percent(plan.coverage_field)) + f"\n{text}"
    names = ("window_width", "window_pitch", "sill", "head", "height_error", "range_error")
    sizes = {name: f"{float(run[name]):g}" for name in names}
    windows = tr("Real windows, {window_width} m wide every {window_pitch} m")
    if float(run["window_width"]) >= float(run["window_pitch"]):
        windows = tr("A glass front")
    rest = tr(
        ", {sill} to {head} m up · Floors ±{height_error} m · Radio: {radio}, ±{range_error} m."
    )
    return (windows + rest).format(radio=radio, **sizes)


def next_steps(plan: Plan, run: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Other ways to plan the building: each button's words, and the settings that it changes."""
    if in_field(run):
        paper = {"mode": "paper", "scope": "facade", "aggregate": "worst"}
        return {tr("The paper's proven plans"): paper}
    steps = {
        tr("Plan for real windows"): {"mode": "field", "scope": "building", "aggregate": "coverage"}
    }
    if plan.feasible and not maximises_coverage(run) and optimised_coverage(plan, run) < 1 - 1e-9:
        steps[tr("Cover more")] = {"aggregate": "coverage"}
    return steps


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


def cautions(building: Building, floors: Sequence[Floor], anchors: Sequence[Anchor]) -> list[str]:
    """What the user must not miss."""
    found = [
        f"{anchor.label}: {without_flags(anchor.warning)}" for anchor in anchors if anchor.warning
    ]
    if building.floors_source == "default":
        text = tr("The floor count, {}, is a guess: the layer has no count or height here.")
        found.append(text.format(building.floors))
    elif building.floors_source == "height":
        found.append(tr("The floor count, {}, is guessed from the height.").format(building.floors))
    cells = sum(floor.cells for floor in floors)
    if unserved := sum(floor.unserved for floor in floors if not floor.chances):
        found.append(tr("{} of {} cells get no usable position (hatched).").format(unserved, cells))
    return found


def details(building: Building, plan: Plan | None, sizes: Sequence[FleetSize]) -> str:
    if plan is None or not plan.feasible:
        return ""
    lost = tr("With any one anchor lost, {} is covered.")
    notes = [lost.format(percent(plan.coverage_one_lost)), plan.message, building.message]
    table = [
        tr("{} drones: {} covered, worst {}").format(
            size.drones, percent(size.coverage), metres(size.worst_peb_m)
        )
        for size in sizes
    ]
    text = "\n".join([without_flags(" ".join(filter(None, notes))), *table])
    return re.sub(r"(?<=\d) m\b", "\N{NO-BREAK SPACE}m", text)

"""The launch sheet: plain text that lies beside the missions."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ...common.rounding import tenths
from ...common.words import one_line, without_flags
from ..flight.launch import Flight, Launch
from ..flight.timetable import clock
from ..pictures.plan_view import PlanView
from . import advice, timetable_text
from .parameters import ParameterFile, Setting

_WIDTH = 90


def launch_sheet(
    view: PlanView,
    launch: Launch,
    names: Sequence[str],
    failsafes: Mapping[str, ParameterFile],
    checks: Sequence[str],
    cautions: Sequence[str],
) -> str:
    """`names` are the missions' files, and `checks` is what holds for their make of aircraft."""
    # Names come from the user's data. None gets a line to itself, where it could pass for ours.
    lines = [f"Building: {'; '.join([*advice.whereabouts(view), one_line(view.plan.building_id)])}"]
    lines.append(f"Plan {view.plan.plan_id}, {view.revision}. {timetable_text.stamp(launch)}.")
    lines.append(f"{view.placement}. Written {advice.today()}.")
    lines += _section("Cautions", [*_fire(launch), *cautions])
    overview = _paragraph(timetable_text.overview(launch), "- ")
    if launch.relief:
        chart = timetable_text.chart(launch.relief.periods)
        lines += ["", "COVERAGE OVER TIME", overview, "", *chart, "", "TIMETABLE"]
    else:
        lines += ["", "TIMETABLE", overview, ""]
    rows = timetable_text.table(launch)
    if launch.relief:  # a pilot looks for the aircraft and the mission to load
        flown = Counter[int]()
        rows[0] = ["Aircraft", "Flight", *rows[0][:-1]]
        for row, flight in zip(rows[1:], launch.listed, strict=True):
            flown[flight.aircraft] += 1
            row[:] = [row[-1], str(flown[flight.aircraft]), *row[:-1]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap = "  " if launch.relief else "   "
    lines += ["  " + gap.join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += ["", *(_paragraph(rule, "- ") for rule in timetable_text.rules(launch))]
    lines += ["", "FLIGHTS"]
    for flight in launch.flights:
        files = zip(names, launch.listed, strict=True)
        own = {name: f.slot.start_s for name, f in files if f.aircraft == flight.aircraft}
        lines += _flight(view, launch, flight, own)
    lines += _section("Straight return", advice.straight_return(launch))
    lines += _section("This aircraft", checks)
    explained: list[Setting] = []
    for name, file in failsafes.items():
        lines += ["", f"FAILSAFES for {file.firmware}: {name}"]
        lines += ["  The same, but for these names and units:"] if explained else []
        lines += [
            _paragraph(setting.reason, f"  {setting.name:<17}{setting.value:>5g}  ")
            for setting in file.settings
            if setting not in explained
        ]
        explained += file.settings
    lines += _section("Before flight", [*advice.BEFORE_FLIGHT, advice.room(launch)])
    return "\n".join(lines) + "\n"


def _fire(launch: Launch) -> list[str]:
    kinds = {zone.kind for zone in launch.space.site.no_fly}
    if "smoke" in kinds:
        return [
            "The routes keep out of the marked fire, and of its smoke by a simple rule. Watch the "
            "real smoke. If the wind turns or the fire spreads, start no further mission: plan "
            "again, and export again."
        ]
    if "fire" in kinds:
        return [
            "The routes keep out of the marked fire. No wind was given, so they may be in smoke."
        ]
    return ["No fire is marked near these routes, so they keep out of no heat or smoke."]


def _paragraph(text: str, bullet: str) -> str:
    return textwrap.fill(
        one_line(without_flags(text)),
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
    )


def _section(heading: str, texts: Sequence[str]) -> list[str]:
    return ["", heading.upper(), *(_paragraph(text, "- ") for text in texts)] if texts else []


def _flight(
    view: PlanView, launch: Launch, flight: Flight, starts_s: Mapping[str, int]
) -> Iterator[str]:
    """`starts_s` has the start of each of this aircraft's missions, by its file."""
    anchor, route = view.anchors[flight.anchor], flight.route
    ground = "" if anchor.amsl_m is None else f", {tenths(route.takeoff_z)} m above sea level"
    sea = "" if anchor.amsl_m is None else f", {tenths(route.hover_z)} m above sea level"
    lat, lon = view.globe.lat_lon(*route.track[-1])
    yield ""
    if launch.relief:
        yield f"Aircraft {flight.aircraft}, as {flight.label}"
        yield from (f"  Start {clock(start_s):<7}{name}" for name, start_s in starts_s.items())
    else:
        yield f"{flight.label}: {next(iter(starts_s))}"
    if anchor.warning:
        yield _paragraph(anchor.warning, "  WARNING      ")
    yield f"  Take off at  {flight.takeoff}{ground}"
    for number, (line, z) in enumerate(route.crossings):
        verb = "Then go to" if number else "Climb to"
        yield f"  {verb:<13}{tenths(flight.height_m(z))} m above take-off"
        yield (
            f"  Cross        {line.length:.0f} m at {launch.speed_m_s:g} m/s; "
            f"corners: {len(line.coords) - 2}"
        )
    yield f"  Hover at     {lat:.7f},{lon:.7f}"
    yield f"               {tenths(flight.height_m(route.hover_z))} m above take-off{sea}"
    if anchor.side:
        yield f"  Side         {one_line(anchor.side)}"
    yield f"  Face         {round(anchor.heading_deg) % 360}° from true north"
    yield "  Come back    the same way, and land"

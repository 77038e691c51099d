"""The timetable as the pilot reads it: in words, as a table, and as timetable.csv."""

import csv
import hashlib
import io
import math
from collections.abc import Sequence

from ...common.rounding import percent
from ..flight import legs
from ..flight.launch import Launch, Period, Relief
from ..flight.timetable import CARRY_OFF_S, LATE_S, clock
from ..pictures.plan_view import PlanView
from .positions import inert

CSV_NAME = "timetable.csv"
CSV_HEAD = ("aircraft", "label", "file", "start_s", "in_place_s", "leave_s", "landed_s")
_CHART_COLUMNS, _CHART_ROWS = 72, 10


def overview(launch: Launch) -> str:
    if launch.relief:
        return " ".join(relief_summary(launch, launch.relief))
    hold = f"All are in place together for {clock(launch.hold_s)} min."
    orders = [", ".join(flight.label for flight in queue) for queue in launch.queues]
    if not launch.in_turn:
        return f"{', '.join(orders)} may fly at once: their routes stay apart. {hold}"
    return (
        f"Launch order: {'; from another point, '.join(orders)}. They come back in reverse. {hold}"
    )


def relief_summary(launch: Launch, relief: Relief) -> list[str]:
    periods, flights = relief.periods, len(launch.schedule)
    fewest, anchors = min(each.anchors for each in periods), periods[0].anchors
    least = min(each.coverage for each in periods)
    mean = sum(each.coverage * (each.until_s - each.from_s) for each in periods) / launch.hold_s
    in_place = f"All {anchors}" if fewest == anchors else f"At least {fewest} of the {anchors}"
    found = [
        f"{len(launch.flights)} aircraft make {flights} flights, and need {flights} charged "
        "batteries.",
        f"{in_place} anchors are in place throughout the {launch.hold_s / 60:g} min.",
        f"The coverage is {percent(mean)} on average, and never below {percent(least)}."
        if least >= 0.01
        else f"The coverage is {percent(mean)} on average, and at times "
        + ("under 1%." if least else "none."),
    ]
    if more := sum(relief.lacking.values()):
        beyond = f" in all, {more} more than fly here" if relief.spares else ""
        found.append(
            f"Closing every gap takes {relief.spares + more} spare aircraft{beyond}, if their "
            "routes are no longer than these."
        )
    elif unused := launch.options.spares - relief.spares:
        found.append(f"Spares that are not needed: {unused}.")
    return found


def stamp(launch: Launch) -> str:
    """Such as 'Flights 3F9A21'. Papers that share it have the same take-off points and times."""
    flights = [
        (each.label, str(each.takeoff), each.slot.start_s, round(each.route.transit_z, 1))
        for each in launch.schedule
    ]
    digest = hashlib.sha256(repr((flights, launch.hold_s)).encode()).hexdigest()
    return f"Flights {digest[:6].upper()}"


def table(launch: Launch) -> list[list[str]]:
    """The heads of the columns, then a row for each flight."""

    def between(times_s: tuple[float, float]) -> str:
        return f"{clock(math.floor(times_s[0]))}-{clock(math.ceil(times_s[1]))}"

    rows = [["Drone", "Start", "Arrives", "Waits", "Leaves", "Lands", "Max aloft", "Aircraft"]]
    for flight in launch.listed:
        slot = flight.slot
        row = [flight.label, clock(slot.start_s), between(slot.arrives_s), clock(slot.wait_s)]
        row += [between(slot.leaves_s), between(slot.lands_s), clock(slot.aloft_s)]
        rows.append([*row, str(flight.aircraft)])
    return rows if launch.relief else [row[:-1] for row in rows]


def rules(launch: Launch) -> list[str]:
    span = f"from {clock(launch.together_s)} to {clock(launch.together_s + launch.hold_s)}"
    reserve = f"a quarter of their {launch.options.endurance:g} min in reserve"
    found = [
        f"Times are minutes and seconds on one stopwatch. Start each mission at its time or up to "
        f"{LATE_S} s later, never sooner. "
        + (
            f"The duration runs {span}, and all flights keep {reserve}."
            if launch.relief
            else f"All are then in place {span}, and keep {reserve}."
        ),
        "The times allow for climbing at {:g} to {:g} m/s, descending at {:g} to {:g} m/s, a "
        "slower last {:g} m, and {:.0%} of the speed. Time your aircraft.".format(
            *legs.CLIMB_RANGE_M_S[::-1],
            *legs.DESCENT_RANGE_M_S[::-1],
            legs.LOW_M,
            legs.SLOWEST_SHARE,
        ),
    ]
    if launch.relief:
        found.append(
            f"After each landing you have at least {launch.options.turnaround:g} min to fit a "
            "charged battery and load that aircraft's next mission. Every aircraft keeps its own "
            "take-off point, route and hover point, so a late start leaves a gap in the coverage, "
            "but brings no two aircraft together."
        )
    if launch.in_turn:
        found += [
            f"Carry each drone off its take-off point within {CARRY_OFF_S} s of landing: the next "
            "comes down on the same spot. Leave a drone that misses its start on the ground.",
            "A return that you or a failsafe start ignores this order, and may meet another drone: "
            "be ready to take over. A take-off point for each drone avoids that, and gives a "
            "longer hold.",
        ]
    return found


def chart(periods: Sequence[Period]) -> list[str]:
    """The coverage over time, in characters."""
    from_s, until_s = periods[0].from_s, periods[-1].until_s
    step_s = (until_s - from_s) / _CHART_COLUMNS
    columns = [
        [
            p
            for p in periods
            if p.from_s < from_s + (n + 1) * step_s and p.until_s > from_s + n * step_s
        ]
        for n in range(_CHART_COLUMNS)
    ]
    # In half rows, and rounded down, so that the chart never shows more than there is.
    halves = [math.floor(2 * _CHART_ROWS * min(p.coverage for p in own) + 1e-9) for own in columns]
    lines = [
        f"{row / _CHART_ROWS:>9.0%} |"
        + "".join("#" if n >= 2 * row else "." if n == 2 * row - 1 else " " for n in halves)
        for row in range(_CHART_ROWS, 0, -1)
    ]
    counts = (min(p.anchors for p in own) for own in columns)
    marks = range(0, _CHART_COLUMNS + 1, 12)
    lines += [
        "  Anchors |" + "".join(str(count) if count < 10 else "+" for count in counts),
        " " * 10 + "-----------".join("+" for _ in marks),
        "     Time " + "".join(f"{clock(from_s + n * step_s):<12}" for n in marks),
    ]
    lines.append(" " * 10 + "# covered; . half of that row. Each column shows its worst moment.")
    return [line.rstrip() for line in lines]


def csv_table(view: PlanView, launch: Launch, names: Sequence[str]) -> bytes:
    """`names` are the missions' files, in the order of `launch.listed`."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(CSV_HEAD)
    for flight, name in zip(launch.listed, names, strict=True):
        slot, label = flight.slot, inert(view.anchors[flight.anchor].label)
        times_s = (slot.start_s, slot.in_place_s, slot.leave_s, slot.landed_s)
        writer.writerow((flight.aircraft, label, name, *times_s))
    # Excel needs a byte order mark for other characters. Without any, scripts are spared it.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")

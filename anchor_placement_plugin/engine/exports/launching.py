"""From a stored plan and the pilot's wishes to its flights."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from ...common.errors import InputError
from ...common.options import ExportOptions
from ...common.plan_format import StoredPlan
from ...common.words import one_line
from ..arrays import Floats
from ..flight.deconfliction import Station
from ..flight.launch import Launch, Relief, plan_launch, plan_relief
from ..flight.timetable import USABLE_SHARE, clock
from ..pictures.plan_view import PlanView
from ..store.reading import PlanFile
from .takeoff_points import TakeoffPoints


class Judge(Protocol):
    """What relief needs from the planner, which exports may not import. Anchors are x, y and z."""

    def coverage(self, anchors: Floats) -> float: ...
    def relief_place(
        self, anchors: Floats, index: int, taken: Floats, apart_m: float
    ) -> Floats | None: ...


JudgeFor = Callable[[PlanFile, StoredPlan], Judge]


def launch_for(
    file: PlanFile, options: ExportOptions, judge_for: JudgeFor
) -> tuple[PlanView, Launch]:
    """Safe flights for the chosen plan, or an InputError that says why there are none."""
    if options.hold is not None and options.duration is not None:
        raise InputError(
            "--hold is for a single flight, and --duration for as many as it takes. Give one."
        )
    points = TakeoffPoints(file, options)
    view, stations = points.view, _stations(points.view)
    launch = None
    if options.duration is None:
        launch = plan_launch(*points.routed(stations, spares=0), options)
    elif options.duration < USABLE_SHARE * options.endurance or points.shared:
        fleet, routes = points.routed(stations, options.spares)
        try:
            launch = plan_launch(fleet, routes, replace(options, hold=options.duration))
        except InputError:
            if points.shared:
                longest = clock(plan_launch(fleet, routes, options).hold_s)
                raise InputError(
                    f"From shared take-off points, one flight holds for {longest} min. For a "
                    "longer --duration each aircraft needs its own point: give --staging in place "
                    "of --takeoff, or one --takeoff for each drone and each spare."
                ) from None
    if launch is None:
        launch = _with_relief(points, stations, options, judge_for(file, view.plan))
    return view, replace(launch, laid_out=points.laid_out)


def tracks(view: PlanView, launch: Launch) -> tuple[dict[str, Any], ...]:
    """Each aircraft's label, number, and track from its take-off point, in degrees."""
    return tuple(
        {
            "label": flight.label,
            "aircraft": flight.aircraft,
            "lonlats": [view.globe.lat_lon(x, y)[::-1] for x, y in flight.route.track.tolist()],
        }
        for flight in launch.flights
    )


def _stations(view: PlanView) -> list[Station]:
    # An evaluated layout does not say which of its anchors fly, so all are taken to.
    flying = ("drone", "given") if view.plan.status == "given" else ("drone",)
    if not any(anchor.kind in flying for anchor in view.anchors):
        raise InputError(
            f"No anchor of plan {view.plan.plan_id} is a drone, so there is no mission. "
            "Export its positions with --format kml, csv or cot, and no take-off point."
        )
    ground_z = view.building.ground_z
    return [
        Station(one_line(anchor.label), xy, ground_z + anchor.height_m, anchor.kind in flying)
        for anchor, xy in zip(view.anchors, view.anchors_xy, strict=True)
    ]


def _with_relief(
    points: TakeoffPoints, anchors: list[Station], options: ExportOptions, judge: Judge
) -> Launch:
    """Give each spare to an anchor that still has gaps, first to the one that is missed most."""
    xyz, duration_s = _xyz(anchors), math.ceil(round((options.duration or 0) * 60, 6))
    wanting = sorted(
        (index for index, each in enumerate(anchors) if each.flies),
        key=lambda index: judge.coverage(np.delete(xyz, index, axis=0)),
    )
    drones, stations, space = len(wanting), list(anchors), points.space
    while True:
        layout = xyz.copy()
        for index in wanting[: options.spares - (len(stations) - len(anchors))]:
            apart_m = space.separation_m + space.roomy_m
            place = judge.relief_place(layout, index, _xyz(stations), apart_m)
            if place is None:
                raise InputError(
                    f"There is no allowed place near {anchors[index].label} where a relief could "
                    f"hover, {apart_m:g} m from the others. Take {len(stations) - len(anchors)} "
                    "--spares, or plan again with more room."
                )
            layout[index] = place
            earlier = sum(each.relieves == index for each in stations)
            label = f"{anchors[index].label} relief{f' {earlier + 1}' if earlier else ''}"
            stations.append(Station(label, place[:2], float(place[2]), True, relieves=index))
        unused = options.spares - (len(stations) - len(anchors))
        fleet, routes = points.routed(stations, unused)
        launch = plan_relief(fleet, routes, duration_s, options, judge.coverage)
        relief = cast(Relief, launch.relief)
        wanting = [index for index in wanting if index in relief.lacking]
        if not (wanting and unused):
            break
    fixed = len(anchors) - drones
    if empty := [period for period in relief.periods if period.anchors == fixed]:
        spares = relief.spares + sum(relief.lacking.values())
        raise InputError(
            f"A --duration of {options.duration:g} min cannot be held: after "
            f"{clock(empty[0].from_s - launch.together_s)} min no drone would be in place. "
            f"{spares} --spares would close every gap. A shorter --turnaround or a longer "
            "--endurance would narrow them."
        )
    return launch


def _xyz(stations: Sequence[Station]) -> Floats:
    return np.array([(*each.xy, each.z) for each in stations])

"""A briefing for one plan: the two sides of one sheet, which read in black and white."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from reportlab.platypus import Table

from ...common.rounding import tenths
from ...common.version import VERSION
from ...common.words import one_line
from ..flight.launch import Flight, Launch
from ..pictures.plan_view import PlanView, shortened
from ..progress import log
from ..site.model import Site
from ..store.file_names import File, stem
from . import advice, briefing_text, scene_text, sketches, timetable_text
from .coverage_chart import paint_coverage
from .floor_plans import floor_key, floors_sheet
from .pages import WIDTH_PT, Block, Document, Type, two_pages
from .sheet import Pen, Sheet

_MAP_PT = (190, 400)  # its least and its greatest height
_SCENE_MAP_PT = (270, 400)  # with a fire or moves, it has more to show
_SIDE_VIEW_PT = (90, 170)
_LONGEST_TITLE = 120
_LONGEST_LABEL = 32  # in a table, whose first column is narrow
_MOST_FLIGHTS = 24  # a longer timetable shows only the first flight of each aircraft
_READABLE_PT = 6.0


def pdf_file(view: PlanView, launch: Launch | None) -> File:
    """With a `launch`, the briefing adds the routes, the timetable and heights above take-off."""
    document = Document(view.title, "Anchor placement briefing")
    if launch:  # a later export into the same folder finds it here
        document.canvas.setKeywords(timetable_text.stamp(launch))
    for warning in draw_briefing(document, view, launch):
        log.warning("%s", warning)
    return f"{stem(view.plan)}.pdf", document.finish()


def draw_briefing(document: Document, view: PlanView, launch: Launch | None) -> list[str]:
    """Add its two pages. Returns what the person who exports it should be warned of."""
    flights = launch.flights if launch else []
    lengths_m = [view.extent.length / 2, *(flight.route.line.length for flight in flights)]
    lengths_m += [100.0] if view.settings.fire or view.settings.staging else []  # the map has them
    lengths_m += [move.length_m or 0 for move in view.file.moves(view.plan)]
    site = view.surroundings(2 * max(lengths_m) + 20)
    cautions = advice.cautions(view, launch) if launch else advice.doubts(view)
    before_flight = [*cautions, *advice.BEFORE_FLIGHT[: None if launch else 1]]
    before_flight += [advice.room(launch)] if launch else []
    returns = advice.straight_return(launch) if launch else []
    scene = scene_text.scene(view, site)
    findings = {
        "Not covered": [*briefing_text.not_covered(view), *briefing_text.one_lost(view)],
        "Assumptions": briefing_text.assumptions(view, site),
        "Details": briefing_text.details(view, said=scene),
    }

    def compose(type_: Type) -> tuple[list[Block], list[Block]]:
        front = [
            *_head(type_, view),
            *type_.section("Changes for the drones in the air", briefing_text.moves(view)),
            [type_.heading("Anchors, in WGS 84"), _anchor_table(type_, view, flights)],
            *type_.bullets(_anchor_warnings(view)),
            _map(type_, view, site, flights),
            *type_.section("The scene", scene),
            *type_.section("Before flight", before_flight),
        ]
        back = [
            *(_timetable(type_, view, launch) if launch else []),
            *type_.section("Straight return", returns),
            _side_view(type_, view, site),
            _floors(type_, view),
            *(block for each in findings.items() for block in type_.section(*each)),
        ]
        return front, back

    spread = two_pages(compose)
    footer = (
        f"{shortened(view.title, 40)} · Plan {view.plan.plan_id}, {view.revision} · "
        f"Anchor Placement {VERSION} · A plan is no permission to fly."
    )
    for page in spread.pages:
        document.fill(page)
        document.end_page(footer)
    if spread.type_pt >= _READABLE_PT:
        return cautions
    small = (
        f"To hold every warning on two pages, the briefing of {shortened(view.title, 60)} has "
        f"type of only {spread.type_pt:.1f} pt. Print it on A3."
    )
    return [*cautions, small]


def key_sheet(key: sketches.Key) -> Sheet:
    rows = sketches.key_rows(key, WIDTH_PT)
    return Sheet(WIDTH_PT, 4 + sketches.KEY_ROW_PT * len(rows), partial(sketches.paint_key, rows))


def _head(type_: Type, view: PlanView) -> list[Block]:
    names = [*advice.whereabouts(view), view.plan.building_id]
    particulars = [name for name in names if name.split() != view.title.split()]
    particulars += [f"Plan {view.plan.plan_id}, {view.revision}", f"Briefing of {advice.today()}"]
    return [
        [
            type_.title(shortened(view.title, _LONGEST_TITLE)),
            type_.text(" · ".join(shortened(part, _LONGEST_TITLE) for part in particulars)),
        ],
        *([type_.text(text)] for text in briefing_text.summary(view)),
    ]


def _anchor_warnings(view: PlanView) -> list[str]:
    labels = defaultdict(list)
    for label, anchor in zip(view.labels(_LONGEST_LABEL), view.anchors, strict=True):
        if anchor.warning:
            labels[anchor.warning].append(label)
    return [f"{', '.join(own)}: {warning}" for warning, own in labels.items()]


def _anchor_table(type_: Type, view: PlanView, flights: Sequence[Flight]) -> Table:
    anchors, names = view.anchors, []
    for label, anchor in zip(view.labels(_LONGEST_LABEL), anchors, strict=True):
        marks = [
            mark for mark, due in (("fixed", anchor.kind == "fixed"), ("!", anchor.warning)) if due
        ]
        names.append(type_.text(label + "".join(f" ({mark})" for mark in marks)))
    columns: dict[str, list[Any]] = {
        "Anchor": names,
        "Latitude": [f"{anchor.lat:.7f}" for anchor in anchors],
        "Longitude": [f"{anchor.lon:.7f}" for anchor in anchors],
        **({"Side": [each.side for each in anchors]} if any(each.side for each in anchors) else {}),
        "Heading from true north": [f"{round(anchor.heading_deg) % 360}°" for anchor in anchors],
        **_heights(view, flights),
    }
    rows = [list(map(type_.small, columns)), *map(list, zip(*columns.values(), strict=True))]
    widths_pt = [60.0, 64.0, 72.0]  # the label, and degrees with their signs
    others = len(columns) - len(widths_pt)
    return type_.table(rows, widths_pt + [(WIDTH_PT - sum(widths_pt)) / others] * others)


def _heights(view: PlanView, flights: Sequence[Flight]) -> dict[str, list[str]]:
    """The columns of heights. Those that would repeat each other share one, under both names."""

    def height(value_m: float | None) -> str:
        return "unknown" if value_m is None else f"{tenths(value_m)} m"

    anchors = view.anchors
    own = [next((f for f in flights if f.anchor == index), None) for index in range(len(anchors))]
    above = {
        "the building's ground": [height(anchor.height_m) for anchor in anchors],
        "the ground beneath": [height(anchor.agl_m) for anchor in anchors],
        "sea level": [height(anchor.amsl_m) for anchor in anchors],
        "take-off": [height(f.height_m(f.route.hover_z)) if f else "" for f in own],
    }
    bases = defaultdict(list)
    for base, column in above.items():
        if set(column) - {"", "unknown"}:
            bases[tuple(column)].append(base)
    columns = {}
    for cells, names in bases.items():
        words = " and ".join(names).replace("building's ground and the ground beneath", "ground")
        columns[f"Hover, above {words}" if flights else f"Above {words}"] = list(cells)
    crossings = [height(f.height_m(f.route.transit_z)) if f else "" for f in own]
    if crossings != above["take-off"]:
        columns["Highest crossing, above take-off"] = crossings
    return columns


def _map(type_: Type, view: PlanView, site: Site, flights: Sequence[Flight]) -> Block:
    heights_pt = _SCENE_MAP_PT if view.settings.fire or view.file.moves(view.plan) else _MAP_PT
    least_pt, most_pt = heights_pt
    # The map's height is not known yet, so the key has what it shows at any height.
    pages = (Pen(None, np.array([WIDTH_PT, height_pt])) for height_pt in heights_pt)
    key = [entry for page in pages for entry in sketches.map_key(page, view, site, flights)]
    signs = ["Numbers are take-off points."] if len({f.takeoff for f in flights}) > 1 else []
    if len({flight.anchor for flight in flights}) < len(flights):
        signs.append("A relief hovers at the ring that ends its route.")
    return [
        type_.heading("Map, with roof heights and the way that each anchor faces"),
        Sheet(
            WIDTH_PT, least_pt, lambda pen: sketches.paint_map(pen, view, site, flights), most_pt
        ),
        key_sheet(list(dict.fromkeys(key))),
        *([type_.small(" ".join(signs))] if signs else []),
    ]


def _timetable(type_: Type, view: PlanView, launch: Launch) -> list[Block]:
    heads, *rows = timetable_text.table(launch)
    listed = list(zip(rows, launch.listed, strict=True))
    rules = timetable_text.rules(launch)
    if len(listed) > max(_MOST_FLIGHTS, len(launch.flights)):
        listed = [(row, flight) for row, flight in listed if flight in launch.flights]
        rest = (
            f"This is each aircraft's first flight. All {len(rows)} flights are in the launch "
            f"sheet and in {timetable_text.CSV_NAME}, which come with the missions."
        )
        rules.insert(0, rest)
    table: list[list[Any]] = [[type_.small(head) for head in (*heads, "Take-off point")]]
    labels = view.labels(_LONGEST_LABEL)
    own_labels = [one_line(anchor.label) for anchor in view.anchors]
    for (_, *times), flight in listed:
        label = labels[flight.anchor] + flight.label.removeprefix(own_labels[flight.anchor])
        table.append([type_.text(label), *times, str(flight.takeoff).replace(",", ", ")])
    shares, chart = [0.9, 0.7, 1.3, 0.7, 1.3, 1.3, 1.1, 2.6], []
    if launch.relief:
        shares = [1.1, 0.8, 1.5, 0.7, 1.5, 1.5, 0.9, 0.8, 2.6]
        chart = [[Sheet(WIDTH_PT, 60, partial(paint_coverage, periods=launch.relief.periods), 110)]]
    heading = f"Take-off and timetable, only for a launch sheet of {timetable_text.stamp(launch)}"
    return [
        [type_.heading(heading), type_.text(timetable_text.overview(launch))],
        *chart,
        [type_.table(table, shares)],
        *type_.bullets(rules),
    ]


def _side_view(type_: Type, view: PlanView, site: Site) -> Block:
    east, north = view.outward
    looking = view.compass(np.array([north, -east]))
    least_pt, most_pt = _SIDE_VIEW_PT
    return [
        type_.heading(f"Side view, looking {looking}; heights above the building's ground"),
        Sheet(WIDTH_PT, least_pt, lambda pen: sketches.paint_side(pen, view, site), most_pt),
    ]


def _floors(type_: Type, view: PlanView) -> Block:
    return [
        type_.heading("The floors, with north up, and the share covered; 0 is the ground floor"),
        key_sheet(list(dict.fromkeys(floor_key(view).values()))),
        floors_sheet(view, WIDTH_PT),
    ]

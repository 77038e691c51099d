"""A briefing for one plan, as a PDF that reads in black and white."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    Flowable,
    KeepTogether,
    Paragraph,
    SimpleDocTemplate,
    Spacer,
    Table,
)

from ...common.rounding import tenths
from ...common.version import VERSION
from ...common.words import one_line, without_flags
from ..flight.launch import Flight, Launch
from ..pictures.plan_view import PlanView, shortened
from ..progress import log
from ..site.model import Site
from ..store.file_names import File, stem
from . import advice, briefing_text, fonts, sketches, timetable_text
from .coverage_chart import paint_coverage
from .sheet import Pen, Sheet

_MARGIN_PT = 40
_WIDTH_PT = A4[0] - 2 * _MARGIN_PT - 12  # a frame pads each side by 6
_MAP_PT = (_WIDTH_PT, 270)
_LONGEST_TITLE = 300
_LONGEST_LABEL = 32  # in a table, whose first column is narrow

_BODY = ParagraphStyle("body", fontName=fonts.REGULAR, fontSize=8.5, leading=11.5, spaceAfter=3)
_BULLET = ParagraphStyle("bullet", _BODY, leftIndent=10, bulletFontName=fonts.REGULAR, spaceAfter=2)
_SMALL = ParagraphStyle("small", _BODY, fontSize=7.5, leading=9.5, spaceAfter=2)
_TITLE = ParagraphStyle("title", fontName=fonts.BOLD, fontSize=16, leading=20, spaceAfter=4)
_HEADING = ParagraphStyle(
    "heading", _TITLE, fontSize=10, leading=13, spaceBefore=8, spaceAfter=3, keepWithNext=True
)


def pdf_file(view: PlanView, launch: Launch | None) -> File:
    """With a `launch`, the briefing adds the routes, the timetable and heights above take-off."""
    fonts.look_again()
    flights = launch.flights if launch else []
    lengths_m = [view.extent.length / 2, *(flight.route.line.length for flight in flights)]
    site = view.surroundings(2 * max(lengths_m) + 20)
    cautions = advice.cautions(view, launch) if launch else advice.doubts(view)
    for caution in cautions:
        log.warning("%s", caution)
    before_flight = [*cautions, *advice.BEFORE_FLIGHT[: None if launch else 1]]
    before_flight += [advice.room(launch)] if launch else []
    east, north = view.outward
    looking = view.compass(np.array([north, -east]))  # in the side view
    title = view.title
    names = [*advice.whereabouts(view), view.plan.building_id]
    particulars = [name for name in names if name.split() != title.split()]
    particulars.append(f"Briefing of {advice.today()}")
    story = [
        _text(shortened(title, _LONGEST_TITLE), _TITLE),
        _text(" · ".join(shortened(part, _LONGEST_TITLE) for part in particulars)),
        _text(f"{view.coverage(view.placement)} {view.model}"),
        _text("Anchors, in WGS 84", _HEADING),
        _anchor_table(view, flights),
        *_bullets([f"{each.label}: {each.warning}" for each in view.anchors if each.warning]),
        *(_timetable(view, launch) if launch else []),
        KeepTogether(_map(view, site, flights)),
        *_section("Before flight", before_flight),
        *(_section("Straight return", advice.straight_return(launch)) if launch else []),
        _text(f"Side view, looking {looking}; heights above the building's ground", _HEADING),
        Sheet(_WIDTH_PT, 170, lambda pen: sketches.paint_side(pen, view, site)),
        *_floors(view),
        *_section("Not covered", briefing_text.not_covered(view)),
        *_section("If one drone is lost", briefing_text.one_lost(view)),
        *_section("Assumptions", briefing_text.assumptions(view)),
        *_section("Details", briefing_text.details(view)),
    ]

    def footer(canvas: Canvas, document: Any) -> None:
        canvas.setFont(fonts.REGULAR, 7)
        left = f"Plan {view.plan.plan_id}, {advice.revision(view)} · Anchor Placement {VERSION}"
        canvas.drawString(_MARGIN_PT + 6, 26, f"{left} · A plan is no permission to fly.")
        canvas.drawRightString(A4[0] - _MARGIN_PT - 6, 26, f"Page {document.page}")

    content = io.BytesIO()
    SimpleDocTemplate(
        content,
        pagesize=A4,
        title=title,
        author="",
        subject="Anchor placement briefing",
        creator=f"Anchor Placement {VERSION}",
        initialFontName=fonts.REGULAR,
        **dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN_PT),
    ).build(story, onFirstPage=footer, onLaterPages=footer)
    return f"{stem(view.plan)}.pdf", content.getvalue()


def _text(text: str, style: ParagraphStyle = _BODY, bullet: str | None = None) -> Paragraph:
    return Paragraph(fonts.markup(text, style.fontName), style, bulletText=bullet)


def _bullets(texts: Sequence[str]) -> list[Flowable]:
    return [_text(without_flags(text), _BULLET, "•") for text in texts]


def _section(heading: str, texts: Sequence[str]) -> list[Flowable]:
    return [_text(heading, _HEADING), *_bullets(texts)]


def _map(view: PlanView, site: Site, flights: Sequence[Flight]) -> list[Flowable]:
    return [
        _text("Map, with roof heights and the way that each anchor faces", _HEADING),
        Sheet(*_MAP_PT, lambda pen: sketches.paint_map(pen, view, site, flights)),
        _key(sketches.map_key(Pen(None, np.array(_MAP_PT)), view, site, flights)),
    ]


def _key(key: sketches.Key) -> Sheet:
    rows = sketches.key_rows(key, _WIDTH_PT)
    return Sheet(_WIDTH_PT, 4 + sketches.KEY_ROW_PT * len(rows), partial(sketches.paint_key, rows))


def _timetable(view: PlanView, launch: Launch) -> list[Flowable]:
    heads, *rows = timetable_text.table(launch)
    table: list[list[Any]] = [[_text(head, _SMALL) for head in (*heads, "Take-off point")]]
    labels = view.labels(_LONGEST_LABEL)
    own_labels = [one_line(anchor.label) for anchor in view.anchors]
    for (_, *times), flight in zip(rows, launch.listed, strict=True):
        point = str(flight.takeoff).replace(",", ", ")
        label = labels[flight.anchor] + flight.label.removeprefix(own_labels[flight.anchor])
        table.append([_text(label), *times, point])
    shares, chart = [0.9, 0.7, 1.3, 0.7, 1.3, 1.3, 1.1, 2.6], []
    if launch.relief:
        shares = [1.1, 0.8, 1.5, 0.7, 1.5, 1.5, 0.9, 0.8, 2.6]
        chart = [Sheet(_WIDTH_PT, 110, partial(paint_coverage, periods=launch.relief.periods))]
    return [
        _text("Take-off and timetable", _HEADING),
        _text(timetable_text.overview(launch)),
        *chart,
        _table(table, shares),
        Spacer(0, 4),
        *_bullets(timetable_text.rules(launch)),
    ]


def _anchor_table(view: PlanView, flights: Sequence[Flight]) -> Table:
    def height(value_m: float | None) -> str:
        return "unknown" if value_m is None else f"{tenths(value_m)} m"

    heads = ["Anchor", "Latitude", "Longitude", "Above the building's ground"]
    heads += ["Above the ground beneath", "Above sea level", "Heading from true north"]
    heads += ["Hover, above take-off", "Highest crossing, above take-off"] if flights else []
    rows: list[list[Any]] = [[_text(head, _SMALL) for head in heads]]
    labels = view.labels(_LONGEST_LABEL)
    for index, anchor in enumerate(view.anchors):
        name = f"{labels[index]} (fixed)" if anchor.kind == "fixed" else labels[index]
        row = [_text(f"{name} (!)" if anchor.warning else name), f"{anchor.lat:.7f}"]
        row += [f"{anchor.lon:.7f}", *map(height, (anchor.height_m, anchor.agl_m, anchor.amsl_m))]
        row.append(f"{round(anchor.heading_deg) % 360}°")
        for route in [flight.route for flight in flights if flight.anchor == index][:1]:
            row += [height(z - route.takeoff_z) for z in (route.hover_z, route.transit_z)]
        rows.append(row + [""] * (len(heads) - len(row)))
    return _table(rows, [1.0, 1.25, 1.4, *[1.0] * (len(heads) - 3)])


def _table(rows: list[list[Any]], shares: list[float]) -> Table:
    style = [
        ("FONT", (0, 0), (-1, -1), fonts.REGULAR, 8.5),
        ("VALIGN", (0, 0), (-1, -1), "BOTTOM"),
        ("LINEBELOW", (0, 0), (-1, 0), 0.8, "black"),
        ("LINEBELOW", (0, 1), (-1, -1), 0.3, "grey"),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("TOPPADDING", (0, 0), (-1, -1), 2),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 2),
    ]
    widths_pt = [share / sum(shares) * _WIDTH_PT for share in shares]
    return Table(rows, widths_pt, style=style, repeatRows=1, splitInRow=1)


def _floors(view: PlanView) -> list[Flowable]:
    floors = view.cells.floors
    west, south, east, north = view.building.footprint.bounds
    columns = 2 if len(floors) <= 2 else 3 if len(floors) <= 6 else 4 if len(floors) <= 20 else 5
    width_pt = _WIDTH_PT / columns
    height_pt = min((width_pt - 12) * (north - south) / (east - west), 0.8 * width_pt) + 26
    sheets = [
        Sheet(width_pt, height_pt, partial(sketches.paint_floor, view=view, floor=floor))
        for floor in floors
    ]
    flush = [(f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    rows = [
        Table([sheets[first : first + columns]], width_pt, style=flush, hAlign="LEFT")
        for first in range(0, len(sheets), columns)
    ]
    heading = "The floors, with north up; 0 is the ground floor"
    key = _key(list(dict.fromkeys(sketches.floor_key(view).values())))
    return [KeepTogether([_text(heading, _HEADING), key, *rows[:2]]), *rows[2:]]

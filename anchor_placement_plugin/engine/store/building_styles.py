"""The style of the layer `buildings`, and the credit for their data."""

from collections.abc import Sequence

from ...common.overview import NO_PLAN, band_filters
from . import palette, qml
from .markup import Xml
from .qml import Rule, Symbol, fill, rgba

# From far away a district shows each building's coverage, and from close by its plan.
CLOSE_BY, FAR_AWAY = "@map_scale <= 2500", "@map_scale > 2500"


def buildings(named_ids: Sequence[str], several: bool, with_coverage: bool) -> list[Xml]:
    """`named_ids` are the neighbours that a plan's warnings name."""
    neighbour = fill(palette.NEIGHBOUR, palette.NEIGHBOUR_EDGE)
    unplanned = [fill(None, palette.WARNING, 0.4), fill(palette.WARNING, pattern="dense7")]
    guessed = [fill(None, palette.GUESS, 0.4, dash="dash")]
    no_plan = "\"status\" NOT IN ('planned', 'obstacle')"
    outline = [fill(None, palette.INK, 0.4)]
    classes = [
        (
            "planned",
            "Planned",
            f"\"status\" = 'planned' AND {CLOSE_BY if several else 'TRUE'}",
            outline,
        ),
        ("unplanned", "No plan: see its message", no_plan, unplanned),
        ("obstacle", "Neighbour", "\"status\" = 'obstacle'", [neighbour]),
        (
            "guessed",
            "Floor count is a guess",
            f"\"floors_source\" = 'default' AND {CLOSE_BY}",
            guessed,
        ),
    ]
    if with_coverage:
        classes += [
            (
                f"band-{number}",
                f"From far away: {band.label.lower()}{'' if band == NO_PLAN else ' covered'}",
                f"{condition} AND {FAR_AWAY}",
                [fill(band.colour, band.colour, 0.3)],
            )
            for number, (band, condition) in enumerate({**band_filters(), NO_PLAN: no_plan}.items())
        ]
    rules = [
        Rule(key, label, condition, Symbol("fill", layers))
        for key, label, condition, layers in classes
    ]
    text = _label(named_ids, several)
    return [qml.renderer(rules), qml.labels(text, palette.INK, 8, beside=False, up_to_scale=2500)]


def _label(named_ids: Sequence[str], several: bool) -> str:
    """Neighbours and guesses would crowd the map, so most are labelled only from very close."""
    title = """coalesce("name", "address", "building_id")"""
    named = ", ".join(map(_quoted, named_ids)) or "NULL"
    return f"""CASE
        WHEN "status" = 'obstacle' THEN CASE
            WHEN "building_id" IN ({named}) THEN {title} || char(10) || 'height?'
            WHEN @map_scale <= 400 THEN {title} END
        WHEN {"@map_scale > 1000" if several else "FALSE"} THEN {title}
        WHEN "floors_source" = 'default' THEN {title} || char(10) || "floors" || ' floors?'
        WHEN "floors_source" = 'height'
            THEN {title} || char(10) || 'about ' || "floors" || ' floors'
        ELSE {title} END"""


def _quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def credit_in_corner(credit: str) -> Xml:
    """A symbol layer that writes `credit` in the upper left corner of any map of its polygon."""
    words = qml.symbol_layer(
        "FontMarker",
        chr=credit,
        font="Sans Serif",
        size=2.6,
        color=rgba(palette.INK),
        horizontal_anchor_point=0,
        vertical_anchor_point=1,
    )
    return qml.symbol_layer(
        "GeometryGenerator",
        qml.inner_symbol(Symbol("marker", [words])),
        SymbolType="Marker",
        geometryModifier="make_point(2, 3)",
        units="MM",  # from the corner of the map, not of the data
    )

"""The styles inside the GeoPackage.

A project inside the file would break when the file is renamed, so the default styles themselves
choose what to show: each building's best plan, on the floor that is ticked in the legend. They
look right in any layer order, as only the heatmap and the neighbours have a solid fill.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...common.rounding import TIE_BREAK_M
from . import palette, qml
from .building_styles import CLOSE_BY, buildings, credit_in_corner
from .markup import Xml
from .qml import Rule, Symbol, fill, rgba
from .schema import ALL_LAYERS

_BEST = '"rank" = 1'
_FIRE_NAME = """if("kind" = 'fire', ' ' || char(10) || ' ' || char(10) || "name", NULL)"""


class Style(NamedTuple):
    layer: str
    geometry_column: str
    name: str
    qml: str
    is_default: bool
    description: str


def layer_styles(
    scale: palette.Scale,
    floors: Sequence[int],
    several_buildings: bool,
    named_ids: Sequence[str],
    credit: str,
) -> list[Style]:
    """A default for each layer, and `every row` for a front end that filters layers itself."""
    grey, red = palette.NEIGHBOUR_EDGE, palette.WARNING
    best = f"{_BEST} AND {CLOSE_BY}" if several_buildings else _BEST
    limit = [fill(None, grey, 0.3, dash="dot"), *([credit_in_corner(credit)] if credit else [])]
    defaults = {
        "anchors": _anchors(best, several_buildings),
        "facades": _line("Facade in use", palette.FACADE, 1.2, best),
        "heatmap": [qml.renderer(_key(scale, draws=False) + _floor_rules(scale, floors, best))],
        "buildings": buildings(named_ids, several_buildings, with_coverage=several_buildings),
        "building_parts": _area("Building part", fill(None, grey, 0.15)),
        "airspace": _area("Allowed airspace", fill(None, palette.AIRSPACE, 0.5, dash="dash")),
        "no_fly": _area("No-fly zone", fill(red, red, 0.5, pattern="b_diagonal")),
        "fire": _fire(),
        "authorised": _area("Geozone, entered by authorisation", fill(None, red, 0.5, dash="dash")),
        "staging": _staging(),
        "blind_walls": _line("No windows", palette.INK, 1.6),
        "obstacles": _obstacles(),
        "moves": _moves(),
        "known_area": _area("Limit of known buildings", *limit),
        "takeoffs": _takeoffs(),
        "routes": _line("Route, out and back", palette.ROUTE, 0.6),
    }
    unfiltered = {
        "anchors": _anchors("TRUE", names_building=False),
        "facades": _line("Facade in use", palette.FACADE, 1.2, "TRUE"),
        "heatmap": [qml.renderer(_key(scale, draws=True))],
        "buildings": buildings(named_ids, several_buildings, with_coverage=False),
    }
    return [_style(name, "default", defaults.get(name, [])) for name in ALL_LAYERS] + [
        _style(name, "every row", parts) for name, parts in unfiltered.items()
    ]


def _style(layer_name: str, name: str, parts: Sequence[Xml]) -> Style:
    layer = ALL_LAYERS[layer_name]
    titles = {"anchors": "label", "heatmap": "peb_m", "airspace": "name", "no_fly": "name"}
    text = qml.document(layer.fields, titles.get(layer_name, layer.fields[0].name), *parts)
    column = "geom" if layer.geometry_type else ""
    return Style(layer_name, column, name, text, name == "default", layer.description)


def _cell(colour: str, computed: Mapping[str, str] | None = None) -> Xml:
    # An edge of the same colour hides the seams between cells.
    return fill(colour, colour, 0, computed=computed)


def _key(scale: palette.Scale, draws: bool) -> list[Rule]:
    """A rule for each colour. Without `draws`, they match no cell and only fill the legend."""
    classes, above = [], ""
    clear = " AND ".join(f"NOT ({hatch.condition})" for hatch in scale.hatches.values()) or "TRUE"
    for band in scale.bands:
        within = f" AND {scale.value} <= {band.limit!r}" if band.limit < float("inf") else ""
        label = f"{scale.measure} {band.label}"
        classes.append((label, f"{clear}{above}{within}", [_cell(band.colour)]))
        above = f" AND {scale.value} > {band.limit!r}"
    for hatch in scale.hatches.values():
        layers = [_cell(hatch.colour), fill(hatch.line_colour, pattern=hatch.pattern)]
        classes.append((hatch.label.capitalize(), hatch.condition, layers))
    return [
        Rule(f"class-{index}", label, condition if draws else '"rank" < 0', Symbol("fill", layers))
        for index, (label, condition, layers) in enumerate(classes)
    ]


def _floor_rules(scale: palette.Scale, floors: Sequence[int], shown: str) -> list[Rule]:
    """A rule for each floor, for the user to tick. It computes each cell's colour."""
    *bounded, last = scale.bands
    hatches = scale.hatches.values()
    colours = {hatch.condition: hatch.colour for hatch in hatches}
    colours |= {f"{scale.value} <= {band.limit!r}": band.colour for band in bounded}
    colour = _case(colours, last.colour)
    # The legend has no feature to compute with, and shows the plain white.
    layers = [_cell("#ffffff", {"fillColor": colour, "outlineColor": colour})]
    if hatches:
        pattern = _case({hatch.condition: hatch.pattern for hatch in hatches}, "no")
        lines = _case({hatch.condition: hatch.line_colour for hatch in hatches}, palette.HATCH)
        layers.append(fill("#ffffff", computed={"fillStyle": pattern, "fillColor": lines}))
    return [
        Rule(
            f"floor-{floor}",
            f"Show floor {floor}" + (" (ground)" if floor == 0 else ""),
            f'{shown} AND "floor" = {floor}',
            Symbol("fill", layers),
            ticked=floor == floors[0],
        )
        for floor in floors
    ]


def _case(values: Mapping[str, str], otherwise: str) -> str:
    """A QGIS expression for the value of the first condition that holds."""
    whens = " ".join(f"WHEN {condition} THEN '{value}'" for condition, value in values.items())
    return f"CASE {whens} ELSE '{otherwise}' END"


def _marker(shape: str, colour: str, size_mm: float) -> Symbol:
    pointer = qml.symbol_layer(
        "SimpleMarker",
        computed={"angle": '"heading_deg"'},
        name="equilateral_triangle",
        color=rgba(colour),
        outline_style="no",
        size=2.6,
        offset="0,-2.1",
    )
    body = qml.symbol_layer(
        "SimpleMarker",
        name=shape,
        color=rgba(colour),
        outline_color=rgba("#ffffff"),
        outline_width=0.4,
        size=size_mm,
    )
    return Symbol("marker", [pointer, body])


def _anchors(shown: str, names_building: bool) -> list[Xml]:
    sound = f'{shown} AND "warning" IS NULL'
    rules = [
        Rule(
            "drone",
            "Drone (height above the building's ground)",
            f"{sound} AND \"kind\" <> 'fixed'",
            _marker("circle", palette.DRONE, 3.2),
        ),
        Rule(
            "fixed",
            "Fixed anchor",
            f"{sound} AND \"kind\" = 'fixed'",
            _marker("square", palette.DRONE, 3.0),
        ),
        Rule(
            "warning",
            "Breaks a flight rule",
            f'{shown} AND "warning" IS NOT NULL',
            _marker("diamond", palette.WARNING, 4.2),
        ),
    ]
    # Every building has an A1, and neighbours' anchors mingle in the street.
    owner = ' || char(10) || "building_id"' if names_building else ""
    height = f'round("height_m" + {TIE_BREAK_M:f}, 1)'
    text = f"""if({shown}, "label" || ' · ' || {height} || ' m'{owner}, NULL)"""
    return [qml.renderer(rules), qml.labels(text, palette.INK, 8, beside=True, up_to_scale=3000)]


def _line(label: str, colour: str, width_mm: float, shown: str = "") -> list[Xml]:
    line = qml.symbol_layer(
        "SimpleLine", line_color=rgba(colour), line_width=width_mm, capstyle="flat"
    )
    return [qml.renderer([Rule("all", label, shown, Symbol("line", [line]))])]


def _moves() -> list[Xml]:
    """A ring marks where the drone is now. The way ends at its anchor."""
    colour = rgba(palette.DRONE)
    line = qml.symbol_layer("SimpleLine", line_color=colour, line_width=0.7)
    ring = qml.symbol_layer(
        "SimpleMarker", color=rgba("#ffffff"), outline_color=colour, outline_width=0.5, size=2.6
    )
    start = qml.symbol_layer(
        "MarkerLine", qml.inner_symbol(Symbol("marker", [ring])), placement="firstvertex"
    )
    return [
        qml.renderer([Rule("all", "Way from the old place", "", Symbol("line", [line, start]))])
    ]


def _obstacles() -> list[Xml]:
    green = """"kind" IN ('tree', 'tree row', 'wood', 'forest')"""
    trees = fill(palette.GREENERY, palette.GREENERY, 0.25, pattern="dense6")
    others = fill(palette.OBSTACLE, palette.OBSTACLE, 0.35, pattern="dense7")
    rules = [
        Rule("trees", "Trees", green, Symbol("fill", [trees])),
        Rule("others", "Wire, mast or other obstacle", f"NOT {green}", Symbol("fill", [others])),
    ]
    top = """coalesce(if("assumed", 'about ', '') || round("height_m") || ' m', '? m')"""
    # The empty line leaves a thin mast or wire in sight between the two lines of text.
    text = f"""if({green}, NULL, "kind" || char(10) || ' ' || char(10) || {top})"""
    return [
        qml.renderer(rules),
        qml.labels(text, palette.INK, 7, beside=False, up_to_scale=1500),
    ]


def _fire() -> list[Xml]:
    """Hatched, so that the heatmap shows through. A star marks the fire itself."""
    heat, smoke = palette.FIRE, palette.SMOKE
    star = qml.symbol_layer(
        "SimpleMarker", name="star", color=rgba(heat), outline_color=rgba("#ffffff"), size=6
    )
    centre = qml.symbol_layer("CentroidFill", qml.inner_symbol(Symbol("marker", [star])))
    classes = [
        ("smoke", "Smoke (our own rule)", [fill(smoke, smoke, 0.4, pattern="dense6", dash="dash")]),
        ("fire", "Fire, and the distance from it", [fill(None, heat, 0.8), centre]),
    ]
    rules = [
        Rule(kind, label, f"\"kind\" = '{kind}'", Symbol("fill", layers))
        for kind, label, layers in classes
    ]
    # Whatever the order of the layers, a label stays on top.
    return [qml.renderer(rules), qml.labels(_FIRE_NAME, heat, 9, beside=False, up_to_scale=5000)]


def _staging() -> list[Xml]:
    colour, white = rgba(palette.STAGING), rgba("#ffffff")
    mark = qml.symbol_layer(
        "SimpleMarker", name="pentagon", color=colour, outline_color=white, size=4.2
    )
    rule = Rule("all", "Where the pilots stand", "", Symbol("marker", [mark]))
    text = """'Pilots ' || "label\""""
    return [
        qml.renderer([rule]),
        qml.labels(text, palette.STAGING, 8, beside=True, up_to_scale=3000),
    ]


def _takeoffs() -> list[Xml]:
    colour, white = rgba(palette.ROUTE), rgba("#ffffff")
    pad = qml.symbol_layer(
        "SimpleMarker", color=white, outline_color=colour, outline_width=0.6, size=3.4
    )
    return [
        qml.renderer([Rule("all", "Take-off point", "", Symbol("marker", [pad]))]),
        qml.labels("""'Take-off ' || "label\"""", palette.ROUTE, 8, beside=True, up_to_scale=3000),
    ]


def _area(label: str, *symbol_layers: Xml) -> list[Xml]:
    return [qml.renderer([Rule("all", label, "", Symbol("fill", symbol_layers))])]

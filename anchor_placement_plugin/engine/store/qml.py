"""The pieces of a QGIS style, in the form that 3.22 writes and later versions read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...common.stored_layer import Field
from .markup import Xml, element


class Symbol(NamedTuple):
    kind: str  # fill, line or marker
    layers: Sequence[Xml]


class Rule(NamedTuple):
    key: str
    label: str
    filter: str
    symbol: Symbol
    ticked: bool = True


def rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))


def symbol_layer(
    kind: str, *inner: Xml, computed: Mapping[str, str] | None = None, **settings: object
) -> Xml:
    """`computed` maps properties to the expressions that set them for each feature."""
    properties = {
        name: {"active": "true", "expression": expression, "type": 3}
        for name, expression in (computed or {}).items()
    }
    collection = _option({"name": "", "properties": properties, "type": "collection"})
    defined = element("data_defined_properties", collection)
    return element("layer", _option(settings), defined, *inner, class_=kind, enabled=1)


def fill(
    colour: str | None,
    edge: str | None = None,
    width_mm: float = 0.2,
    *,
    pattern: str = "solid",
    dash: str = "solid",
    computed: Mapping[str, str] | None = None,
) -> Xml:
    return symbol_layer(
        "SimpleFill",
        computed=computed,
        color=rgba(colour or "#000000"),
        style=pattern if colour else "no",
        outline_color=rgba(edge or "#000000"),
        outline_style=dash if edge else "no",
        outline_width=width_mm,
        joinstyle="miter",
    )


def inner_symbol(symbol: Symbol) -> Xml:
    """For a symbol layer that draws with a symbol of its own."""
    return element("symbol", *symbol.layers, name="@inner", type=symbol.kind, alpha=1)


def renderer(rules: Sequence[Rule]) -> Xml:
    listed = [
        element(
            "rule",
            key=rule.key,
            label=rule.label,
            filter=rule.filter,
            symbol=index,
            checkstate=int(rule.ticked),
        )
        for index, rule in enumerate(rules)
    ]
    symbols = [
        element("symbol", *layers, name=index, type=kind, alpha=1, clip_to_extent=1)
        for index, (kind, layers) in enumerate(rule.symbol for rule in rules)
    ]
    return element(
        "renderer-v2",
        element("rules", *listed, key="root"),
        element("symbols", *symbols),
        type="RuleRenderer",
    )


def labels(expression: str, colour: str, size_pt: float, *, beside: bool, up_to_scale: int) -> Xml:
    """Labels with a white halo, beside their points or inside their polygons."""
    halo = element("text-buffer", bufferDraw=1, bufferSize=0.8, bufferColor=rgba("#ffffff"))
    text = element(
        "text-style",
        halo,
        fieldName=expression,
        isExpression=1,
        fontSize=size_pt,
        fontWeight=75 if beside else 50,
        textColor=rgba(colour),
        textOpacity=1,
        allowHtml=0,
    )
    placement = element(
        "placement",
        placement=6 if beside else 1,
        dist=2.6 if beside else 0,
        distUnits="MM",
        centroidInside=1,
        priority=9 if beside else 3,
    )
    rendering = element(
        "rendering",
        drawLabels=1,
        scaleVisibility=1,
        scaleMin=0,
        scaleMax=up_to_scale,
        obstacle=int(beside),
        obstacleFactor=2,
    )
    settings = element("settings", text, element("text-format"), placement, rendering)
    return element("labeling", settings, type="simple")


def document(fields: Sequence[Field], title_field: str, *parts: Xml) -> str:
    """A read-only layer: an edited plan would no longer match its heatmap."""
    aliases = [
        element("alias", field=field.name, name=field.alias, index=index)
        for index, field in enumerate(fields, 1)
    ]
    return element(
        "qgis",
        *parts,
        element("aliases", *aliases),
        element("previewExpression", f'"{title_field}"'),
        version="3.22.0",
        styleCategories="LayerConfiguration|Symbology|Labeling|Fields",
        labelsEnabled=int(any(part.startswith("<labeling") for part in parts)),
        readOnly=1,
    )


def _option(value: object, **name: str) -> Xml:
    if isinstance(value, Mapping):
        entries = [_option(entry, name=key) for key, entry in value.items()]
        return element("Option", *entries, type="Map", **name)
    return element("Option", type="QString", value=value, **name)

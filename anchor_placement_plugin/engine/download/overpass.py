"""What is asked of Overpass, and whether a reply holds all of it.

Overpass reports a time-out or a lack of memory as a `remark`, after part of the data, in a reply
that is otherwise sound. Such a reply is refused, because drones would fly into what it lacks.
"""

import itertools
from collections.abc import Iterator

from ...common.errors import InputError
from ..inputs.downloaded import box_around
from ..inputs.formats.osm_elements import XML_ERRORS, Elements, XmlReader
from ..inputs.obstacle_tags import KINDS, OTHER_KEYS
from ..inputs.table import counted, listed
from ..inputs.tags import HEIGHT_TAGS, STRUCTURE_TAGS, is_structure
from .transfer import QUERY_S, TRY_ELSEWHERE, TRY_LATER, complaint_in, quoted


def query(lat: float, lon: float, radius_m: float) -> str:
    """All that the reader may take for an obstacle, each with its ways and nodes however far."""
    filters = [f'["{key}"]' for key in dict.fromkeys((*STRUCTURE_TAGS, *HEIGHT_TAGS, *OTHER_KEYS))]
    filters += [f'["{key}"~"^({"|".join(values)})$"]' for key, values in KINDS.items()]
    filters.append('["power"="cable"]["location"="overhead"]')
    statements = (
        f"  {kind}{tags}({box});"
        for box in _boxes(lat, lon, radius_m)
        for kind in ("node", "way", 'relation["type"="multipolygon"]')
        for tags in filters
    )
    return "\n".join([f"[out:xml][timeout:{QUERY_S}];", "(", *statements, ");", "(._;>;);", "out;"])


def _boxes(lat: float, lon: float, radius_m: float) -> list[str]:
    """The box to download, or two where it crosses the antimeridian."""
    west, south, east, north = box_around(lat, lon, radius_m).bounds
    sides = [(max(west + turn, -180), min(east + turn, 180)) for turn in (-360, 0, 360)]
    return [f"{south:.7f},{w:.7f},{north:.7f},{e:.7f}" for w, e in sides if w < e]


def read_reply(pieces: Iterator[bytes], host: str) -> Elements:
    """Raises InputError unless the reply is OpenStreetMap XML, and whole."""
    reader, start = XmlReader(), next(pieces, b"")
    try:
        elements = reader.read(itertools.chain([start], pieces))
    except InputError:
        raise
    except XML_ERRORS:
        if not reader.is_osm:
            raise _not_map_data(start, host) from None
        raise InputError(
            f"The reply from {host} was cut short or damaged: its XML is broken. {TRY_LATER}"
        ) from None
    for remark in elements.remarks:
        if not remark.strip().startswith("runtime remark"):  # which only informs
            # Every query is granted the same memory, however idle the server is.
            remedy = "Waiting will not help:" if "out of memory" in remark else "Try later, or"
            raise InputError(
                f"{host} gave up before it had sent everything: {quoted(remark)}. {remedy} "
                "lower --radius."
            )
    if lacking := _incomplete(elements):
        raise InputError(
            f"The reply from {host} lacks corners of {counted(len(lacking), 'building')} "
            f"({listed(lacking, 3)}), as where a regional server's map ends. {TRY_ELSEWHERE}"
        )
    return elements


def _incomplete(elements: Elements) -> list[str]:
    """The structures that lack a node or an outer way. A lacking courtyard only gets a warning."""
    whole = {number for number, way in elements.ways.items() if way.whole}
    ways = [n for n, way in elements.ways.items() if not way.whole and is_structure(way.tags)]
    relations = [
        number
        for number, relation in elements.relations.items()
        if relation.tags.get("type") == "multipolygon" and is_structure(relation.tags)
        if any(way not in whole and role != "inner" for way, role in relation.members)
    ]
    return [*(f"way/{n}" for n in ways), *(f"relation/{n}" for n in relations)]


def _not_map_data(start: bytes, host: str) -> InputError:
    text = start.strip().lower()
    if not text:
        return InputError(f"The reply from {host} is empty. {TRY_LATER}")
    if complaint := complaint_in(start):
        # Overpass's other errors, "parse error" and "static error", are about the query itself.
        remedy = TRY_LATER if "runtime error" in complaint else TRY_ELSEWHERE
        return InputError(f"{host} sent an error page, and no data.{complaint} {remedy}")
    if b"<html" in text or b"<!doctype html" in text:
        return InputError(
            f"{host} sent a web page in place of map data. If this network wants a login, open "
            "any page in a browser. Otherwise check --server."
        )
    kind = "JSON, not" if text.startswith((b"{", b"[")) else "not"
    return InputError(
        f"The reply from {host} is {kind} OpenStreetMap XML. Check that --server is an Overpass "
        "server's address, which mostly ends in /api/interpreter."
    )

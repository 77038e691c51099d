"""What is asked of Overpass, and whether a reply holds all of it.

Overpass reports a time-out or a lack of memory as a `remark`, after part of the data, in a reply
that is otherwise sound. Part of the data would lose obstacles.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax import SAXException  # nosec B406
from xml.sax.handler import ContentHandler  # nosec B406

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from ...common.errors import InputError
from ..inputs.downloaded import box_around
from ..inputs.table import counted, listed
from ..inputs.tags import TALL_STRUCTURES
from .transfer import QUERY_S, TRY_LATER, complaint_in, quoted

BUILT = ("building", "building:part")
# An outline with one of these is an obstacle, whatever else it is. As a point it is mostly a tree.
_HIGH = ("building:levels", "height", "building:height")
_START_BYTES = 4096


def stands(tag: Callable[[str], str | None]) -> bool:
    """Whether the query asks for an outline with these tags."""
    return any(map(tag, (*BUILT, *_HIGH))) or tag("man_made") in TALL_STRUCTURES


def query(lat: float, lon: float, radius_m: float) -> str:
    """All that the reader may take for an obstacle, each with its ways and nodes however far."""
    built = [f'["{key}"]' for key in BUILT]
    built.append(f'["man_made"~"^({"|".join(sorted(TALL_STRUCTURES))})$"]')
    outlines = [*built, *(f'["{key}"]' for key in _HIGH)]
    kinds = {"node": built, "way": outlines, 'relation["type"="multipolygon"]': outlines}
    statements = (
        f"  {kind}{tags}({box});"
        for box in _boxes(lat, lon, radius_m)
        for kind, filters in kinds.items()
        for tags in filters
    )
    return "\n".join([f"[out:xml][timeout:{QUERY_S}];", "(", *statements, ");", "(._;>;);", "out;"])


def _boxes(lat: float, lon: float, radius_m: float) -> list[str]:
    """One for each side of the antimeridian."""
    west, south, east, north = box_around(lat, lon, radius_m).bounds
    sides = [(max(west + turn, -180), min(east + turn, 180)) for turn in (-360, 0, 360)]
    return [f"{south:.7f},{w:.7f},{north:.7f},{e:.7f}" for w, e in sides if w < e]


@dataclass
class _Element:
    needs: list[str] = field(default_factory=list)  # a way's nodes, or a relation's outer ways
    tags: dict[str, str] = field(default_factory=dict)


class Contents(ContentHandler):
    """What a reply holds."""

    def __init__(self) -> None:
        super().__init__()
        self.is_osm = False
        self.as_of = ""  # when the server last heard from OpenStreetMap
        self.remarks: list[str] = []
        self._nodes: set[str] = set()
        self._ways: dict[str, _Element] = {}
        self._relations: dict[str, _Element] = {}
        self._open = _Element()
        self._in_remark = False

    def startElement(self, name: str, attrs: dict[str, str]) -> None:  # type: ignore[override]
        if not self.is_osm and name != "osm":
            raise SAXException("another document")
        self.is_osm, self._in_remark = True, name == "remark"
        if name == "nd":
            if "lat" not in attrs:
                self._open.needs.append(attrs["ref"])
        elif name == "tag":
            self._open.tags[attrs["k"]] = attrs["v"]
        elif name == "node":
            self._open = _Element()
            if "lat" in attrs and "lon" in attrs:
                self._nodes.add(attrs["id"])
        elif name == "member" and attrs["type"] == "way" and attrs.get("role") != "inner":
            self._open.needs.append(attrs["ref"])
        elif name in ("way", "relation"):
            kept = self._ways if name == "way" else self._relations
            self._open = kept.setdefault(attrs["id"], _Element())
        elif name == "meta":
            self.as_of = attrs.get("osm_base", "")
        elif name == "remark":
            self.remarks.append("")

    def characters(self, content: str) -> None:
        if self._in_remark:
            self.remarks[-1] += content

    def endElement(self, name: str) -> None:
        self._in_remark = False

    @property
    def multipolygons(self) -> list[str]:
        """The ids of those that were asked for."""
        return [
            number
            for number, each in self._relations.items()
            if each.tags.get("type") == "multipolygon" and stands(each.tags.get)
        ]

    def incomplete(self) -> list[str]:
        """The outlines that were asked for and lack a way or a node.

        A regional server may lack a courtyard at its border. That gets a warning later.
        """
        whole = {number for number, way in self._ways.items() if self._nodes.issuperset(way.needs)}
        ways = [n for n, way in self._ways.items() if n not in whole and stands(way.tags.get)]
        relations = [n for n in self.multipolygons if not whole >= set(self._relations[n].needs)]
        return [*(f"way/{n}" for n in ways), *(f"relation/{n}" for n in relations)]


def save_reply(pieces: Iterable[bytes], path: Path, host: str) -> Contents:
    """Raises InputError unless it is OSM XML, and whole. Anything else is dropped as it begins."""
    contents, parser, start = Contents(), create_parser(forbid_dtd=True), b""
    parser.setContentHandler(contents)
    try:
        with path.open("wb") as file:
            for piece in pieces:
                start += piece[: _START_BYTES - len(start)]
                file.write(piece)
                parser.feed(piece)
        parser.close()
    except (SAXException, DefusedXmlException, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        if contents.is_osm:
            raise InputError(
                f"The reply from {host} was cut short or damaged: its XML is broken. {TRY_LATER}"
            ) from None
    if not contents.is_osm:
        raise _foreign(start, host)
    for remark in contents.remarks:
        if not remark.strip().startswith("runtime remark"):  # which only informs
            raise InputError(
                f"{host} gave up before it had sent everything: {quoted(remark)}. Try again in a "
                "few minutes, or lower --radius."
            )
    if lacking := contents.incomplete():
        raise InputError(
            f"The reply from {host} lacks corners of {counted(len(lacking), 'building')} "
            f"({listed(lacking, 3)}). {TRY_LATER}"
        )
    return contents


def _foreign(start: bytes, host: str) -> InputError:
    text = start.strip().lower()
    if not text:
        return InputError(f"The reply from {host} is empty. {TRY_LATER}")
    if complaint := complaint_in(start):
        return InputError(f"{host} sent an error page, and no data.{complaint} {TRY_LATER}")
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

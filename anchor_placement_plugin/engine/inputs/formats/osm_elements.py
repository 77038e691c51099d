"""The nodes, ways and relations of an OpenStreetMap file.

osmium reads PBF. It does not read the XML, because it refuses a file without a version, loses the
negative ids that editors give to new nodes, and hides the remarks of an Overpass server.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

LonLat = tuple[float, float]
XML_ERRORS = (expat.ExpatError, LookupError, ValueError)


@dataclass(slots=True)
class Element:
    tags: dict[str, str] = field(default_factory=dict)
    corners: Any = ()  # rows of longitude and latitude; a node has one, a relation none
    members: list[tuple[int, str]] = field(default_factory=list)  # a relation's ways, with roles
    closed: bool = False  # a way that ends at its first node
    whole: bool = True  # false for a way with a node that the file lacks


@dataclass
class Elements:
    """Each kind by its id. Of the nodes, only those with tags are kept."""

    nodes: dict[int, Element] = field(default_factory=dict)
    ways: dict[int, Element] = field(default_factory=dict)
    relations: dict[int, Element] = field(default_factory=dict)
    as_of: str = ""  # when the Overpass server last heard from OpenStreetMap
    remarks: list[str] = field(default_factory=list)  # by that server


def read_pbf(path: Path, keys: Iterable[str]) -> Elements:
    """The elements that have one of the tags `keys`, and the ways of those that are relations."""
    import osmium

    # Absolute, as osmium would fetch a name that begins like an address.
    file, found = osmium.io.File(str(path.absolute()), "pbf"), Elements()
    places = osmium.index.create_map("flex_mem")
    locator = osmium.NodeLocationsForWays(places)
    locator.ignore_errors()
    factory = osmium.geom.WKBFactory()

    def read_way(way: Any) -> Element:
        try:  # in one call, which is several times as fast as node by node
            line = bytes.fromhex(factory.create_linestring(way, osmium.geom.ALL))
            corners: Any = np.frombuffer(line, offset=9).reshape(-1, 2)
        except (osmium.InvalidLocationError, RuntimeError):
            corners = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
        count = len(way.nodes)
        closed = count > 1 and way.is_closed()
        return Element(_pbf_tags(way), corners, closed=closed, whole=len(corners) == count)

    each: Any
    tagged = osmium.filter.KeyFilter(*keys)
    for each in osmium.FileProcessor(file).with_filter(locator).with_filter(tagged):
        if each.is_way():
            found.ways[each.id] = read_way(each)
        elif each.is_relation():
            members = [(member.ref, member.role) for member in each.members if member.type == "w"]
            found.relations[each.id] = Element(_pbf_tags(each), members=members)
        elif each.location.valid():
            found.nodes[each.id] = Element(_pbf_tags(each), [(each.lon, each.lat)])
    # Relations come last in the file, so their other ways are only known now.
    areas = [each for each in found.relations.values() if is_area_relation(each)]
    wanted = osmium.filter.IdFilter({way for a in areas for way, _ in a.members} - set(found.ways))
    for each in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(wanted).with_filter(locator):
        found.ways[each.id] = read_way(each)
    return found


def is_area_relation(relation: Element) -> bool:
    return relation.tags.get("type") in ("multipolygon", "boundary")


def _pbf_tags(element: Any) -> dict[str, str]:
    # Running off the end of osmium's iterator costs more than reading all the tags.
    return dict(islice(element.tags, len(element.tags)))


class XmlReader:
    """Reads XML as it arrives. Its elements may come in any order, and more than once."""

    def __init__(self) -> None:
        self.is_osm = False  # true once the document has begun with <osm>
        self._found = Elements()
        self._places: dict[str, LonLat] = {}
        self._nodes_of_way: dict[int, list[str]] = {}
        self._kind, self._id, self._element = "", 0, Element()  # of the one being read
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EntityDeclHandler = self._refuse  # entities can expand to fill the memory

    def read(self, pieces: Iterable[bytes]) -> Elements:
        """Raises one of XML_ERRORS as soon as the text proves to be broken, or something else."""
        for piece in pieces:
            self._parser.Parse(piece)
        self._parser.Parse(b"", True)
        for number, nodes in self._nodes_of_way.items():
            way = self._found.ways[number]
            way.corners = [self._places[node] for node in nodes if node in self._places]
            way.closed = len(nodes) > 1 and nodes[0] == nodes[-1]
            way.whole = len(way.corners) == len(nodes)
        return self._found

    def _refuse(self, *_: object) -> None:
        raise ValueError("it is another kind of document")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self.is_osm and name != "osm":
            self._refuse()
        self.is_osm = True
        if name == "nd" and self._kind == "way":
            self._nodes_of_way[self._id].append(attributes["ref"])
            self._locate(attributes["ref"], attributes)  # Overpass's "out geom" puts it here
        elif name == "tag":
            self._element.tags[attributes["k"]] = attributes["v"]
            if self._kind == "node" and self._element.corners:
                self._found.nodes[self._id] = self._element
        elif name in ("node", "way", "relation", "area", "changeset", "count"):
            self._begin(name, attributes)
        elif name == "member" and attributes["type"] == "way":
            self._element.members.append((int(attributes["ref"]), attributes.get("role", "")))
        elif name == "meta":
            self._found.as_of = attributes.get("osm_base", "")
        elif name == "remark":
            self._found.remarks.append("")
            self._parser.CharacterDataHandler = self._add_to_remark

    def _begin(self, kind: str, attributes: dict[str, str]) -> None:
        self._kind, self._id, self._element = kind, int(attributes.get("id", 0)), Element()
        self._parser.CharacterDataHandler = None
        if kind == "node":
            self._element.corners = self._locate(attributes["id"], attributes)
        elif kind == "way":
            # Overpass may send a way again without its tags, as a member of a relation.
            self._element = self._found.ways.setdefault(self._id, self._element)
            self._nodes_of_way[self._id] = []
        elif kind == "relation":
            self._element = self._found.relations.setdefault(self._id, self._element)
            self._element.members = []

    def _locate(self, node: str, attributes: dict[str, str]) -> list[LonLat]:
        if "lat" not in attributes:
            return []
        # OpenStreetMap keeps seven decimals, so XML gives the same outlines as PBF.
        place = round(float(attributes["lon"]), 7), round(float(attributes["lat"]), 7)
        self._places[node] = place
        return [place]

    def _add_to_remark(self, text: str) -> None:
        self._found.remarks[-1] += text

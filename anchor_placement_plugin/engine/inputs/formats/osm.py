"""What GDAL's reader of OpenStreetMap needs help with."""

import io
import mmap
import re
import shutil
from collections.abc import Container, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import osmium
import pyogrio
from defusedxml import ElementTree

from ....common.errors import InputError
from ..ledger import leave_out
from ..table import counted, listed
from ..tags import TALL_STRUCTURES
from ..text import read_bytes
from .archives import Member

_Relation = tuple[str, dict[str, str]]  # its id and its tags

_KINDS = ("node", "way", "relation")
_STANDING_TAGS = ("building", "building:part", "building:levels", "building:height", "height")
_RISK = "No drone is kept clear of them. Draw them as --no-fly where they are near."
_SETTINGS = Path(__file__).with_name("osmconf.ini")
_STANDS = """
    (building <> 'no' OR "building:part" <> 'no' OR man_made IN
        ('mast', 'tower', 'chimney', 'crane', 'communications_tower', 'water_tower'))
    AND (height IS NOT NULL OR "building:levels" IS NOT NULL)"""


def is_osm(member: Member) -> bool:
    is_xml = member.start.lstrip().startswith("<") and re.search(r"<osm\s", member.start)
    return member.suffix in (".osm", ".pbf") or bool(is_xml)


def open_options(member: Member) -> dict[str, str]:
    # GDAL's own index of nodes needs rising, positive ids, which only a PBF file promises.
    index = {} if member.suffix == ".pbf" else {"USE_CUSTOM_INDEXING": "NO"}
    return {"CONFIG_FILE": str(_SETTINGS), **index}


def account_for_unshaped(source: str | bytes, options: dict[str, str], title: str) -> None:
    """A mast is mostly a point, and a building whose way does not close is a line."""
    names = []
    for layer, kind in (("points", "node"), ("lines", "way")):
        found = pyogrio.raw.read(source, layer=layer, where=_STANDS, **options)
        names += [f"{kind}/{number}" for number in found[3][0]]
    if names:
        what = f"{counted(len(names), 'structure')} with a height ({listed(names, 3)})"
        leave_out(title, what, "as points or open lines", _RISK)


def account_for_broken(path: Path, shaped: Container[str], title: str) -> None:
    """GDAL drops a multipolygon that lacks a way, and says nothing. XML must be in order."""
    is_pbf = b"OSMHeader" in read_bytes(path, title, 16)
    names = [
        f"relation/{number}"
        for number, tags in (_pbf_relations(path, title) if is_pbf else _xml_relations(path))
        if tags.get("type") == "multipolygon" and _stands(tags) and number not in shaped
    ]
    if names:
        what = f"{counted(len(names), 'structure')} ({listed(names, 3)})"
        leave_out(title, what, "whose outlines are incomplete", _RISK)


def _stands(tags: dict[str, str]) -> bool:
    tagged = any(tags.get(key, "no") != "no" for key in _STANDING_TAGS)
    return tagged or tags.get("man_made") in TALL_STRUCTURES


def _pbf_relations(path: Path, title: str) -> Iterator[_Relation]:
    # Absolute, as osmium would fetch a name that begins like an address.
    file = osmium.io.File(str(path.absolute()), "pbf")
    try:
        for relation in osmium.FileProcessor(file, osmium.osm.RELATION):
            yield str(relation.id), {tag.k: tag.v for tag in relation.tags}
    except RuntimeError as error:
        raise InputError(
            f"{title} cannot be read as OpenStreetMap PBF: {error}. Check that it is whole."
        ) from error


def _xml_relations(path: Path) -> Iterator[_Relation]:
    """Not by osmium, which refuses XML that GDAL takes, such as without a version."""
    with path.open("rb") as xml, mmap.mmap(xml.fileno(), 0, access=mmap.ACCESS_READ) as text:
        first, last = text.find(b"<relation "), text.rfind(b"</relation>")
        relations = text[first:last] + b"</relation>" if 0 <= first < last else b""
    # The file's own declaration is cut off, and only ids and a few plain tags are of use.
    document = f"<osm>{relations.decode(errors='replace')}</osm>"
    with suppress(ElementTree.ParseError):  # such as a change file, whose relations lie in groups
        for _, element in ElementTree.iterparse(io.StringIO(document)):
            if element.tag == "relation":
                yield element.get("id"), {tag.get("k"): tag.get("v") for tag in element.iter("tag")}
                element.clear()


def in_order(path: Path, folder: Path, title: str) -> Path:
    """XML with its nodes first, then its ways, then its relations. GDAL loses what comes early."""
    with path.open("rb") as xml, mmap.mmap(xml.fileno(), 0, access=mmap.ACCESS_READ) as text:
        tags = [f"<{kind} ".encode() for kind in _KINDS]
        places = [at for tag in tags for at in (text.find(tag), text.rfind(tag)) if at >= 0]
        way = text.find(b"<nd ")
        # Overpass's "out geom" puts the positions into the ways.
        inline = way >= 0 and b"lat=" in text[way : text.find(b">", way)]
        if places == sorted(places) and not inline:
            return path
    ordered = folder / "ordered.osm"
    with ExitStack() as stack:
        parts = {kind: stack.enter_context((folder / kind).open("w+b")) for kind in _KINDS}
        seen: set[tuple[str, str]] = set()

        def keep(kind: str, name: str, content: bytes) -> None:
            if (kind, name) not in seen:
                seen.add((kind, name))
                parts[kind].write(content)

        try:
            for _, element in ElementTree.iterparse(path):
                if element.tag == "nd" and {"ref", "lat", "lon"} <= set(element.attrib):
                    name, lat, lon = (element.get(key) for key in ("ref", "lat", "lon"))
                    node = f'<node id="{int(name)}" lat="{float(lat)}" lon="{float(lon)}"/>'
                    keep("node", name, node.encode())
                elif element.tag in _KINDS:
                    keep(element.tag, element.get("id"), ElementTree.tostring(element))
                    element.clear()
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(
                f"{title} cannot be read as OpenStreetMap XML: {error}. Check that it is whole."
            ) from error
        with ordered.open("wb") as file:
            file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
            for part in parts.values():
                part.seek(0)
                shutil.copyfileobj(part, file)
            file.write(b"</osm>\n")
    return ordered

"""A stand-in for an Overpass server, on loopback, with an invented town at 52.52 N, 5.62 E.

The tests and the manual's pictures use it. Run by itself, it serves until Ctrl-C.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs
from xml.sax.saxutils import quoteattr

LAT, LON = 52.52, 5.62
Corners = Sequence[tuple[float, float]]  # metres east and north of the centre
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6" generator="A mock of Overpass API">
<note>This town is invented.</note>
<meta osm_base="2026-01-01T00:00:00Z"/>
"""


def box(west: float, south: float, east: float, north: float) -> Corners:
    return [(west, south), (east, south), (east, north), (west, north)]


class Map:
    """OSM XML as Overpass writes it. Each method returns the new element's id."""

    def __init__(self, lat: float = LAT, lon: float = LON) -> None:
        self._lat, self._lon = lat, lon
        self._elements: dict[str, list[str]] = {"node": [], "way": [], "relation": []}

    def place(self, east_m: float, north_m: float) -> tuple[float, float]:
        """Latitude and longitude."""
        degree_m = 111_280
        lon = self._lon + east_m / (degree_m * 1.002 * math.cos(math.radians(self._lat)))
        return round(self._lat + north_m / degree_m, 7), round((lon + 180) % 360 - 180, 7)

    def node(self, east_m: float, north_m: float, tags: Mapping[str, object] | None = None) -> int:
        lat, lon = self.place(east_m, north_m)
        return self._add("node", f' lat="{lat:.7f}" lon="{lon:.7f}"', [], tags or {})

    def way(self, corners: Corners, tags: Mapping[str, object], closed: bool = True) -> int:
        nodes = [self.node(*corner) for corner in corners]
        return self._add("way", "", [f'<nd ref="{n}"/>' for n in nodes + nodes[:closed]], tags)

    def relation(self, roles: Mapping[int, str], tags: Mapping[str, object]) -> int:
        members = [f'<member type="way" ref="{way}" role="{role}"/>' for way, role in roles.items()]
        return self._add("relation", "", members, {**tags, "type": "multipolygon"})

    def xml(self) -> bytes:
        return "\n".join([_HEAD, *itertools.chain(*self._elements.values()), "</osm>\n"]).encode()

    def _add(self, kind: str, more: str, children: list[str], tags: Mapping[str, object]) -> int:
        number = 101 + len(self._elements[kind])
        children += [f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in tags.items()]
        body = "".join(f"\n    {child}" for child in children)
        end = f">{body}\n  </{kind}>" if body else "/>"
        self._elements[kind].append(f'  <{kind} id="{number}"{more}{end}')
        return number


def _building(kind: str, floors: int, street: str, number: int, **more: object) -> dict:
    address = {"street": street, "housenumber": number, "city": "Newpolder"}
    tags = {"building": kind, "building:levels": floors, **more}
    return tags | {f"addr:{key}": value for key, value in address.items()}


def town() -> Map:
    """The library, way/101, stands on a square between Canal Street and Orchard Lane."""
    osm, canal, orchard = Map(), "Canal Street", "Orchard Lane"
    library = _building("public", 5, canal, 21, name="Town library", height=17)
    osm.way(box(-18, -9, 18, 9), library)

    courtyard = {
        osm.way(box(-112, -24, -58, 26), {}): "outer",
        osm.way(box(-100, -12, -70, 14), {}): "inner",
    }
    osm.relation(courtyard, _building("apartments", 4, canal, 11, name="Weavers' Court", height=14))

    osm.way(box(58, -24, 100, 4), _building("hotel", 9, canal, 31, name="Harbour Hotel", height=29))
    osm.way(box(58, -24, 82, 4), {"building:part": "yes", "building:levels": 2, "height": 7})
    osm.way(box(82, -24, 100, 4), {"building:part": "yes", "building:levels": 9, "height": 29})
    cafe = _building("retail", 1, orchard, 30, name='Café "Zoë" & <Söhne>', height=4.5)
    osm.way(box(60, 16, 76, 27), cafe)
    osm.way(box(84, 17, 98, 27), {"building": "roof", "height": 4})

    # Terraces on the far side of each street, with a gap for a side street.
    fronts = [*range(-112, -48, 9), *range(-36, 36, 9), *range(50, 100, 9)]
    for index, west in enumerate(fronts):
        floors, depth_m = (3, 3, 2, 4, 3)[index % 5], (11, 13, 11, 12)[index % 4]
        house = _building("house", floors, canal, 2 * index + 2, height=3 * floors + 1.5)
        osm.way(box(west, -48 - depth_m, west + 9, -48), house)
    for index, west in enumerate(range(-112, -10, 17)):
        house = _building("detached", 2, orchard, 2 * index + 1, height=8)
        corners = [(0, 50), (11, 50), (11, 58), (6, 58), (6, 63), (0, 63)]
        osm.way([(west + east, north) for east, north in corners], house)
    wings = [(8, 50), (62, 50), (62, 84), (49, 84), (49, 63), (8, 63)]
    osm.way(wings, _building("school", 3, orchard, 15, name="Orchard School", height=11))
    osm.way(box(74, 50, 100, 70), _building("industrial", 2, orchard, 17, name="Old dairy"))
    turns = [step * math.pi / 4 for step in range(8)]
    chimney = [(94 + 2 * math.cos(turn), 76 + 2 * math.sin(turn)) for turn in turns]
    osm.way(chimney, {"man_made": "chimney", "height": 32})
    return osm


@dataclass(frozen=True)
class Reply:
    """A body in pieces is sent as they come, with no length unless `headers` state one."""

    body: bytes | Iterable[bytes] = b""
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    target: str  # a whole URL, or a host, where the mock is asked as a proxy
    headers: Mapping[str, str]
    query: str


@contextlib.contextmanager
def serving(*replies: Reply, requests: list[Request] | None = None) -> Iterator[str]:
    """Yields the URL. It gives `replies` in turn and then repeats the last; by default, the town.

    What it is asked goes into `requests`. It never passes a request on.
    """
    replies = replies or (Reply(town().xml()),)
    answers = itertools.chain(replies, itertools.repeat(replies[-1]))

    class Handler(BaseHTTPRequestHandler):
        def answer(self) -> None:
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"] or 0)).decode())
            if requests is not None:
                requests.append(Request(self.path, dict(self.headers), form.get("data", [""])[0]))
            reply = next(answers)
            headers, pieces = {"Content-Type": "application/osm3s+xml"}, reply.body
            if isinstance(pieces, bytes):
                headers["Content-Length"], pieces = str(len(pieces)), [pieces]
            with contextlib.suppress(ConnectionError):  # the client may hang up
                self.send_response(reply.status)
                for name, value in {**headers, **reply.headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                for piece in pieces:
                    self.wfile.write(piece)

        do_POST = do_CONNECT = answer

        def log_message(self, *_: object) -> None:
            """Quiet."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/api/interpreter"
        finally:
            server.shutdown()


if __name__ == "__main__":
    with serving() as url, contextlib.suppress(KeyboardInterrupt):
        print(f"anchor-placement footprints --near {LAT},{LON} --server {url} -o town.gpkg")
        threading.Event().wait()

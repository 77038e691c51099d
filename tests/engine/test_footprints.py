"""Buildings from a mock of Overpass on loopback. No test may leave out the server."""

import base64
import gzip
import itertools
import re
import runpy
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from xml.etree import ElementTree

import geopandas
import pytest
import shapely
from engine.conftest import CHECKOUT
from pyproj import Geod

import anchor_placement
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.cli import main
from anchor_placement_plugin.engine.download import transfer
from anchor_placement_plugin.engine.inputs.site import read_site

MOCK = runpy.run_path(CHECKOUT / "scripts/mock_overpass.py")
Map, Reply, box, serving, town = map(MOCK.get, ("Map", "Reply", "box", "serving", "town"))
NEAR, TOWN = (52.52, 5.62), town().xml()
QUICK = {"spacing": 6, "target_spacing": 6, "drones": 3, "scope": "building", "jobs": 1}
HOUSE = {"building": "house", "building:levels": 2, "height": 7}
ERROR_PAGE = b"""<?xml version="1.0"?><!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "x">
<html><body><p><strong style="color:#FF0000">Error</strong>: runtime error: too busy. </p></html>"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("http", "https", "all", "no"):
        monkeypatch.delenv(f"{name.upper()}_PROXY", raising=False)
        monkeypatch.delenv(f"{name}_proxy", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr(transfer, "sleep", (made := []).append)
    return made


@pytest.fixture
def command(capsys):
    def run(*replies, more="", requests=None):
        with serving(*replies, requests=requests) as url:
            line = f"footprints --near 52.52,5.62 --server {url} -o town.gpkg {more}"
            return main(line.split()), *capsys.readouterr()

    return run


def get(xml, output=None, near=NEAR, **options):
    with serving(Reply(xml)) as url:
        return anchor_placement.footprints(near, output, server=url, **options)


def answered(xml, near=NEAR, **options):
    """The part of `xml` that the query asks for, by this test's own reading of Overpass QL."""
    with serving(Reply(xml), requests=(asked := [])) as url:
        anchor_placement.footprints(near, server=url, **options)
    form = r"\[out:xml\]\[timeout:\d+\];\n\(\n(.*)\n\);\n\(\._;>;\);\nout;"
    root = ElementTree.fromstring(xml)
    by_id = {(each.tag, each.get("id")): each for each in root}

    def family(element):
        yield element
        for child in element:
            if child.tag != "tag":
                yield from family(by_id[child.get("type", "node"), child.get("ref")])

    found = set()
    for line in re.fullmatch(form, asked[0].query, re.S)[1].splitlines():
        kind, filters, edges = re.fullmatch(r" *(\w+)(\[.*\])\((.*)\);", line).groups()
        south, west, north, east = map(float, edges.split(","))
        assert -180 <= west < east <= 180 and south < north
        tests = re.findall(r'\["([^"]+)"(?:[=~]"([^"]+)")?\]', filters)
        for element in root.iter(kind):
            tags = {tag.get("k"): tag.get("v") for tag in element.iter("tag")}
            if all(key in tags and re.search(value, tags[key]) for key, value in tests) and any(
                south <= float(n.get("lat")) <= north and west <= float(n.get("lon")) <= east
                for n in family(element)
                if n.tag == "node"
            ):
                found.update(family(element))
    root[:] = [element for element in root if element in found]
    return ElementTree.tostring(root)


def warnings_in(caplog):
    found = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    caplog.clear()
    return [text for text in found if "No allowed airspace" not in text]


def test_the_file_holds_the_town_and_its_credit(command, folder):
    code, shown, notes = command(requests=(asked := []))
    assert (code, notes) == (0, "")
    count = TOWN.count(b'k="building"')
    assert f"{count} buildings within 200 m" in shown
    assert (
        asked[0]
        .headers["User-Agent"]
        .startswith(f"anchor-placement/{anchor_placement.__version__}")
    )
    assert [path.name for path in folder.iterdir()] == ["town.gpkg"]
    with closing(sqlite3.connect("town.gpkg")) as file:
        layers = file.execute("SELECT table_name, data_type, description FROM gpkg_contents")
        ((name, kind, about),) = layers
        rows = file.execute(
            """SELECT name, osm_way_id, osm_id, "building:levels", height, "addr:street",
            "addr:housenumber", geom FROM buildings"""
        ).fetchall()
        (parts,) = file.execute('SELECT count("building:part") FROM buildings').fetchone()
    assert (name, kind, parts) == ("buildings", "features", 2)
    assert "© OpenStreetMap contributors (ODbL)" in about
    named = {row[0]: row[1:] for row in rows}
    assert named["Town library"][:-1] == ("101", None, "5", "17", "Canal Street", "21")
    assert 'Café "Zoë" & <Söhne>' in named
    court = shapely.orient_polygons(shapely.from_wkb(named["Weavers' Court"][-1][40:]))
    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(court)
    assert area_m2 == pytest.approx(54 * 50 - 30 * 26, rel=0.002)


def test_it_plans_as_the_whole_map_does(folder, caplog):
    osm = town()
    osm.way(box(25, -20, 28, -17), {"man_made": "silo"})
    osm.way(box(-40, -30, -30, -20), {"barrier": "fence", "height": 6})
    osm.way(box(-40, 20, -30, 30), {"amenity": "shelter", "building:levels": 2})
    osm.way(box(-20, 20, 20, 40), {"leisure": "park"})
    lawn = {osm.way(box(0, 100, 30, 130), {}): "outer"}
    osm.relation(lawn | {osm.way(box(9, 109, 20, 120), {"landuse": "grass"}): "inner"}, HOUSE)
    osm.way(box(440, 0, 600, 20), HOUSE)  # across the edge
    (folder / "map.osm").write_bytes(osm.xml())
    frame = get(answered(osm.xml()), "a!b/town.gpkg")
    assert not frame.other_tags.str.contains("grass|park").any()
    sources = ("map.osm", "a!b/town.gpkg", frame)
    whole, *others = (read_site(each, Layers(), Options()).buildings for each in sources)
    for buildings in others:
        assert [vars(b) | {"requested": 0, "skip_reason": 0} for b in buildings] == [
            vars(b) | {"requested": 0, "skip_reason": 0} for b in whole
        ]
    direct, ours = (anchor_placement.plan(each, id="way/101", **QUICK) for each in sources[:2])
    for name in ("anchors", "heatmap", "buildings", "building_parts", "known_area", "no_fly"):
        assert ours[name].equals(direct[name]), name
    assert len(ours["anchors"]) == 3
    assert "OpenStreetMap contributors" in ours["run"].set_index("key").value["credit"]
    assert warnings_in(caplog) == []


@pytest.mark.parametrize("near", [NEAR, (-33.9, -70.6), (-16.8, 179.9999), (78.2, -180), (0, 0)])
def test_the_margin_holds_every_route_anywhere(near):
    osm = Map(*near)
    osm.way(box(20, 20, 30, 30), HOUSE)
    reach_m = 100 + 40 + 3 + 150  # radius, stand-off, clearance and routes
    for east, north in [(reach_m, 0), (-reach_m, 0), (9, reach_m), (9, -reach_m), (600, 0)]:
        osm.way(box(east - 3, north - 3, east + 3, north + 3), HOUSE)
    frame = get(answered(osm.xml(), near, radius=100), near=near, radius=100)
    site = read_site(frame, Layers(), Options())
    assert [building.requested for building in site.buildings] == [True, *[False] * 4]
    assert not site.no_fly and not any(building.skip_reason for building in site.buildings)


def test_the_unknown_beyond_the_edge_is_not_taken_for_empty(folder, caplog):
    osm = town()
    near_edge, across = (
        osm.way(box(x, y, x + 15, y + 15), HOUSE) for x, y in [(425, 0), (440, 99)]
    )
    get(osm.xml(), "town.gpkg")
    # The area survives another format and CRS.
    geopandas.read_file("town.gpkg").to_crs(25831).to_file("town.geojson")
    ids = [f"way/{near_edge}", f"way/{across}"]
    layers = anchor_placement.plan("town.geojson", "plan.gpkg", id=ids, **QUICK)
    (warning,) = warnings_in(caplog)
    assert f"The download ends within --max-standoff of way/{near_edge}." in warning
    outcome = layers["buildings"].set_index("building_id").loc[ids]
    assert outcome.status.tolist() == ["planned", "skipped"]
    assert "its neighbours are not known" in outcome.message.iloc[1]
    assert layers["anchors"].lon.max() < osm.place(450 - 3, 0)[1]
    assert anchor_placement.export("plan.gpkg", "in", "qgc", takeoff=osm.place(400, -20))
    with pytest.raises(anchor_placement.InputError, match="Beyond the downloaded buildings"):
        anchor_placement.export("plan.gpkg", "out", "qgc", takeoff=osm.place(460, 0))

    caplog.clear()
    spots = [shapely.Point(osm.place(*at)[::-1]) for at in [(0, -30), (30, 0), (0, 470)]]
    anchors = geopandas.GeoDataFrame({"height_m": [9] * 3}, geometry=spots, crs=4326)
    judged = anchor_placement.evaluate("town.gpkg", anchors, id="way/101", scope="building")
    assert "any link may be blocked: 1 given position" in warnings_in(caplog)[0]
    assert "no-fly" in judged["anchors"].warning.iloc[2]


def test_buildings_in_the_margin_alone_are_kept_but_not_planned_unasked(caplog):
    frame = get(TOWN, near=town().place(0, 200), radius=50)
    assert "No building lies within 50 m" in warnings_in(caplog)[0]
    with pytest.raises(anchor_placement.InputError, match="only in its margin"):
        anchor_placement.plan(frame)


def test_what_has_no_outline_is_named_again_when_planning(caplog):
    osm = town()
    office = osm.node(30, 20, {"building": "office", "height": 40})
    ring = osm.relation({osm.way(box(0, 100, 20, 120), {}, closed=False): "outer"}, HOUSE)
    get(answered(osm.xml()).replace(b'<way id="103"', b'<way id="9"'), "town.gpkg")  # a courtyard
    caplog.clear()
    read_site("town.gpkg", Layers(), Options())
    said = " ".join(warnings_in(caplog))
    assert f"(node/{office})" in said and f"(relation/101, relation/{ring})" in said


def test_trees_wires_and_bridges_come_with_the_buildings(folder):
    osm = town()
    osm.node(30, 20, {"natural": "tree"})
    osm.node(40, 20, {"man_made": "tower"})
    osm.way(box(0, 100, 60, 130), {"landuse": "forest"})
    osm.relation({osm.way(box(0, 140, 60, 170), {}): "outer"}, {"natural": "wood", "height": 30})
    lines = [{"power": "line"}, {"railway": "tram"}, {"bridge": "yes"}, {"aerialway": "gondola"}]
    for north, tags in enumerate([*lines, {"barrier": "fence", "height": 9}]):
        osm.way([(-90, -100 - 9 * north), (90, -100 - 9 * north)], tags, closed=False)
    (folder / "map.osm").write_bytes(osm.xml())
    frame = get(answered(osm.xml()), "town.gpkg")
    frame.to_crs(25831).to_file("town.geojson")
    sources = ("map.osm", "town.gpkg", "town.geojson", frame)
    whole, *others = (read_site(each, Layers(), Options()) for each in sources)
    assert len(whole.obstacles) == 9
    for site in others:
        assert len(site.buildings) == len(whole.buildings)
        for ours, direct in zip(site.obstacles, whole.obstacles, strict=True):
            assert vars(ours) | {"footprint": 0} == vars(direct) | {"footprint": 0}
            assert shapely.hausdorff_distance(ours.footprint, direct.footprint) < 0.02


def with_remark(text):
    return TOWN.replace(b"</osm>", b"<remark> " + text + b" </remark></osm>")


def packed(data):
    return Reply(data, headers={"Content-Encoding": "gzip"})


FAILURES = {
    "short": (Reply(TOWN, headers={"Content-Length": "999999"}), "cut short"),
    "unclosed": (Reply([TOWN[: TOWN.index(b"<relation")]]), "its XML is broken"),
    "cut gzip": (packed(gzip.compress(TOWN)[:-4]), "cut short"),
    "no gzip": (packed(TOWN), "damaged"),
    "remark": (Reply(with_remark(b"runtime error: Query timed out")), "Query timed out”. Try"),
    "node": (Reply(re.sub(rb'<node id="102".*', b"", TOWN)), "corners of 1 building (way/101)"),
    "way": (Reply(TOWN.replace(b'<way id="102"', b'<way id="9"')), "(relation/101)"),
    "nothing": (Reply(), "is empty"),
    "no buildings": (Reply(Map().xml()), "no buildings within 450 m of 52.52° N, 5.62° E"),
    "elsewhere": (Reply(TOWN.replace(b'lat="52.', b'lat="48.')), "no buildings within"),
    "portal": (Reply(b"<!DOCTYPE html><html><body>Log in<br></html>"), "wants a login"),
    "error page": (Reply(ERROR_PAGE), "It says “runtime error: too busy”"),
    "json": (Reply(b'{"elements": []}'), "is JSON"),
    "other xml": (Reply(b"<kml><osm/></kml>"), "is not OpenStreetMap XML"),
    "entities": (Reply(b'<!DOCTYPE osm [<!ENTITY a "b">]><osm>&a;</osm>'), "is not OpenStreet"),
    "refused": (Reply(ERROR_PAGE, 400), "refused (HTTP 400). It says"),
    "not found": (Reply(status=404), "/api/interpreter"),
    "to a file": (Reply(status=302, headers={"Location": "file:town.osm"}), "not safe to follow"),
    "in a circle": (Reply(status=307, headers={"Location": "/again"}), "in a circle"),
    "stated size": (Reply(TOWN, headers={"Content-Length": str(10**9)}), "limit of 1 MB"),
    "endless": (Reply(itertools.chain([b"<osm>"], itertools.repeat(b" " * 9999))), "limit of 1 MB"),
    "bomb": (packed(gzip.compress(b"<osm>" + b" " * 10**7)), "limit of 1 MB"),
}


@pytest.mark.parametrize("case", FAILURES)
def test_a_bad_reply_writes_nothing_and_says_why(command, folder, monkeypatch, case):
    monkeypatch.setattr(transfer, "MOST_BYTES", 10**6)
    reply, cause = FAILURES[case]
    code, _, notes = command(reply)
    assert code == 2
    assert cause in notes
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("reply", "waiting_helps"),
    [
        *((Reply(status=status), False) for status in (204, 400, 401, 403, 405, 406, 413, 501)),
        *((Reply(status=status), True) for status in (408, 500, 502)),
        (Reply(ERROR_PAGE), True),
        (Reply(ERROR_PAGE.replace(b"runtime error: too busy", b"line 1: parse error")), False),
        (Reply(with_remark(b"runtime error: Query timed out")), True),
        (Reply(with_remark(b"runtime error: Query run out of memory")), False),
    ],
)
def test_waiting_is_advised_only_where_it_can_help(command, reply, waiting_helps):
    code, _, notes = command(reply)
    assert code == 2
    assert ("Try again" in notes or "Try later" in notes) == waiting_helps
    assert ("Waiting will not help" in notes) != waiting_helps
    if reply.status != 200 and not waiting_helps:
        assert all(words in notes for words in ("not accept", "another server", "extract"))


def test_a_packed_reply_from_where_it_has_moved_is_read(command):
    moved = Reply(status=301, headers={"Location": "/new"})
    informed = packed(gzip.compress(with_remark(b"runtime remark: Timeout is 120")))
    assert command(moved, informed, requests=(asked := []))[0] == 0
    assert (asked[1].target, asked[1].query) == ("/new", asked[0].query)


def test_an_earlier_file_is_replaced_only_when_asked_and_only_by_a_whole_one(command, folder):
    (earlier := folder / "town.gpkg").write_text("earlier")
    assert "Add --overwrite" in command(requests=(asked := []))[2]
    assert not asked
    assert command(Reply(TOWN[:-20]), more="--overwrite")[0] == 2
    assert earlier.read_text() == "earlier"
    assert command(more="--overwrite")[0] == 0
    assert earlier.read_bytes().startswith(b"SQLite")


def test_a_busy_server_is_asked_again_but_not_for_long(command, pauses, monkeypatch):
    def busy(status, after=None):
        return Reply(status=status, headers={"Retry-After": after} if after else {})

    past = "Sun, 06 Nov 1994 08:49:37 GMT"
    assert command(busy(429, "7"), busy(504), busy(503, past), Reply(TOWN))[0] == 0
    assert pauses == [7, 4, 0]
    assert "is busy (HTTP 504). Try again" in command(busy(504, "soon"), more="--overwrite")[2]
    assert "a pause of 3,600 s" in command(busy(429, "3600"), more="--overwrite")[2]
    assert pauses[3:] == [2, 4, 8]
    monkeypatch.setattr(transfer, "PUBLIC_HOST", "127.0.0.1")
    assert command(busy(429), more="--overwrite")[0] == 2
    assert pauses[6:] == [30, 30]


def stalling(begun, release):
    yield TOWN[:2000]
    begun.set()
    release.wait()


@pytest.mark.parametrize(
    ("limit", "seconds", "cause"),
    [("SILENCE_S", 0.2, "was silent"), ("MOST_TRANSFER_S", -1, "took over")],
)
def test_a_reply_that_stalls_is_given_up(command, monkeypatch, limit, seconds, cause):
    monkeypatch.setattr(transfer, limit, seconds)
    notes = command(Reply(stalling(threading.Event(), release := threading.Event())))[2]
    release.set()
    assert cause in notes


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_leaves_nothing(folder):
    begun, release = threading.Event(), threading.Event()
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "from anchor_placement_plugin.engine.cli import main; raise SystemExit(main())"
    with serving(Reply(stalling(begun, release))) as url:
        line = f"footprints --near 52.52,5.62 --server {url} -o town.gpkg".split()
        with subprocess.Popen([sys.executable, "-c", start, *line]) as child:
            assert begun.wait(60)
            child.send_signal(signal.SIGINT)
        release.set()
    assert child.returncode == 130
    assert not list(folder.iterdir())


def test_the_proxy_is_followed_and_its_password_stays_secret(command, folder, monkeypatch):
    monkeypatch.delenv("no_proxy")
    direct, relayed = [], []
    with serving(Reply(TOWN), Reply(status=407), requests=relayed) as url:
        proxy = url.replace("//", "//me:s3cret%40@").removesuffix("/api/interpreter")
        monkeypatch.setenv("http_proxy", proxy)
        results = [command(requests=direct)]
        assert b"s3cret" not in (folder / "town.gpkg").read_bytes()
        results.append(command(requests=direct, more="--overwrite"))
        monkeypatch.setenv("https_proxy", proxy)
        with serving(requests=direct) as server:
            secure = server.replace("http:", "https:")
            results.append(command(requests=direct, more=f"--overwrite --server {secure}"))
        monkeypatch.setenv("http_proxy", proxy.replace("http:", "socks5h:"))
        results.append(command(requests=direct, more="--overwrite"))
    assert not direct
    assert [code for code, *_ in results] == [0, 2, 2, 2]
    for (*_, notes), cause in zip(results[1:], ("login", "the proxy 127.", "SOCKS"), strict=True):
        assert cause in notes
    assert "s3cret" not in str(results)
    login = "Basic " + base64.b64encode(b"me:s3cret@").decode()
    assert [each.headers["Proxy-Authorization"] for each in relayed] == [login] * 3
    assert relayed[0].target.startswith("http://127.0.0.1:") and relayed[2].target in secure


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--near 139.69,35.68", "did you mean 35.68,139.69?"),
        ("--near 52,52,5,62", "with decimal points"),
        ("--near -95,200", "--near is -95,200"),
        ("--near nan,5", "--near is nan,5"),
        ("--near -90,0", "of a pole"),
        ("--radius 2001", "from 1 to 2000 m"),
        ("--server town.osm", "no plain web address"),
        ("-o town.shp", "End its name in .gpkg"),
    ],
)
def test_a_bad_request_never_reaches_the_server(command, folder, more, cause):
    code, _, notes = command(more=more, requests=(asked := []))
    assert (code, asked, list(folder.iterdir())) == (2, [], [])
    assert cause in notes

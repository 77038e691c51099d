"""The pilot sees the routes on the map before anything is written."""

import html
import re
import zipfile
from pathlib import Path

import pytest
from qgis.PyQt.QtCore import QUrl
from real_qgis import Profile, engine_python

NOTHING = {"routes": [], "takeoffs": []}


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("flight"), engine_python())


@pytest.fixture(scope="module")
def seen(profile):
    session = Path(__file__).with_name("flight_session.py")
    notes = profile.desktop(session, folder=str(profile.folder))
    assert "error" not in notes, notes["error"]
    return notes


def test_the_page_leaves_the_map_free_and_offers_a_folder(seen):
    assert not seen["covers_map"]
    assert Path(seen["first_folder"]).is_absolute()


def test_one_click_and_two_numbers_give_ninety_minutes_of_missions(seen, profile):
    relief = seen["relief"]
    assert "All 4 anchors are in place throughout the 90 min" in relief["note"]
    assert len({tuple(route[0]) for route in relief["routes"]}) == 8
    assert seen["numbers"] == list("12345678")
    missions = len(list(profile.folder.glob("relief/*.plan")))
    assert missions >= 24
    assert f"{missions} files that end in .plan\ntimetable.csv" in seen["relief_written"]


def test_the_points_and_routes_are_kept_with_the_project(seen):
    assert (len(seen["kept"]["routes"]), seen["kept"]["flight"]["spares"]) == (8, 4)
    assert seen["forgotten"] == {"flight": {}, "routes": []}
    assert seen["reopened"] == seen["kept"]


def test_the_routes_are_drawn_before_anything_is_written(seen):
    preview = seen["preview"]
    assert not preview["written"]
    assert preview["note"].startswith("Launch order")
    assert preview["takeoffs"][0] == pytest.approx((5.61985, 52.51990), abs=1e-5)
    starts = [route[0] for route in preview["routes"]]
    assert starts == [pytest.approx(preview["takeoffs"][0], abs=1e-7)] * 4


def test_the_routes_on_the_map_are_those_in_the_files(seen, profile):
    flown = set()
    for path in profile.folder.glob("Zo*/*.kmz"):
        with zipfile.ZipFile(path) as archive:
            text = archive.read("wpmz/waylines.wpml").decode()
        flown |= set(re.findall(r"<coordinates>([\d.]+),([\d.]+)<", text))
    for step in ("preview", "done"):
        drawn = {(f"{x:.8f}", f"{y:.8f}") for route in seen[step]["routes"] for x, y in route}
        assert drawn == flown
    assert len(flown) >= 5


def test_a_refusal_shows_no_route_and_does_not_outstay_the_page(seen):
    assert "The longest that fits is" in seen["long_hold"]["note"]
    assert "--" not in seen["long_hold"]["note"]
    assert seen["long_hold"]["routes"] == []
    assert seen["back"] == {"tabs": True, **NOTHING}
    assert seen["note_on_return"] == ""
    assert "Choose the aircraft" in seen["no_aircraft"]
    assert seen["new_project"] == {"open": False, **NOTHING}


def test_it_ends_by_naming_the_files_with_a_link_to_their_folder(seen, profile):
    address = html.unescape(re.search('href="([^"]+)"', seen["done"]["link"])[1])
    folder = Path(QUrl(address).toLocalFile())
    assert folder == profile.folder / "Zoë's <b> #1"
    names = {path.name for path in folder.iterdir()}
    assert len(names) == 6
    assert names < set(seen["done"]["note"].splitlines())
    assert "together for 2:00 min" in seen["done"]["note"]

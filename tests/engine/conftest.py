import os
from pathlib import Path

import pytest
import quarter

CHECKOUT = Path(__file__).resolve().parents[2]
REAL_BLOCKS = ("berlin", "geneva", "monaco")
# The searches' clock then counts its readings instead of seconds, in workers too. A time limit
# cuts a search at the same step on every machine, however busy it is.
os.environ["ANCHOR_PLACEMENT_CLOCK_STEP_S"] = str(1 / 256)


def pytest_addoption(parser):
    parser.addoption("--real-data", action="store_true", help="also the slow extras on real data")


def pytest_configure(config):
    config.addinivalue_line("markers", "on_request: a slow extra, which runs with --real-data")


def pytest_runtest_setup(item):
    if item.get_closest_marker("on_request") and not item.config.getoption("--real-data"):
        pytest.skip("a slow extra on real data, which runs with --real-data")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values that lies beside the checkout."""
    folder = CHECKOUT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("an extra on real data, which are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def invented(tmp_path_factory):
    """The files of the invented quarter."""
    return quarter.write(tmp_path_factory.mktemp("quarter"))


@pytest.fixture
def block(request):
    """The files of the block that an indirect parameter names: the invented one, or a real one."""
    if request.param == "invented":
        return request.getfixturevalue("invented")
    return real_block(request.getfixturevalue("shared"), request.param)


def real_block(shared, name):
    layers = (shared / f"data/blocks/{name}{part}.geojson" for part in ("", "_airspace"))
    dem = shared / "data/sites/monaco_osm/srtm3_monaco.tif"
    return quarter.Files(*layers, dem if name == "monaco" else None)

import pytest
from engine.output.district import write_district
from engine.output.invented import write_rich


@pytest.fixture(scope="session")
def rich(tmp_path_factory):
    """The GeoPackage of `rich_site`. Tests that change it take a copy."""
    return write_rich(tmp_path_factory.mktemp("rich") / "rich.gpkg")


@pytest.fixture(scope="session")
def district(tmp_path_factory):
    return write_district(tmp_path_factory.mktemp("district") / "district.gpkg")

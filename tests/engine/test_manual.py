"""The manual says what the program does."""

import doctest
import re
import runpy

import pytest
from engine.conftest import CHECKOUT

from anchor_placement_plugin.radios import PRESETS

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def test_the_python_examples_run(monkeypatch):
    monkeypatch.chdir(CHECKOUT)
    result = doctest.testfile("docs/python.md", module_relative=False, encoding="utf-8")
    assert result.attempted > 5
    assert not result.failed


def test_the_page_of_options_is_current():
    script = runpy.run_path(CHECKOUT / "scripts/write_options.py")
    assert script["PAGE"].read_text() == script["page"]()


def test_the_table_of_radios_is_current():
    lines = (CHECKOUT / "docs/radios.md").read_text().replace("−", "-").replace("none", "-inf")
    table = re.findall(r"^\| [^|]+" + r" \| (-inf|[-\d.]+)" * 5, lines, re.M)
    for column, radio in zip(zip(*table, strict=True), PRESETS.values(), strict=True):
        terms = vars(radio).copy()
        assert terms.pop("rx_gain_db") == radio.tx_gain_db
        assert list(map(float, column)) == list(terms.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, section in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if section:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert section in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]

"""The manual says what the program does."""

import doctest
import re
import runpy

import pytest
from engine.conftest import CHECKOUT

from anchor_placement_plugin.common.radios import PRESETS
from anchor_placement_plugin.engine.store.schema import ALL_LAYERS

PAGES = sorted([*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/*.md")])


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


def test_every_layer_and_field_of_the_geopackage_is_described():
    named = set(re.findall(r"`(\w+)`", (CHECKOUT / "docs/outputs.md").read_text()))
    fields = {field.name for layer in ALL_LAYERS.values() for field in layer.fields}
    assert {*ALL_LAYERS, *fields} - named == set()


def broken_links(page):
    """Those to the web are not followed."""
    for link in re.findall(r"\]\((?!https://)([^)]*)\)", page.read_text()):
        path, _, section = link.partition("#")
        target = page.parent / path if path else page
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.M) if section else []
        anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        if not target.exists() or section not in ("", *anchors):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_noticed_and_one_to_the_web_is_allowed(tmp_path):
    links = ("https://arxiv.org/abs/2604.00863#page", "#a-title", "#gone", "gone.md", "a.md")
    (tmp_path / "a.md").write_text("# A title\n" + " ".join(f"[here]({link})" for link in links))
    assert list(broken_links(tmp_path / "a.md")) == ["#gone", "gone.md"]


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_developers_pages_name_files_that_exist(page):
    paths = re.findall(
        r"(?<=[`\s])[\w/]+(?:\.(?:py|sh|txt|toml)|/)(?=[`\s])", (CHECKOUT / page).read_text()
    )
    assert len(paths) > 15
    roots = CHECKOUT, CHECKOUT / "anchor_placement_plugin"
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []

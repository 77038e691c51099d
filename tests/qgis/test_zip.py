"""The rules of the QGIS plugin repository, and what Qt6 accepts."""

import ast
import configparser
import importlib
import json
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import build_plugin
import extract_strings
import pytest
from real_qgis import PLUGIN

QGIS_SIDE = ("plugin.py", "algorithms/**/*.py", "bridge/**/*.py", "gui/**/*.py")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("zip") / "plugin.zip"
    build_plugin.build(path)
    with zipfile.ZipFile(path) as archive:
        archive.extractall(path.parent)
    return path


@pytest.fixture(scope="module")
def folder(archive):
    return archive.with_name(PLUGIN)


def sources(folder, patterns=QGIS_SIDE):
    return [path for pattern in patterns for path in sorted(folder.glob(pattern))]


def tool(folder, *words):
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_its_layout(archive):
    with zipfile.ZipFile(archive) as opened:
        names = opened.namelist()
        assert not [name for name in names if b"\0" in opened.read(name) and ".qm" not in name]
    assert archive.stat().st_size <= 25_000_000
    assert {name.split("/")[0] for name in names} == {PLUGIN}
    assert {f"{PLUGIN}/{name}" for name in ("__init__.py", "metadata.txt", "LICENSE")} < set(names)
    barred = (".pyc", "__pycache__", ".git", "__MACOSX", "\\", "..", "/tests/")
    assert not [name for name in names if any(part in name for part in barred)]
    assert not [name for name in names if name.endswith((".exe", ".dll", ".so", ".sh", ".bat"))]


def test_its_metadata(folder):
    parser = configparser.ConfigParser()
    parser.read(folder / "metadata.txt", encoding="utf-8")
    general = {name.lower(): value for name, value in parser["general"].items()}
    assert all(general[name] for name in ("name", "description", "version", "author", "changelog"))
    assert (general["qgisminimumversion"], general["qgismaximumversion"]) == ("3.22", "4.99")
    assert "supportsqt6" not in general
    assert "plugin" not in general["name"].lower()
    assert "External dependencies" in general["about"]
    assert (folder / general["icon"]).is_file()


def test_bandit_finds_nothing(folder):
    report = json.loads(tool(folder, "bandit", "-q", "-r", "-f", "json", ".").stdout)
    assert report["metrics"]["_totals"]["loc"] > 3000
    found = [(hit["filename"], hit["line_number"], hit["test_id"]) for hit in report["results"]]
    assert found == []


def test_no_secret_is_found(folder):
    assert json.loads(tool(folder, "detect_secrets", "scan", "--all-files").stdout)["results"] == {}


def test_it_uses_nothing_that_qt6_dropped(folder):
    dropped = "QGS101,QGS102,QGS103,QGS104,QGS4"
    ended = tool(folder, "flake8", f"--select={dropped}", *sources(folder))
    assert (ended.returncode, ended.stdout) == (0, "")


def test_every_enum_is_written_in_full(folder):
    """Qt5 also takes Qt.LeftButton, where Qt6 needs Qt.MouseButton.LeftButton."""
    short, seen = [], 0
    for path in sources(folder):
        name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
        names = vars(importlib.import_module(name))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                owner = names.get(node.value.id)
                if type(owner).__name__ in ("wrappertype", "pyqtWrapperType"):
                    seen += 1
                    value = getattr(owner, node.attr)
                    if isinstance(value, int) and type(value) is not int:
                        short.append(f"{path.name}: {ast.unparse(node)}")
    assert seen > 50
    assert short == []


def test_every_text_of_the_form_and_the_algorithms_can_be_translated(provider, tmp_path):
    from qgis.core import QgsProject
    from qgis.gui import QgsMapCanvas
    from qgis.PyQt.QtCore import QCoreApplication, QTranslator
    from qgis.PyQt.QtWidgets import QAbstractButton, QGroupBox, QLabel

    from anchor_placement_plugin.gui.form import Form
    from anchor_placement_plugin.gui.get_buildings import GetBuildings
    from anchor_placement_plugin.gui.results import Results
    from anchor_placement_plugin.gui.scene_tools import SceneTools
    from anchor_placement_plugin.gui.state import PanelState

    extract_strings.write(tmp_path / "plugin_xx.ts")
    known = {source.text for source in ElementTree.parse(tmp_path / "plugin_xx.ts").iter("source")}

    class Marking(QTranslator):
        def translate(self, context, text, *_):
            return f"§{text}" if context == "AnchorPlacement" and text in known else text

    names, translator = ("plan", "evaluate", "replan", "compare", "export"), Marking()
    QCoreApplication.installTranslator(translator)
    try:
        state, canvas = PanelState(QgsProject()), QgsMapCanvas()
        panels = [Form(state, GetBuildings(None, None), SceneTools(canvas, state)), Results()]
        algorithms = [provider.algorithm(name).create() for name in names]
    finally:
        QCoreApplication.removeTranslator(translator)
    texts = [
        widget.title() if isinstance(widget, QGroupBox) else widget.text()
        for panel in panels
        for widget in panel.findChildren((QLabel, QAbstractButton, QGroupBox))
    ]
    for parameter in (found for each in algorithms for found in each.parameterDefinitions()):
        texts += [parameter.description(), parameter.help()]
    assert len(texts) > 200
    assert [text for text in texts if text[:1].isalpha()] == []

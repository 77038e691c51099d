"""The plugin's Qt names, against the real PyQt6 of the engine's environment.

mypy follows names and types through PyQt6's stubs. Where it cannot know a type, an attribute is a
fault if only Qt5 has such a name. QGIS's own API is not checked, as that takes a QGIS 4.
"""

import ast
import importlib
import json
import keyword
import re
import subprocess
from pathlib import Path

import pytest
import qgis.core
import qgis.gui
from build_plugin import PACKAGE
from real_qgis import engine_python

from anchor_placement_plugin.bridge.process import clean_environment

# QGIS 4's qgis.PyQt adds these to PyQt6's modules (its python/PyQt/PyQt/QtWidgets.py.in).
SHIMS = {"QtWidgets": "from PyQt6.QtGui import QAction as QAction, QShortcut as QShortcut"}
LIST_NAMES = """
import importlib, json, sys
def walk(owner, name):
    yield name, dir(owner) + list(getattr(owner, "__members__", ()))
    for inner, value in list(vars(owner).items()):
        if isinstance(value, type) and value.__module__.startswith("PyQt6"):
            yield from walk(value, f"{name}.{inner}" if isinstance(owner, type) else inner)
modules = [importlib.import_module(f"PyQt6.{name}") for name in sys.argv[1:]]
print(json.dumps(dict(pair for module in modules for pair in walk(module, module.__name__))))
"""
PLANTED = """
from qgis.gui import QgsDockWidget, QgsMapMouseEvent
from qgis.PyQt.QtCore import QMetaType, Qt, QVariant
from qgis.PyQt.QtCore import QRegExp  # Qt5
from qgis.PyQt.QtGui import QFontMetrics, QMouseEvent
from qgis.PyQt.QtWidgets import QAction, QDialog, QHeaderView
from qgis.PyQt.QtWidgets import QActionGroup  # Qt5
from qgis.PyQt.QtWebKit import QWebSettings  # Qt5
from qgis.PyQt import QtCore

Qt.MouseButton.LeftButton, QMetaType.Type.QString, QAction.MenuRole.NoRole
Qt.LeftButton  # Qt5
Qt.MouseButton.MidButton  # Qt5
QVariant.Type  # Qt5
QtCore.QTextCodec  # Qt5

class Panel(QgsDockWidget):
    def show_it(self, event: QMouseEvent, on_map: QgsMapMouseEvent, unknown):
        self.setUserVisible(self.width() > event.position().x() + on_map.mapPoint().x())
        QDialog().exec()
        QDialog().exec_()  # Qt5
        unknown.exec_()  # Qt5
        event.localPos()  # Qt5
        event.x()  # Qt5
        on_map.globalPos()  # Qt5
        self.fontMetrics().horizontalAdvance("a")
        self.fontMetrics().width("a")  # Qt5
        QHeaderView(Qt.Orientation.Vertical).Stretch  # Qt5
"""


def engine(*words, **more):
    command = [engine_python(), "-I", *map(str, words)]
    ended = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), **more)
    assert ended.stderr == ""
    return ended.stdout


def classes(module):
    return [value for value in vars(module).values() if isinstance(value, type)]


def stub_of(module, wanted):
    """Those of QGIS's classes that inherit from Qt's, with their own members left untyped."""
    lines = ["import typing, PyQt6", "def __getattr__(name: str) -> typing.Any: ..."]
    for own in classes(module):
        bases = [base for base in own.__mro__ if base.__module__.startswith("PyQt5")]
        if own.__name__ in wanted and bases:
            home = bases[0].__module__.replace("PyQt5", "PyQt6")
            lines += [f"import {home}", f"class {own.__name__}({home}.{bases[0].__name__}):"]
            names = set(dir(own)) - set(dir(bases[0])) - set(keyword.kwlist)
            lines += [f"    {name}: typing.Any" for name in ("__init__", *sorted(names))]
    return "\n".join(lines)


def write_stubs(folder, modules, wanted):
    """A package `qgis` as it is on Qt6."""
    stubs = {"__init__": "", "PyQt/__init__": "", "PyQt/sip": "from PyQt6.sip import *"}
    stubs |= {"core": stub_of(qgis.core, wanted), "gui": stub_of(qgis.gui, wanted)}
    for name in modules:
        stubs[f"PyQt/{name}"] = f"from PyQt6.{name} import *\n{SHIMS.get(name, '')}"
    (folder / "qgis" / "PyQt").mkdir(parents=True)
    for name, text in stubs.items():
        (folder / "qgis" / f"{name}.pyi").write_text(text)


def dropped_names(modules, in_qt6):
    """The members that some class of Qt5 has, and its namesake in Qt6 lacks."""
    return {
        name
        for module in modules
        for old in classes(importlib.import_module(f"PyQt5.{module}"))
        for name in set(dir(old)).difference(in_qt6.get(old.__name__, dir(old)), dir(int))
    }


def names_of_qgis():
    """dir() makes sip fill in a class."""
    every = classes(qgis.core) + classes(qgis.gui)
    ours = (own for own in every if not own.__module__.startswith("PyQt5"))
    return {name for own in ours if dir(own) for name in vars(own)}


def defined(node):
    if isinstance(getattr(node, "ctx", None), ast.Store):
        return getattr(node, "attr", None) or getattr(node, "id", None)
    return node.name if isinstance(node, (ast.FunctionDef, ast.ClassDef)) else None


def find_faults(paths, folder):
    """As (file, line, cause)."""
    nodes = [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    imported = {node.name for _, node in nodes if isinstance(node, ast.alias)}
    used = {node.module for _, node in nodes if isinstance(node, ast.ImportFrom)} | imported
    where = engine("-c", "import PyQt6; print(PyQt6.__path__[0])").strip()
    modules = [stub.stem for stub in Path(where).glob("Qt*.pyi")]
    modules = [name for name in modules if {name, f"qgis.PyQt.{name}"} & used]
    in_qt6 = json.loads(engine("-c", LIST_NAMES, *modules))
    dropped = dropped_names(modules, in_qt6)

    unheard_of = dropped.difference(*in_qt6.values(), (defined(node) for _, node in nodes))
    # A plain word, such as pid, may be Python's. QGIS 3 copied exec_ from PyQt5.
    unheard_of -= {name for name in unheard_of if name.isalpha() and name.islower()}
    unheard_of -= {name for name in names_of_qgis() if not name.endswith("_")}
    faults = [
        (path, node.lineno, f"Only Qt5 has {node.attr}")
        for path, node in nodes
        if isinstance(node, ast.Attribute) and node.attr in unheard_of
    ]

    write_stubs(folder, modules, imported)
    (folder / "mypy.ini").write_text("[mypy]\nmypy_path = .\ncheck_untyped_defs = true\n")
    report = engine("-m", "mypy", "--cache-dir=/dev/null", "--output=json", *paths, cwd=folder)
    for error in map(json.loads, report.splitlines()):
        cause = error["message"]
        owner, name = re.search(r'(.*) has no attribute "(\w+)"|$', cause).groups("")
        # An instance may be of a subclass that mypy does not know of, and have more than it thinks.
        gone = name in dropped and '"None"' not in owner
        misnamed = re.match(r'Module( "qgis\.PyQt|$)|"type\[(?!Qgs)', owner)
        if gone or misnamed or (error["code"].startswith("import") and "PyQt" in cause):
            faults.append((folder / error["file"], error["line"], cause))
    return faults


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qt6")
    planted = folder / "planted.py"
    planted.write_text(PLANTED)
    plugin = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "engine" not in path.parents]
    assert PACKAGE / "gui" / "dock.py" in plugin
    return planted, find_faults([planted, *plugin], folder)


def test_every_qt_name_of_the_plugin_is_in_pyqt6(checked):
    planted, faults = checked
    assert [f"{path}:{line}: {cause}" for path, line, cause in faults if path != planted] == []


def test_names_that_only_qt5_has_are_found_and_no_others(checked):
    planted, faults = checked
    marked = {line for line in PLANTED.splitlines() if line.endswith("# Qt5")}
    lines = PLANTED.splitlines()
    assert {lines[line - 1] for path, line, _ in faults if path == planted} == marked

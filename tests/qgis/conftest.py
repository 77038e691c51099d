import os

import pytest
from qgis.core import QgsLayerTreeModel, QgsProject
from qgis.gui import QgsLayerTreeView
from real_qgis import ENGINE_VARIABLE, ROOT, engine_python

from anchor_placement_plugin.algorithms.provider import Provider
from anchor_placement_plugin.bridge.engine import engines

# Every engine that a test starts inherits this. The time limit then sets how much work a search
# does, but never cuts it short, so that plans are the same on a busy machine.
os.environ["ANCHOR_PLACEMENT_CLOCK_STEP_S"] = "0"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("an extra on real data, which are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def layer_tree_view(qgis_iface):
    """Processing in QGIS 3.44 asks for it, and pytest-qgis's interface has none."""
    view = QgsLayerTreeView()
    view.setModel(QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), view))
    qgis_iface.layerTreeView = lambda: view


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing, layer_tree_view):
    os.environ[ENGINE_VARIABLE] = engine_python()
    provider = Provider()
    qgis_app.processingRegistry().addProvider(provider)
    yield provider
    engines.stop()
    qgis_app.processingRegistry().removeProvider(provider)


@pytest.fixture
def project(provider):
    yield QgsProject.instance()
    QgsProject.instance().clear()

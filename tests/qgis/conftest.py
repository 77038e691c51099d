import os

import pytest
from qgis.core import QgsProject
from real_qgis import ENGINE_VARIABLE, ROOT, engine_python

from anchor_placement_plugin.algorithms.provider import Provider
from anchor_placement_plugin.bridge.engine import engines


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("an extra on real data, which are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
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

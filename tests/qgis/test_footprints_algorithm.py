"""Buildings from a mock of Overpass on loopback. No test may be left with the default server."""

import base64
import threading
from urllib.parse import urlsplit

import pytest
from mock_overpass import Reply, box, serving, town
from qgis.core import (
    QgsNetworkAccessManager,
    QgsProcessingException,
    QgsSettings,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis_samples import QUICK, Log, assert_same_anchors, planned, rows, run, selected

from anchor_placement_plugin.bridge.footprints import SERVER_SETTING, footprints_job
from anchor_placement_plugin.bridge.process import Cancelled
from anchor_placement_plugin.common.options import FootprintOptions, specs

NEAR = "52.52,5.62"


@pytest.fixture
def settings():
    yield QgsSettings()
    QgsSettings().remove(SERVER_SETTING)
    QgsSettings().remove("proxy")
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()


def test_every_option_is_a_parameter_with_help(provider):
    offered = provider.algorithm("footprints").parameterDefinitions()
    names = {"OUTPUT", *(spec.parameter for spec in specs(FootprintOptions))}
    assert {parameter.name() for parameter in offered} == names
    assert all(parameter.help() for parameter in offered)


def test_the_layer_loads_with_its_credit_and_is_replaced_while_open(project, tmp_path):
    path, osm = tmp_path / "town.gpkg", town()
    first = osm.xml()
    osm.way(box(0, 100, 9, 109), {"building": "shed"})
    with serving(Reply(first), Reply(first[:-99]), Reply(osm.xml())) as url:
        values = {"NEAR": NEAR, "SERVER": url, "OUTPUT": str(path)}
        assert "within 200 m" in run("footprints", load=True, **values)["SUMMARY"]
        (layer,) = project.mapLayers().values()
        count = layer.featureCount()
        assert layer.wkbType() == QgsWkbTypes.Type.MultiPolygon
        assert len(layer.dataProvider().subLayers()) == 1
        assert layer.metadata().rights() == ["© OpenStreetMap contributors (ODbL)"]
        assert "ODbL" in layer.metadata().licenses()[0]
        assert 'Café "Zoë" & <Söhne>' in [feature["name"] for feature in layer.getFeatures()]
        with pytest.raises(QgsProcessingException, match="cut short"):
            run("footprints", load=True, **values)
        assert list(project.mapLayers().values()) == [layer]
        run("footprints", load=True, **values)
    assert [layer.featureCount() for layer in project.mapLayers().values()] == [count + 1]
    assert [file.name for file in tmp_path.iterdir() if "town.gpkg" not in file.name] == []


def test_a_selection_plans_as_the_xml_does_and_knows_the_edge(project, tmp_path):
    osm, path = town(), tmp_path / "town.gpkg"
    near_edge = osm.way(box(425, 0, 440, 15), {"building": "barn", "height": 7})
    (xml := tmp_path / "town.osm").write_bytes(osm.xml())
    with serving(Reply(osm.xml())) as url:
        run("footprints", NEAR=NEAR, SERVER=url, OUTPUT=str(path))
    layer = QgsVectorLayer(f"{path}|layername=buildings", "Buildings", "ogr")

    def plan(name, **values):
        run("plan", log := Log(), **QUICK, **values, SCOPE=1, OUTPUT=str(tmp_path / name))
        return tmp_path / name, [text for text in log.warnings if "No allowed airspace" not in text]

    direct, _ = plan("direct.gpkg", INPUT=str(xml), ID="way/101")
    ours, warnings = plan("ours.gpkg", INPUT=selected(layer, "name = 'Town library'"))
    assert (planned(ours), warnings) == ({"way/101"}, [])
    assert_same_anchors(ours, direct)
    edge, (warning,) = plan("edge.gpkg", INPUT=selected(layer, f"osm_way_id = '{near_edge}'"))
    assert "The download ends within" in warning
    assert rows(edge, "SELECT name FROM no_fly") == [("Beyond the downloaded buildings",)]


def test_the_server_and_the_proxy_of_the_settings_are_used(project, settings, tmp_path):
    direct, relayed, manager = [], [], QgsNetworkAccessManager.instance()
    with serving(requests=direct) as server, serving(requests=relayed) as proxy:
        settings.setValue(SERVER_SETTING, server)
        chosen = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1"}
        chosen |= {"Port": urlsplit(proxy).port, "User": "a@b", "Password": "s3:cret"}
        for name, value in chosen.items():
            settings.setValue(f"proxy/proxy{name}", value)
        manager.setupDefaultProxyAndCache()
        outcome = footprints_job(52.52, 5.62, 150, tmp_path / "a.gpkg").run(Log())
        assert not direct
        # The engine stays warm, and must forget the proxy.
        settings.remove("proxy")
        manager.setupDefaultProxyAndCache()
        run("footprints", NEAR=NEAR, SERVER=server, OUTPUT="TEMPORARY_OUTPUT")
    assert (len(direct), [request.target for request in relayed]) == (1, [server])
    login = relayed[0].headers["Proxy-Authorization"].removeprefix("Basic ")
    assert base64.b64decode(login) == b"a@b:s3:cret"
    assert "within 150 m" in outcome["summary"]
    assert b"cret" not in (tmp_path / "a.gpkg").read_bytes() + str(outcome).encode()


def test_every_fault_is_listed_before_the_server_is_asked(project, tmp_path):
    with serving(requests=(asked := [])) as url, pytest.raises(QgsProcessingException) as error:
        run("footprints", NEAR="", RADIUS=5000, SERVER=url, OUTPUT=str(tmp_path / "town.gpkg"))
    assert "A place is needed" in str(error.value) and "from 1 to 2000 m" in str(error.value)
    assert not asked


def test_cancel_leaves_nothing(project, settings, tmp_path):
    log, release = Log(), threading.Event()

    def stalling():
        yield town().xml()[:2000]
        log.cancel()
        release.wait(1800)

    with serving(Reply(stalling())) as url:
        settings.setValue(SERVER_SETTING, url)
        with pytest.raises(Cancelled):
            footprints_job(52.52, 5.62, 200, tmp_path / "town.gpkg").run(log)
        release.set()
    assert not list(tmp_path.iterdir())

"""The set-up's ways and failures, with a tiny library in place of the engine's gigabyte.

test_desktop.py runs the real one.
"""

import http.server
import os
import threading
import zipfile
from pathlib import Path

import pytest
from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtCore import QLockFile
from qgis_samples import Log
from real_qgis import ENGINE_VARIABLE, engine_python

from anchor_placement_plugin.bridge import environment, installer
from anchor_placement_plugin.bridge.engine import Engine
from anchor_placement_plugin.bridge.environment import State
from anchor_placement_plugin.bridge.process import Cancelled, EngineError


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "Zoë's prôfile 中" / "anchor_placement"
    for module in (environment, installer):
        monkeypatch.setattr(module, "engine_home", lambda: home)
    lock = tmp_path / "the löck.txt"
    lock.write_text("tiny==1.0\n")
    monkeypatch.setattr(environment, "REQUIREMENTS", lock)
    monkeypatch.setattr(installer, "WARMUP", "tiny")
    monkeypatch.delenv(ENGINE_VARIABLE, raising=False)
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    yield home
    environment.engine_digest.cache_clear()


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels") / "my whéels"
    folder.mkdir()
    with zipfile.ZipFile(folder / "uv-1-py3-none-any.whl", "w") as wheel:
        wheel.write(Path(engine_python()).with_name("uv"), "uv-1.data/scripts/uv")
    with zipfile.ZipFile(folder / "tiny-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny.py", "import anchor_placement_plugin.engine.progress")
        wheel.writestr(
            "tiny-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny\nVersion: 1.0\n"
        )
        wheel.writestr("tiny-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("tiny-1.0.dist-info/RECORD", "")
    return folder


def test_it_installs_from_wheels_into_a_path_with_spaces_and_accents(home, wheels, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", "/of/qgis")
    assert environment.state() is State.MISSING
    installer.Installer(wheels).run(Log())
    assert environment.state() is State.READY
    assert home in Path(environment.engine_python()).parents
    assert sorted(file.name for file in home.iterdir()) == [
        "engine.stamp",
        "env",
        "libraries.stamp",
    ]
    installer.uninstall(Log())
    assert environment.state() is State.MISSING


@pytest.mark.parametrize("percent", [2, 8, 12, 70])
def test_it_recovers_from_an_interruption_at_any_stage(home, wheels, percent):
    log = Log()
    log.progressChanged.connect(lambda reached: reached >= percent and log.cancel())
    with pytest.raises(Cancelled):
        installer.Installer(wheels).run(log)
    assert environment.state() is State.INTERRUPTED
    with pytest.raises(EngineError, match="did not finish"):
        environment.engine_python()
    installer.Installer(wheels).run(Log())
    assert environment.state() is State.READY


def test_an_engine_of_another_version_is_updated_without_new_libraries(home, wheels, tmp_path):
    installer.Installer(wheels).run(Log())
    (home / "engine.stamp").write_text("an earlier digest")
    assert environment.state() is State.OTHER_VERSION
    installer.Installer(tmp_path / "no wheels").run(Log())
    assert environment.state() is State.READY


def test_a_missing_wheel_is_named(home, wheels):
    environment.REQUIREMENTS.write_text("tiny==2.0\n")
    with pytest.raises(EngineError, match="has every wheel") as error:
        installer.Installer(wheels).run(Log())
    assert "tiny" in error.value.details


def test_two_set_ups_do_not_run_at_once(home, wheels):
    home.mkdir(parents=True)
    lock = QLockFile(str(home / "setup.lock"))
    assert lock.tryLock(0)
    with pytest.raises(EngineError, match="Another QGIS"):
        installer.Installer(wheels).run(Log())


@pytest.mark.parametrize("stage", ["pip", "uv"])
def test_downloads_go_through_the_proxy_of_qgis(home, stage, monkeypatch):
    logins = []

    class Refusing(http.server.BaseHTTPRequestHandler):
        def do_CONNECT(self):
            logins.append(self.headers["Proxy-Authorization"])
            self.send_error(403)

        do_GET = do_CONNECT

    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.delenv("PIP_FIND_LINKS", raising=False)
    monkeypatch.setenv("UV_HTTP_RETRIES", "0")
    if stage == "uv":
        uv = Path(engine_python()).with_name("uv")
        monkeypatch.setattr(installer.Installer, "_fetch_uv", lambda *_: uv)
    settings, manager = QgsSettings(), QgsNetworkAccessManager.instance()
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Refusing) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        chosen = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1"}
        chosen |= {"Port": proxy.server_port, "User": "a@b", "Password": "c:d"}
        for name, value in chosen.items():
            settings.setValue(f"proxy/proxy{name}", value)
        manager.setupDefaultProxyAndCache()
        try:
            with pytest.raises(EngineError, match="the proxy in Settings"):
                installer.Installer().run(Log())
        finally:
            settings.remove("proxy")
            manager.setupDefaultProxyAndCache()
            proxy.shutdown()
    assert set(logins) == {"Basic YUBiOmM6ZA=="}


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("""echo '{"event": "hello", "version": "0.0.1"}'""", "has version 0.0.1"),
        ("echo No module named anchor_placement_plugin >&2", "does not have the engine"),
    ],
)
def test_an_existing_environment_is_checked(tmp_path, script, message):
    python = tmp_path / "python"
    python.write_text(f"#!/bin/sh\n{script}\n")
    python.chmod(0o700)
    engine = Engine(str(python))
    with pytest.raises(EngineError, match=message):
        engine.greet(Log())
    engine.child.kill()

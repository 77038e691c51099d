"""Which systems the lock has wheels for, and what Set up says of the others. None of them is run.

uv resolves the lock without a network, among empty wheels that have the names of the real ones.
scripts/lock.sh records those names in locked_wheels.txt.
"""

import os
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from qgis.PyQt.QtWidgets import QLabel
from qgis_samples import Log
from real_qgis import ENGINE_VARIABLE, engine_python

from anchor_placement_plugin.bridge import environment, installer, systems
from anchor_placement_plugin.bridge.process import EngineError
from anchor_placement_plugin.bridge.systems import System
from anchor_placement_plugin.gui.setup import Setup, offer
from anchor_placement_plugin.gui.tasks import Runner

UV = Path(engine_python()).with_name("uv")
# By uv's name for the platform.
SERVED = [
    ("x86_64-pc-windows-msvc", "windows", "x86_64", (10, 0, 19045)),
    ("x86_64-manylinux_2_28", "linux", "x86_64", (2, 28)),
    ("aarch64-manylinux_2_28", "linux", "aarch64", (2, 28)),
    ("x86_64-apple-darwin", "macos", "x86_64", (13,)),
    ("x86_64-apple-darwin", "macos", "x86_64", (14,)),
    ("aarch64-apple-darwin", "macos", "aarch64", (14,)),
]
REFUSED = [
    ("aarch64-apple-darwin", "macos", "aarch64", (13,), "macOS 14 or later, and this is macOS 13"),
    ("x86_64-apple-darwin", "macos", "x86_64", (12,), "macOS 13 or later, and this is macOS 12"),
    ("aarch64-pc-windows-msvc", "windows", "aarch64", (10, 0, 19045), "only Windows 11"),
    ("i686-pc-windows-msvc", "windows", "x86", (10, 0, 19045), "64-bit"),
    ("x86_64-manylinux_2_17", "linux", "x86_64", (2, 17), "glibc 2.28 or later"),
    ("x86_64-unknown-linux-musl", "linux", "x86_64", (), "need glibc"),
    ("riscv64-unknown-linux", "linux", "riscv64", (2, 39), "this is linux (riscv64)"),
]


def uv(*words, **variables):
    command = [UV, "--offline", "--no-config", "--no-cache", *map(str, words)]
    variables["PATH"] = os.defpath
    return subprocess.run(command, env=variables, capture_output=True, text=True)


@pytest.fixture(scope="module")
def resolve(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    for wheel in Path(__file__).with_name("locked_wheels.txt").read_text().split():
        name, version = wheel.split("-")[:2]
        with zipfile.ZipFile(folder / wheel, "w") as archive:
            metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
            archive.writestr(f"{name}-{version}.dist-info/METADATA", metadata)

    def resolve(target, system):
        return uv(
            *("pip", "compile", "--no-index", "--find-links", folder, "--only-binary", ":all:"),
            *("--python", engine_python(), "--python-platform", target),
            *("--python-version", "{}.{}".format(*system.python)),
            *(environment.REQUIREMENTS, installer.UV_REQUIREMENT),
            MACOSX_DEPLOYMENT_TARGET=f"{system.version[0] if system.name == 'macos' else 14}.0",
        )

    return resolve


@pytest.mark.parametrize("minor", [11, 12, 13])
@pytest.mark.parametrize(("target", "name", "processor", "version"), SERVED, ids=str)
def test_the_lock_resolves_with_wheels_only(resolve, target, name, processor, version, minor):
    system = System(name, processor, version, (3, minor))
    ended = resolve(target, system)
    assert ended.returncode == 0, ended.stderr
    # A marker that left a library out would resolve too.
    pinned = {line.partition("==")[0] for line in ended.stdout.splitlines()}
    assert {"llvmlite", "numba", "numpy", "pyproj", "rasterio", "scipy", "scs", "uv"} <= pinned
    assert (systems.refusal(system), systems.remarks(system)) == ("", [])


@pytest.mark.parametrize(("target", "name", "processor", "version", "cause"), REFUSED, ids=str)
def test_a_system_is_refused_for_lack_of_wheels(resolve, target, name, processor, version, cause):
    system = System(name, processor, version, (3, 12))
    assert "No solution found" in resolve(target, system).stderr
    assert cause in systems.refusal(system)


@pytest.mark.parametrize(
    ("system", "remark", "fetched"),
    [
        (System("windows", "aarch64", (10, 0, 22631), (3, 12)), "x86-64", "windows-x86_64-none"),
        (System("linux", "aarch64", (2, 42), (3, 14)), "not 3.14", "linux-aarch64-gnu"),
        (System("macos", "x86_64", (15,), (3, 9)), "not 3.9", "macos-x86_64-none"),
    ],
)
def test_uv_is_asked_for_a_python_that_has_wheels(system, remark, fetched):
    assert systems.refusal(system) == ""
    assert remark in systems.remarks(system)[0]
    request = systems.python_request(system)
    listed = uv("python", "list", "--only-downloads", "--all-platforms", "--all-arches", request)
    keys = [line.split()[0].split("-", 2) for line in listed.stdout.splitlines()]
    assert {(key[1][:4], key[2]) for key in keys} == {(f"3.{n}", fetched) for n in (11, 12, 13)}


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        # Python 3.9 takes all of these for macOS 10.16.
        (
            {"system": "Darwin", "machine": "x86_64", "release": "23.6.0"},
            ("macos", "x86_64", (14,)),
        ),
        (
            {"system": "Darwin", "machine": "arm64", "release": "22.1.0"},
            ("macos", "aarch64", (13,)),
        ),
        (
            {"system": "Darwin", "machine": "arm64", "release": "25.0.0"},
            ("macos", "aarch64", (26,)),
        ),
        (
            {"system": "Windows", "machine": "AMD64", "version": "6.3"},
            ("windows", "x86_64", (6, 3)),
        ),
        ({"machine": "aarch64", "libc_ver": ("glibc", "2.36")}, ("linux", "aarch64", (2, 36))),
        ({"machine": "x86_64", "libc_ver": ("musl", "1.2.5")}, ("linux", "x86_64", ())),
    ],
)
def test_the_system_is_recognised(monkeypatch, reported, expected):
    for name, value in {"system": "Linux", "mac_ver": ("10.16", (), ""), **reported}.items():
        monkeypatch.setattr(platform, name, lambda value=value: value)
    assert systems.this_system() == System(*expected, sys.version_info[:2])


def test_set_up_refuses_before_it_downloads_or_writes(qgis_app, tmp_path, monkeypatch):
    monkeypatch.setattr(systems, "this_system", lambda: System("macos", "aarch64", (13,), (3, 12)))
    for module in (environment, installer):
        monkeypatch.setattr(module, "engine_home", lambda: tmp_path / "engine")
    monkeypatch.setattr(installer, "Child", lambda command, *_, **__: pytest.fail(str(command)))
    monkeypatch.delenv(ENGINE_VARIABLE, raising=False)
    with pytest.raises(EngineError, match=r"macOS 14 or later.*Update.*existing Python"):
        installer.Installer().run(Log())
    assert list(tmp_path.iterdir()) == []

    assert "no download for this system" in offer()
    panel = Setup(Runner())
    assert not panel.refresh()
    assert "macOS 14 or later" in panel.findChild(QLabel).text()
    assert not panel.button.isEnabled()
    assert panel.menu.isEnabled()

"""Builds the engine's private environment with uv. QGIS's own Python is only read."""

from __future__ import annotations

import contextlib
import re
import shutil
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager, QgsProcessingFeedback
from qgis.PyQt.QtCore import QLockFile
from qgis.PyQt.QtNetwork import QNetworkProxy

from . import environment, systems
from .engine import engines
from .environment import ENGINE_STAMP, LIBRARIES_STAMP
from .paths import PACKAGE, RESOURCES, engine_home
from .process import Child, EngineError, clean_environment
from .text import tr

DOWNLOAD_MB = 370
INSTALLED_MB = 1200
UV_REQUIREMENT = RESOURCES / "installer-requirements.txt"
WARMUP = f"{PACKAGE.name}.engine.warmup"


def proxy_variables() -> dict[str, str]:
    """QGIS's proxy, as pip and uv take it. Without one they follow the system's."""
    manager = QgsNetworkAccessManager.instance()
    proxy = manager.fallbackProxy()
    if not proxy.hostName():
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    login = ":".join(quote(part, safe="") for part in (proxy.user(), proxy.password()))
    address = f"{scheme}://{login + '@' if proxy.user() else ''}{proxy.hostName()}:{proxy.port()}"
    direct = [urlsplit(url).hostname or url for url in manager.noProxyList() if url]
    variables = {"HTTP_PROXY": address, "HTTPS_PROXY": address, "NO_PROXY": ",".join(direct)}
    return {**variables, **{name.lower(): value for name, value in variables.items()}}


def qgis_python() -> Path | None:
    """The interpreter of QGIS's Python. Inside QGIS, `sys.executable` may be QGIS itself."""
    name = "python{}.{}".format(*sys.version_info)
    prefix, beside = Path(sys.base_prefix), Path(sys.executable).parent
    places = (prefix / "python.exe", prefix / "bin" / name, beside / "bin" / name, beside / name)
    return next((place for place in places if place.is_file()), None)


class Installer:
    """Create it on the main thread; `run` works on any. A second run repairs or updates."""

    def __init__(self, wheels: Path | None = None) -> None:
        self._home = engine_home()
        self._wheels = wheels
        self._system = systems.this_system()
        self._sources = ["--no-index", "--find-links", str(wheels)] if wheels else []
        self._variables = {
            "UV_CACHE_DIR": str(self._home / "cache"),
            # An intercepting proxy's certificate is in the system's store.
            "UV_SYSTEM_CERTS": "true",
            **clean_environment(),
            **proxy_variables(),
            "UV_PYTHON_INSTALL_DIR": str(self._home / "python"),
            **({"UV_OFFLINE": "true"} if wheels else {}),
        }

    def run(self, feedback: QgsProcessingFeedback) -> None:
        """Raises EngineError or Cancelled."""
        # No system is refused a folder of wheels: its owner may have built them for that system.
        if not self._wheels and (refusal := systems.refusal(self._system)):
            raise EngineError(refusal)
        self._feedback = feedback
        lock = QLockFile(str(self._home / "setup.lock"))
        lock.setStaleLockTime(0)
        try:
            self._home.mkdir(parents=True, exist_ok=True)
            if not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError:
                raise EngineError(tr("Another QGIS is setting up the engine. Wait for it."))
            self._install()
        except OSError as error:
            message = tr("The set-up could not write to {}: {}. Free some space, and try again.")
            raise EngineError(message.format(self._home, error.strerror or error)) from error
        finally:
            lock.unlock()

    def _install(self) -> None:
        engines.stop()
        updating = environment.state() is environment.State.OTHER_VERSION
        repairing = bool(environment.read_stamp(ENGINE_STAMP)) and not updating
        (self._home / ENGINE_STAMP).unlink(missing_ok=True)
        libraries = environment.libraries_digest()
        if (
            repairing
            or environment.read_stamp(LIBRARIES_STAMP) != libraries
            or not environment.private_python().exists()
        ):
            (self._home / LIBRARIES_STAMP).unlink(missing_ok=True)
            self._install_libraries()
            (self._home / LIBRARIES_STAMP).write_text(libraries)
        self._stage(70, tr("Compiling the solver, which takes a minute or two…"))
        self._copy_engine()
        self._call(
            [environment.private_python(), "-I", "-m", WARMUP],
            tr("The engine could not be compiled. Please report this, with the log."),
        )
        (self._home / ENGINE_STAMP).write_text(environment.engine_digest())
        self._stage(100, tr("The engine is ready."))

    def _install_libraries(self) -> None:
        if self._wheels:
            remedy = tr("Check that {} has every wheel for this computer.").format(self._wheels)
        else:
            remedy = tr("Check the network, and the proxy in Settings ▸ Options ▸ Network.")
        shutil.rmtree(self._home / "env", ignore_errors=True)
        if shutil.disk_usage(self._home).free < (INSTALLED_MB + DOWNLOAD_MB) * 1e6:
            message = tr("The set-up needs {} MB in {}. Free some space, and try again.")
            raise EngineError(message.format(INSTALLED_MB + DOWNLOAD_MB, self._home))

        self._stage(2, tr("Fetching the installer…"))
        uv = self._fetch_uv(remedy)
        self._stage(8, tr("Making a private Python…"))
        venv = ["venv", "--clear", "--no-project", "--python", self._base_python()]
        self._call(
            [uv, *venv, self._home / "env"],
            tr(
                "No Python 3.11 to 3.13 for {} could be found or fetched. Check the network, or "
                "install one, and try again."
            ).format(self._system.engine_processor),
        )
        self._stage(12, tr("Installing the libraries…"))
        install = ["pip", "install", "--python", str(environment.private_python())]
        self._call(
            [uv, *install, "--only-binary=:all:", *self._sources, "-r", environment.REQUIREMENTS],
            tr("The libraries could not be installed.") + " " + remedy,
        )
        for leftover in ("cache", "uv"):
            shutil.rmtree(self._home / leftover, ignore_errors=True)

    def _fetch_uv(self, remedy: str) -> Path:
        folder = self._home / "uv"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        failure = EngineError(tr("The installer, uv, could not be fetched.") + " " + remedy)
        if not self._wheels:
            download = ["-I", "-m", "pip", "download", "--no-cache-dir", "--retries", "1"]
            try:
                python = self._python_with_pip(folder)
                self._call([python, *download, "-r", UV_REQUIREMENT, "-d", folder], str(failure))
            except EngineError as error:
                failure = error
        for wheel in (self._wheels or folder).glob("uv-*.whl"):
            return _unpack_uv(wheel, folder)
        if on_path := shutil.which("uv"):
            return Path(on_path)
        raise failure

    def _python_with_pip(self, folder: Path) -> Path:
        """A Python that has pip. Debian's has none, but may be able to make one that does."""
        python = qgis_python()
        neither = tr(
            "The set-up needs pip or uv, and this computer has neither. Install one "
            "(on Debian and Ubuntu, the package python3-pip), and try again."
        )
        if python is None:
            raise EngineError(neither)
        with contextlib.suppress(EngineError):
            self._call([python, "-I", "-m", "pip", "--version"], neither)
            return python
        self._call([python, "-I", "-m", "venv", folder / "pip"], neither)
        return environment.python_in(folder / "pip")

    def _base_python(self) -> str:
        """The Python to build on. On Windows and macOS, QGIS's own runs only inside QGIS."""
        python = qgis_python()
        if python and self._system.name == "linux" and self._system.python in systems.PYTHONS:
            return str(python)
        return systems.ANY_PYTHON if self._wheels else systems.python_request(self._system)

    def _copy_engine(self) -> None:
        """The engine gets its own copy, beside which its compiled kernels are kept."""
        env = self._home / "env"
        libraries = [*env.glob("lib/python*/site-packages"), env / "Lib" / "site-packages"][0]
        copy = libraries / PACKAGE.name
        shutil.rmtree(copy, ignore_errors=True)
        for source in environment.engine_sources():
            (copy / source).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(PACKAGE / source, copy / source)

    def _stage(self, percent: float, text: str) -> None:
        self._feedback.setProgressText(text)
        self._feedback.setProgress(percent)

    def _call(self, command: Sequence[str | Path], failure: str) -> None:
        child = Child(command, self._variables, merge_errors=True)
        output, sizes_mb, fetched_mb = [], {}, 0.0
        try:
            for line in child.lines(self._feedback):
                output.append(line)
                if begun := re.fullmatch(r"Downloading (\S+) \(([0-9.]+)MiB\)", line):
                    sizes_mb[begun[1]] = float(begun[2])
                elif ended := re.fullmatch(r" *Downloaded (\S+)", line):
                    fetched_mb += sizes_mb.get(ended[1], 0)
                    self._feedback.setProgress(12 + 55 * min(fetched_mb / DOWNLOAD_MB, 1))
        finally:
            child.kill()
        if child.exit_code != 0:
            raise EngineError(failure, "\n".join(output[-40:]))


def uninstall(_: QgsProcessingFeedback) -> None:
    engines.stop()
    try:
        (engine_home() / ENGINE_STAMP).unlink(missing_ok=True)
        (engine_home() / LIBRARIES_STAMP).unlink(missing_ok=True)
        shutil.rmtree(engine_home())
    except OSError as error:
        message = tr("{} could not be removed: {}. Close any other QGIS, and try again.")
        raise EngineError(message.format(engine_home(), error.strerror)) from error


def _unpack_uv(wheel: Path, folder: Path) -> Path:
    program = folder / ("uv.exe" if sys.platform == "win32" else "uv")
    try:
        with zipfile.ZipFile(wheel) as archive:
            name = next(name for name in archive.namelist() if name.endswith(f"/{program.name}"))
            program.write_bytes(archive.read(name))
    except (zipfile.BadZipFile, StopIteration) as error:
        message = tr("{} is damaged, or for another system. Download it again.")
        raise EngineError(message.format(wheel)) from error
    program.chmod(0o700)
    return program

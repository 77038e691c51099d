"""Starts the real QGIS programs on a throwaway profile, for tests, screenshots and benchmarks."""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from typing import Any

import build_plugin

ROOT = build_plugin.ROOT
PLUGIN = build_plugin.PACKAGE.name
ENGINE_VARIABLE = "ANCHOR_PLACEMENT_PYTHON"
# No news feed and no search for updates, by their names in QGIS 3.22 and 3.40.
OFFLINE_SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false
[plugin-manager]
automatically-check-for-updates=false
[qgis]
checkVersion=false
"""


def engine_python() -> str:
    """That of the checkout, which scripts/environment.sh builds."""
    return os.environ.get(ENGINE_VARIABLE) or str(ROOT / ".venv" / "bin" / "python")


class Profile:
    """A new profile in `folder`, with the ZIP beside it. With `engine`, it needs no set-up."""

    def __init__(self, folder: Path, engine: str | None) -> None:
        self.folder, self.zip = folder, folder / f"{PLUGIN}.zip"
        self.home = folder / "profiles" / "default"
        self._settings = self.home / "QGIS" / "QGIS3.ini"
        self._settings.parent.mkdir(parents=True)
        self._settings.write_text(OFFLINE_SETTINGS)
        build_plugin.build(self.zip)
        dropped = (ENGINE_VARIABLE, "QT_QPA_PLATFORM", "PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV")
        self.variables = {name: os.environ[name] for name in os.environ if name not in dropped}
        self.variables["QGIS_CUSTOM_CONFIG_PATH"] = str(folder)
        # QGIS takes the first python3 on the path for its own, and fails if that is another.
        beside_qgis = Path(shutil.which("qgis") or "/usr/bin/qgis").parent
        self.variables["PATH"] = f"{beside_qgis}{os.pathsep}{os.environ['PATH']}"
        if engine:
            self.variables[ENGINE_VARIABLE] = engine

    def unpack_plugin(self) -> None:
        with zipfile.ZipFile(self.zip) as archive:
            archive.extractall(self.home / "python" / "plugins")
        with self._settings.open("a") as settings:
            settings.write(f"[PythonPlugins]\n{PLUGIN}=true\n")

    def process(self, algorithm: str, **values: Any) -> subprocess.CompletedProcess[str]:
        """Runs `qgis_process`. A list repeats its parameter."""
        words = [
            f"{name}={item}"
            for name, value in values.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        program = shutil.which("qgis_process.bin") or "qgis_process"
        return subprocess.run(
            [program, "run", algorithm, "--", *words],
            env={**self.variables, "QT_QPA_PLATFORM": "offscreen"},
            capture_output=True,
            text=True,
            timeout=600,
        )

    def desktop(self, script: Path, timeout_s: int = 900, **arguments: Any) -> dict[str, Any]:
        """Runs `session(user, **arguments)` of `script` in QGIS under Xvfb: see desktop_user.py.

        Returns what it noted, with "error" if it did not reach its end.
        """
        notes, starter = self.folder / "notes.json", self.folder / "start.py"
        notes.unlink(missing_ok=True)
        call = (str(script), str(self.zip), str(notes), arguments)
        starter.write_text(
            f"import sys\nsys.path.append({str(ROOT / 'scripts')!a})\n"
            f"import desktop_user\ndesktop_user.start(*{call!a})\n"
        )
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
        qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(self.folder)]
        log = self.folder / "desktop.log"
        with log.open("w") as output:
            ended = subprocess.run(
                [*screen, "timeout", "-k", "5", str(timeout_s), *qgis, "--code", str(starter)],
                env=self.variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        found = json.loads(notes.read_text()) if notes.exists() else {}
        if not found.pop("finished", False):
            found.setdefault("error", f"QGIS ended early.\n{log.read_text()[-3000:]}")
        return {**found, "exit_code": ended.returncode}

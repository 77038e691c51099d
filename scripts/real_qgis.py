"""Starts the real QGIS programs on a throwaway profile, for the demo, tests and benchmarks."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import build_plugin

ROOT = build_plugin.ROOT
PLUGIN = build_plugin.PACKAGE.name
ENGINE_VARIABLE = "ANCHOR_PLACEMENT_PYTHON"
# These only guard against hangs. A QGIS that never begins its script is showing an error.
START_S, FINISH_S = 300, 3000
# No news feed, search for updates or download of fonts, by their names in QGIS 3.22 and 3.40.
OFFLINE_SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false
[plugin-manager]
automatically-check-for-updates=false
[fonts]
downloadMissingFonts=false
[qgis]
checkVersion=false
"""


def engine_python() -> str:
    """That of the checkout, which scripts/environment.sh builds."""
    return os.environ.get(ENGINE_VARIABLE) or str(ROOT / ".venv" / "bin" / "python")


def engine_processes(profile_folder: Path | str) -> list[int]:
    """The ids of the engines, workers and installers that a QGIS on this profile started."""
    mark, found = os.fsencode(f"QGIS_CUSTOM_CONFIG_PATH={profile_folder}"), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has ended, or is another user's
            program = (process / "cmdline").read_bytes().split(b"\0")[0]
            ours = program.rpartition(b"/")[2].startswith((b"python", b"uv"))
            if ours and mark in (process / "environ").read_bytes().split(b"\0"):
                found.append(int(process.name))
    return found


@contextlib.contextmanager
def _screen() -> Iterator[str]:
    """The name of a new virtual display."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1600x1000x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline() if server.stdout else 0)}"
        finally:
            server.terminate()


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
        (folder / "tmp").mkdir()
        self.variables["TMPDIR"] = str(folder / "tmp")
        # QGIS takes the first python3 on the path for its own, and fails if that is another.
        self._programs = Path(shutil.which("qgis") or "/usr/bin/qgis").parent
        self.variables["PATH"] = f"{self._programs}{os.pathsep}{os.environ['PATH']}"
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
        # Debian 12's wrapper is broken. A .bin elsewhere on the path is of another QGIS.
        program = shutil.which("qgis_process.bin", path=self._programs) or "qgis_process"
        return subprocess.run(
            [program, "run", algorithm, "--", *words],
            env={**self.variables, "QT_QPA_PLATFORM": "offscreen"},
            capture_output=True,
            text=True,
            timeout=FINISH_S,
        )

    def desktop_command(self, code: Path) -> list[str]:
        quiet = ["--nologo", "--noversioncheck"]
        return ["qgis", *quiet, "--profiles-path", str(self.folder), "--code", str(code)]

    def desktop(self, script: Path, timeout_s: int = FINISH_S, **arguments: Any) -> dict[str, Any]:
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
        log = self.folder / "desktop.log"
        with _screen() as display, log.open("w") as output:
            qgis = subprocess.Popen(
                self.desktop_command(starter),
                env={**self.variables, "DISPLAY": display},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
            try:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    qgis.wait(START_S)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    qgis.wait(timeout_s if notes.exists() else 0)
            finally:
                qgis.kill()
                qgis.wait()
        found = json.loads(notes.read_text()) if notes.exists() else {}
        if not found.pop("finished", False):
            found.setdefault("error", f"QGIS ended early.\n{log.read_text()[-3000:]}")
        return {**found, "exit_code": qgis.returncode}


def open_example(arguments: list[str]) -> int:
    """Opens the desktop for a person, and removes the profile when they close it."""
    with tempfile.TemporaryDirectory(prefix="anchor-placement-") as folder:
        profile, starter = Profile(Path(folder), engine_python()), Path(folder, "start.py")
        profile.unpack_plugin()
        starter.write_text(
            f"import qgis.utils\nplugin = qgis.utils.plugins[{PLUGIN!r}]\n"
            "plugin.show_dock()\nplugin.dock.open_example()\n"
        )
        command = [*profile.desktop_command(starter), *arguments]
        return subprocess.run(command, env=profile.variables).returncode


if __name__ == "__main__":
    sys.exit(open_example(sys.argv[1:]))

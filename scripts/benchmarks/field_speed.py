"""Field mode's speed beside that of release 0.2.0, with the same settings and in the same run."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

from .measure import BLOCKS, block_files, heading, row

RELEASE = "8c2663d"
ROOT = Path(__file__).resolve().parents[2]
# The release has no interior walls, so both get its loss for each metre.
SETTINGS = {"mode": "field", "radio": "wifi", "goal": 2, "indoor_loss": 0.5, "jobs": 1}
AS_THE_RELEASE = {"party_windows": True, "trust_guessed_heights": True}
_REPEATS = 3
_TURNS = np.arange(400) * np.pi / 200
_OVAL = shapely.affinity.scale(shapely.Point(0, 0).buffer(1, quad_segs=12), 130, 100)
_TEETH = np.where(np.arange(400) % 2, 60, 52)[:, None] * np.c_[np.cos(_TURNS), np.sin(_TURNS)]
SHAPES = {
    "box": (shapely.box(0, 0, 24, 16), 4),
    "courtyard": (shapely.box(0, 0, 60, 50) - shapely.box(14, 14, 46, 36), 5),
    "U": (shapely.box(0, 0, 50, 36) - shapely.box(13, 13, 37, 36), 5),
    "stadium": (_OVAL - shapely.affinity.scale(_OVAL, 0.69, 0.62), 10),
    "star": (shapely.Polygon(_TEETH), 4),
}
# Each job is run from its input to its file, in an engine that is already running, as QGIS's is.
_RUNNING = """
import json, logging, sys, time
from anchor_placement_plugin.engine import jobs, warmup
logging.disable()
warmup.warm_up()
for source, output, values in json.loads(sys.argv[1]):
    began = time.process_time()
    jobs.run_job("plan", source, output, values, lambda *_: None)
    print(time.process_time() - began)
"""
_COMMAND = """
import resource, sys, time
from anchor_placement_plugin.engine.cli import main
main(sys.argv[1:])
print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def shape_layer(name: str) -> geopandas.GeoDataFrame:
    outline, floors = SHAPES[name]
    placed = shapely.affinity.translate(outline, 500_000, 5_540_000)
    return geopandas.GeoDataFrame({"id": [name], "floors": floors}, geometry=[placed], crs=32632)


def run(data: Path) -> None:
    release, scratch = _release(), tempfile.TemporaryDirectory()
    output = f"{scratch.name}/plan.gpkg"
    files = {name: f"{scratch.name}/{name}.gpkg" for name in SHAPES}
    for name, path in files.items():
        shape_layer(name).to_file(path)
    jobs: list[tuple[str, dict[str, str]]] = [(files[name], {}) for name in ("box", "courtyard")]
    for block in BLOCKS:
        buildings, airspace = block_files(data, block)
        names = geopandas.read_file(buildings).osm[::5]
        jobs += [(str(buildings), {"id": name, "airspace": str(airspace)}) for name in names]

    def running(tree: Path, more: dict[str, bool]) -> np.ndarray:
        values = SETTINGS | more | {"overwrite": True}
        return _numbers(tree, _RUNNING, json.dumps([(s, output, values | own) for s, own in jobs]))

    def command(tree: Path, name: str) -> np.ndarray:
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in SETTINGS.items()]
        return _numbers(tree, _COMMAND, "plan", files[name], *flags, "-o", output, "--overwrite")

    def compared(case: str, before_s: float, now_s: float) -> None:
        row(case, f"{before_s:.1f} s", f"{now_s:.1f} s", f"{before_s / now_s:.1f}")

    # A shared machine's speed drifts, so the two take turns, and each job's quickest run counts.
    turns = [[running(release, {}), running(ROOT, AS_THE_RELEASE)] for _ in range(_REPEATS)]
    before_s, now_s = np.min(turns, axis=0)
    heading("CPU time from start to file", RELEASE, "Now", "Times as fast")
    compared("Box, in a running engine", before_s[0], now_s[0])
    compared("Courtyard, in a running engine", before_s[1], now_s[1])
    median_s = np.median([before_s[2:], now_s[2:]], axis=1)
    compared(f"{len(jobs) - 2} real buildings, in a running engine: median", *median_s)
    for name in ("box", "courtyard"):
        times_s = [[command(tree, name)[-2] for tree in (release, ROOT)] for _ in range(_REPEATS)]
        compared(f"{name.capitalize()}, as a new command", *np.min(times_s, axis=0))
    heading("As a new command", "CPU time", "Peak memory")
    for name in ("box", "stadium", "star"):
        seconds, peak_mb = np.min([command(ROOT, name)[-2:] for _ in range(_REPEATS)], axis=0)
        row(name, f"{seconds:.1f} s", f"{peak_mb:.0f} MB")


def _release() -> Path:
    """The release's source. It is kept, so that its kernels are compiled only once."""
    tree = ROOT / "build" / RELEASE
    if not tree.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree)
    return tree


def _numbers(tree: Path, program: str, *arguments: str) -> np.ndarray:
    """What a program prints at its end, when it runs on the source in `tree`."""
    command = [sys.executable, "-c", program, *arguments]
    printed = subprocess.run(command, cwd=tree, capture_output=True, text=True, check=True).stdout
    lines = printed.splitlines()
    return np.array(lines if program is _RUNNING else lines[-1].split(), float)

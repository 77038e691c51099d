"""What the benchmarks share: the real blocks, a timed run of the command, and tables."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.common.radios import Radio
from anchor_placement_plugin.engine.inputs.site import read_site
from anchor_placement_plugin.engine.planning.neighbourhood import Neighbourhoods
from anchor_placement_plugin.engine.planning.scene import Scene

BLOCKS = ("berlin", "geneva", "monaco")
TOWER = "way/94399978"


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float
    cpu_seconds: float


def block_files(data: Path, name: str) -> tuple[Path, Path]:
    """The buildings, and the airspace."""
    return data / f"blocks/{name}.geojson", data / f"blocks/{name}_airspace.geojson"


def scene_of(data: Path, block: str, building_id: str, options: Options) -> Scene:
    buildings, airspace = block_files(data, block)
    site = read_site(buildings, Layers(airspace=airspace), options)
    building = next(each for each in site.buildings if each.building_id == building_id)
    return Scene(Neighbourhoods(site, options).around(building), building, options, Radio())


def time_plan(*arguments: object, name: str = "plan") -> Cost:
    """`anchor-placement plan` from start to file; memory and CPU are of all its processes."""
    command = [
        Path(sys.executable).with_name("anchor-placement"),
        name,
        "--overwrite",
        *arguments,
    ]
    began, peak, cpu_before_s = time.perf_counter(), 0, _children_cpu_s()
    run = psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children(recursive=True))))
        time.sleep(0.1)
    if run.returncode:
        raise RuntimeError(f"Planning {arguments[0]} ended with code {run.returncode}")
    return Cost(time.perf_counter() - began, peak / 1e6, _children_cpu_s() - cpu_before_s)


def _children_cpu_s() -> float:
    used = psutil.Process().cpu_times()
    return float(used.children_user + used.children_system)


def heading(*columns: str) -> None:
    print()
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)

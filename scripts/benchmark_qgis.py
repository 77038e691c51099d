#!/usr/bin/env python3
"""Times the dock in the real desktop: from Plan, or the end of a drag, to the drawn map.

It needs QGIS, Xvfb and .venv, and takes about two minutes.
"""

import itertools
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from real_qgis import ROOT, Profile, engine_python

FIVE_FLOORS = ("Mill Street 2", "Mill Street 8", "Weaver Row 1")
CITY_BUILDINGS = 100_000
REPEATS = 3


def write_city(path: Path) -> None:
    """The example block, repeated every 300 m around itself."""
    block = json.loads((ROOT / "resources/example/buildings.geojson").read_text())["features"]
    steps = sorted(
        itertools.product(range(-40, 41), repeat=2), key=lambda step: max(map(abs, step))
    )
    copies = itertools.islice(itertools.product(steps, block), CITY_BUILDINGS)
    with path.open("w") as city:
        for (east, north), building in copies:
            rings = [
                [(lon + 0.0045 * east, lat + 0.0027 * north) for lon, lat in ring]
                for ring in building["geometry"]["coordinates"]
            ]
            properties = dict(building["properties"])
            properties["building_id"] += f" {east},{north}" if east or north else ""
            geometry = {"type": "Polygon", "coordinates": rings}
            print(
                json.dumps({**building, "properties": properties, "geometry": geometry}), file=city
            )


def session(user: Any, city: str) -> None:
    """Runs inside QGIS."""
    from qgis.core import QgsVectorFileWriter, QgsVectorLayer
    from qgis.PyQt.QtCore import QPoint, QTimer

    times: dict[str, list[tuple[float, float]]] = {}

    def measure(name: str, act: Callable[[], None]) -> None:
        user.wait_for_map()
        beats, timer = [time.perf_counter()], QTimer()
        timer.timeout.connect(lambda: beats.append(time.perf_counter()))
        timer.start(10)
        act()
        user.wait_for_dock()
        user.wait_for_map()
        timer.stop()
        if user.dock.note.text():
            raise RuntimeError(user.dock.note.text())
        stall_s = max(later - earlier for earlier, later in itertools.pairwise(beats))
        times.setdefault(name, []).append((time.perf_counter() - beats[0], stall_s))

    def plan(name: str, building: str, repeats: int = REPEATS) -> None:
        user.dock.state.layer().selectByExpression(f"building_id = '{building}'")
        for _ in range(repeats):
            measure(name, lambda: user.press(user.dock.plan_button))

    def drag() -> None:
        anchor = user.dock.results.drones.anchors[0]
        start = user.pixel(anchor.lon, anchor.lat)
        user.drag(start, start + QPoint(-12, 0))

    def plan_and_drag(where: str) -> None:
        plan(f"Plan {FIVE_FLOORS[0]}{where}", FIVE_FLOORS[0])
        user.dock.drag_tool.switch(True)
        for _ in range(REPEATS):
            measure(f"What-if on it{where}", drag)

    user.window.resize(1400, 900)
    user.open_example()
    user.dock.close()  # which ends the warm engine
    user.plugin.show_dock()
    user.dock.state.change(mode="paper")
    plan(f"Plan {FIVE_FLOORS[0]}, engine not yet warm", FIVE_FLOORS[0], 1)
    for building in FIVE_FLOORS[1:]:
        plan(f"Plan {building}", building)
    plan_and_drag("")
    user.dock.state.change(mode="field")
    plan_and_drag(", in field mode")
    user.dock.state.change(mode="paper")

    path, options = str(Path(city).with_suffix(".gpkg")), QgsVectorFileWriter.SaveVectorOptions()
    source, context = QgsVectorLayer(city), user.project.transformContext()
    QgsVectorFileWriter.writeAsVectorFormatV3(source, path, context, options)
    layer = user.project.addMapLayer(QgsVectorLayer(path, "city"))
    user.dock.state.change(buildings=[layer.id()])
    plan_and_drag(f", in a GeoPackage of {layer.featureCount():,}")
    user.note(times=times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        profile, city = Profile(Path(folder), engine_python()), Path(folder, "city.geojsonl")
        profile.unpack_plugin()
        write_city(city)
        notes = profile.desktop(Path(__file__).resolve(), city=str(city))
    if "error" in notes:
        sys.exit(notes["error"])
    print("| Step | Seconds (median) | Longest pause of the window (s) |\n|---|---|---|")
    for name, runs in notes["times"].items():
        seconds, stalls = zip(*runs, strict=True)
        print(f"| {name} | {statistics.median(seconds):.1f} | {max(stalls):.2f} |")


if __name__ == "__main__":
    main()

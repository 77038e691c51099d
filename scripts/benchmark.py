"""Measures what docs/benchmarks.md reports. Linux only; keep the machine otherwise idle.

.venv/bin/python scripts/benchmark.py [PART ...] [--data FOLDER]
"""

import argparse
import logging
from pathlib import Path

from benchmarks import (
    binder,
    blocks,
    city,
    compare,
    coverage,
    field,
    field_quality,
    field_speed,
    obstacles,
    replan,
    routes,
    solvers,
)

from anchor_placement_plugin.engine.progress import log
from anchor_placement_plugin.engine.warmup import warm_up

PARTS = {
    "solvers": solvers.run,
    "blocks": blocks.run,
    "coverage": coverage.run,
    "field": field.run,
    "speed": field_speed.run,
    "search": field_quality.run_search,
    "neighbours": field_quality.run_neighbours,
    "hazards": field_quality.run_hazards,
    "obstacles": obstacles.run,
    "replan": replan.run,
    "city": city.run,
    "routes": routes.run,
    "compare": compare.run,
    "binder": binder.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", help=f"Any of {', '.join(PARTS)}. All, if none is given."
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=Path(__file__).resolve().parents[2] / "shared/data",
        help="The folder with blocks/ and sites/geneva_osm/.",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    if not (arguments.data / "blocks").is_dir():
        parser.error(
            f"{arguments.data} has no blocks/. Name the folder of real footprints with --data."
        )
    log.setLevel(logging.ERROR)  # each of hundreds of plans would warn of the same things
    warm_up()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.data)


if __name__ == "__main__":
    main()

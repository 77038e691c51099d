#!/usr/bin/env bash
# Plans the bundled, invented block, and leaves a GeoPackage and a picture in demo/.
# With --qgis, opens QGIS on a throwaway profile with the plugin and that block instead.
set -euo pipefail
cd "$(dirname "$0")/.."
if [ $# -gt 0 ] && [ "$1" != --qgis ]; then
    echo "Usage: scripts/demo.sh [--qgis]" >&2
    exit 2
fi
scripts/environment.sh
if [ $# -gt 0 ]; then
    shift
    exec scripts/open_qgis.sh "$@"
fi

.venv/bin/anchor-placement plan resources/example/buildings.geojson \
    --airspace resources/example/airspace.geojson -o demo/example.gpkg --overwrite
.venv/bin/python -c '
from anchor_placement_plugin.engine.output.picture import draw_plan
draw_plan("demo/example.gpkg", "demo/example.png")
print("Wrote demo/example.png")'

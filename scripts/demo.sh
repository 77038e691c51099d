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
library=$(.venv/bin/python -c '
import sqlite3
best = "SELECT plan_id FROM plans WHERE building_id = ? AND rank = 1"
print(*sqlite3.connect("demo/example.gpkg").execute(best, ["Library"]).fetchone())')
.venv/bin/anchor-placement export demo/example.gpkg --format png --plan-id "$library" \
    -o demo --overwrite >/dev/null
mv "demo/plan-${library}_Library.png" demo/example.png
echo "Wrote demo/example.png"

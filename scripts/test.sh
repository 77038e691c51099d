#!/usr/bin/env bash
# Installs what is missing, QGIS included, and runs every check.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/debian.sh

install_missing git python3-venv qgis python3-qgis qgis-providers xvfb xauth \
    gdal-bin python3-gdal poppler-utils fonts-droid-fallback
scripts/environment.sh

.venv/bin/ruff check
.venv/bin/ruff format --check
.venv/bin/mypy
.venv/bin/lint-imports --no-cache
.venv/bin/pytest --quiet --numprocesses 2 --dist loadfile --durations 5
scripts/test_qgis.sh --quiet

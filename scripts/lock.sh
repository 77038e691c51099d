#!/usr/bin/env bash
# Pins every dependency, for all platforms. Run it after changing pyproject.toml, and then
# `scripts/test_qgis.sh tests/qgis/test_systems.py`, which resolves the lock for each system.
# Arguments go to uv: --upgrade, or --upgrade-package NAME.
set -euo pipefail
cd "$(dirname "$0")/.."
compile=(.venv/bin/uv pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header)
"${compile[@]}" pyproject.toml "$@" -o resources/engine-requirements.txt >/dev/null
"${compile[@]}" pyproject.toml "$@" --extra cluster --group dev \
    --constraint resources/engine-requirements.txt -o scripts/dev-requirements.txt >/dev/null
grep '^uv==' scripts/dev-requirements.txt >resources/installer-requirements.txt

# The names of the locked wheels for Python 3.11 to 3.13, so that the test needs no network.
pylock=$(mktemp -d)/pylock.toml
trap 'rm -r "$(dirname "$pylock")"' EXIT
"${compile[@]}" resources/{engine,installer}-requirements.txt -o "$pylock" >/dev/null
grep -oE '[^/"]+-(cp31[123]|abi3|none)-[^-/"]+\.whl' "$pylock" |
    LC_ALL=C sort -u >tests/qgis/locked_wheels.txt

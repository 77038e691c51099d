#!/usr/bin/env bash
# Pins every dependency, for all platforms. Run it after changing pyproject.toml.
set -euo pipefail
cd "$(dirname "$0")/.."
compile=(.venv/bin/uv pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header)
"${compile[@]}" pyproject.toml "$@" -o resources/engine-requirements.txt
"${compile[@]}" pyproject.toml "$@" --extra cluster --group dev \
    --constraint resources/engine-requirements.txt -o scripts/dev-requirements.txt

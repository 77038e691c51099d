#!/usr/bin/env bash
# Builds .venv: the engine and its development tools at their locked versions, compiled ahead.
# With --no-compile it leaves the solver to be compiled by a later call.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/debian.sh

suitable() { "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

if ! .venv/bin/uv --version >/dev/null 2>&1; then
    python=${PYTHON:-python3}
    if ! suitable "$python"; then
        install_missing python3 python3-venv
        python=/usr/bin/python3
    fi
    if ! suitable "$python"; then
        echo "The engine needs Python 3.11 or later. Install it, and name it in PYTHON." >&2
        exit 2
    fi
    echo "Building the engine's environment in .venv"
    "$python" -m venv --clear .venv
    .venv/bin/python -m pip install --quiet --disable-pip-version-check \
        "$(grep '^uv==' scripts/dev-requirements.txt)"
fi
.venv/bin/uv pip install --quiet --compile-bytecode --python .venv/bin/python \
    -r scripts/dev-requirements.txt -e .
[ "${1:-}" != --no-compile ] || exit 0

# numba renews a compiled kernel when its own file changes, but not when one that it calls does.
engine=anchor_placement_plugin/engine
if [ ! -e .venv/compiled ] || [ -n "$(find $engine -name '*.py' -newer .venv/compiled)" ]; then
    echo "Compiling the solver"
    find $engine -name '*.nb[ic]' -delete
    .venv/bin/python -m anchor_placement_plugin.engine.warmup
    touch .venv/compiled
fi

#!/usr/bin/env bash
# Runs the plugin's tests on conda-forge's QGIS 3.44, which it installs in a folder (3 GB).
# It needs micromamba and Xvfb. Arguments go to pytest.
#   CONDA_QGIS=/some/folder scripts/test_qgis_conda.sh
set -euo pipefail
cd "$(dirname "$0")/.."
prefix=${CONDA_QGIS:-/var/tmp/anchor-placement-conda}

for program in micromamba Xvfb; do
    if ! command -v $program >/dev/null; then
        echo "$program is not on the PATH. Install it, and run this again." >&2
        exit 2
    fi
done
if [ ! -x "$prefix/bin/qgis" ]; then
    echo "Installing QGIS 3.44 in $prefix"
    micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge \
        qgis=3.44 python=3.12 pip
fi
[ -n "${ANCHOR_PLACEMENT_PYTHON:-}" ] || scripts/environment.sh

# conda lets PROJ fetch grids. No test may, but test_proj_network.py, which has a server of its own.
exec micromamba run --prefix "$prefix" env PROJ_NETWORK=OFF \
    QGIS_PYTHON="$prefix/bin/python" QGIS_VENV="$prefix/tests-venv" scripts/test_qgis.sh "$@"

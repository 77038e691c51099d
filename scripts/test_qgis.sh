#!/usr/bin/env bash
# Runs the plugin's tests in this machine's QGIS. It needs the packages and the .venv that
# scripts/test.sh installs. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${QGIS_PYTHON:-/usr/bin/python3}
venv=${QGIS_VENV:-.venv-qgis}

if ! cmp -s scripts/qgis-requirements.txt "$venv/installed.txt" ||
    ! "$venv/bin/python" -c 'import qgis' 2>/dev/null; then
    "$python" -m venv --clear --system-site-packages "$venv"
    "$venv/bin/python" -m pip install --quiet -r scripts/qgis-requirements.txt
    cp scripts/qgis-requirements.txt "$venv/installed.txt"
fi
QT_QPA_PLATFORM=offscreen exec "$venv/bin/python" -m pytest -c tests/qgis/pytest.ini \
    -o testpaths="$PWD/tests/qgis" --rootdir . "$@"

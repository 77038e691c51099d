#!/usr/bin/env bash
# Opens QGIS on a throwaway profile with the plugin, its example, and the checkout's engine.
# Arguments go to QGIS.
set -euo pipefail
cd "$(dirname "$0")"
if ! command -v qgis >/dev/null; then
    echo "QGIS is not on the PATH. Install it (on Debian: apt-get install qgis python3-qgis)." >&2
    exit 2
fi
if [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    echo "There is no screen to open QGIS on. Run this from a desktop." >&2
    exit 2
fi
[ -x ../.venv/bin/python ] || ./environment.sh
exec ../.venv/bin/python real_qgis.py "$@"

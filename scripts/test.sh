#!/usr/bin/env bash
# Installs what is missing, QGIS included, and runs every check, even after one has failed.
# With --quick it leaves out the test files that tests/slow_files.txt names.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/debian.sh

pytest_options=(--quiet --numprocesses 2 --dist loadfile --durations 8)
if [ "$*" = --quick ]; then
    for path in $(grep -v '^#' tests/slow_files.txt); do
        pytest_options+=("--ignore=$PWD/$path")
    done
elif [ $# -gt 0 ]; then
    echo "Usage: scripts/test.sh [--quick]" >&2
    exit 2
fi

results=$(mktemp -d)
trap 'rm -r "$results"' EXIT
touch "$results/summary"

# stage NAME COMMAND...: runs the command, and notes its outcome for the summary.
# Stages run side by side, so each line of output starts with its stage's name.
stage() {
    local name=$1 began=$SECONDS outcome=passed
    shift
    "$@" 2>&1 | sed -u "s/^/[$name] /" || outcome=FAILED
    printf '%-12s %s %5d s\n' "$name" $outcome $((SECONDS - began)) >>"$results/summary"
}

slow_files_exist() { grep -v '^#' tests/slow_files.txt | xargs ls -d >/dev/null; }

code_checks() {
    stage lint .venv/bin/ruff check
    stage format .venv/bin/ruff format --check
    stage types .venv/bin/mypy
    stage imports .venv/bin/lint-imports --no-cache
    stage python-3.9 .venv/bin/python scripts/import_on_python39.py
    stage slow-list slow_files_exist
}

# Every stage needs this, so a failure here ends the run.
install_missing git python3-venv
scripts/environment.sh --no-compile

# Compiling the solver takes one core, which leaves the other for the rest of the preparation.
(
    trap - INT QUIT
    stage packages install_missing qgis python3-qgis qgis-providers xvfb xauth \
        gdal-bin python3-gdal poppler-utils fonts-droid-fallback
    code_checks
) &
stage compile scripts/environment.sh
wait

(
    trap - INT QUIT
    stage qgis scripts/test_qgis.sh "${pytest_options[@]}"
) &
stage engine .venv/bin/pytest "${pytest_options[@]}"
wait

printf '\nSummary, after %d s:\n' $SECONDS
cat "$results/summary"
if grep -q FAILED "$results/summary"; then exit 1; fi

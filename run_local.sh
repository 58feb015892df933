#!/usr/bin/env bash
# Runs treecast from a virtualenv in this checkout, which it sets up when needed.
#
#   ./run_local.sh               project the bundled raw text into runs/sample
#   ./run_local.sh ARGUMENT...   the same as: treecast ARGUMENT...
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
source "$checkout/scripts/environment.sh"
set_up_environment

if (($#)); then
    exec treecast "$@"
fi
cd "$checkout"
treecast project --source examples/sample/en.raw --target examples/sample/es.raw -o runs/sample --overwrite
echo >&2 "To run these, put ./run_local.sh in place of treecast, or first: source .venv/bin/activate"

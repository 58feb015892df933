#!/usr/bin/env bash
# Runs the tests from a virtualenv in this checkout, which it sets up when needed. Arguments go to pytest.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
source "$checkout/scripts/environment.sh"
set_up_environment test

cd "$checkout"
exec python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"

#!/usr/bin/env bash
# Runs the tests from a virtualenv in this checkout, which it sets up when needed. Arguments go to pytest.
#
#   ./run_tests.sh                 the quick set
#   ./run_tests.sh --all           every test
#   ./run_tests.sh tests/kernels   every test in the folders or files that are named
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# Most of what is installed is never imported, so bytecode is written on first use instead.
export PIP_COMPILE=false
unset PYTHONDONTWRITEBYTECODE
source "$checkout/scripts/environment.sh"
set_up_environment test

cd "$checkout"
exec python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"

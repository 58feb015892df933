#!/usr/bin/env bash
# Style, types and layers. Run it in a virtualenv that has the extra dev.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$checkout"
ruff check .
ruff format --check .

# Neither tool follows setup.py's mapping of folders to packages, so they get a tree that needs none.
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
mkdir "$tree/treecast"
cp -r schemas kernels transforms pipeline weights "$tree/treecast"
cd "$tree"
mypy --strict --config-file "$checkout/pyproject.toml" -p treecast
lint-imports --config "$checkout/pyproject.toml" --no-cache

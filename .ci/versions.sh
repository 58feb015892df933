#!/usr/bin/env bash
# Builds the wheel of the last commit, and runs the main job from it, outside the checkout, at both ends of what
# setup.py allows: on the newest Python with the newest libraries, and on the oldest with the lowest version of each
# direct dependency. The two treebanks must agree. Run it in a virtualenv that has the extra dev, with TREECAST_DATA.
set -euo pipefail

OLDEST_PYTHON=3.11
NEWEST_PYTHON=3.14
PAIRS=5000 # A file must be long enough to be read in several slices.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
corpus=$(cd "$TREECAST_DATA/multi30k" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# interpreter VERSION: print the path of that Python, which comes from conda-forge if it is not on the PATH.
interpreter() {
    if ! "python$1" -c 'import sys; print(sys.executable)' 2>/dev/null; then
        micromamba create --yes --quiet --prefix "$scratch/python$1" --channel conda-forge "python=$1" >&2
        echo "$scratch/python$1/bin/python"
    fi
}

# trial NAME PYTHON_VERSION RESOLUTION: install the wheel, and write NAME.jsonl.
trial() {
    local name=$1 python
    python=$(interpreter "$2")
    uv venv --quiet --python "$python" "$name"
    # setup.py is named too, or uv would count only the wheel itself as a direct dependency.
    uv pip install --python "$name" --resolution "$3" --requirements source/setup.py dist/*.whl
    "$name/bin/treecast" project --source en.txt --target de.txt --workers 1 -o "$name.run"
    "$name/bin/treecast" export "$name.run" --format jsonl -o "$name.jsonl"
}

git clone --quiet "$checkout" source
uv build --quiet --out-dir dist source
head -n "$PAIRS" "$corpus/en.txt" >en.txt
head -n "$PAIRS" "$corpus/de.txt" >de.txt

declare -A trials
trial newest "$NEWEST_PYTHON" highest >newest.log 2>&1 &
trials[newest]=$!
trial oldest "$OLDEST_PYTHON" lowest-direct >oldest.log 2>&1 &
trials[oldest]=$!

failed=0
for name in "${!trials[@]}"; do
    if wait "${trials[$name]}"; then
        echo "$name: $(grep -oE '(apache-beam|numba|numpy|pandas|pyarrow)==\S+' "$name.log" | xargs)"
    else
        echo "The job failed with the $name versions:"
        cat "$name.log"
        failed=1
    fi
done
((failed == 0))
python "$checkout/.ci/compare_treebanks.py" "$PAIRS" newest.jsonl oldest.jsonl

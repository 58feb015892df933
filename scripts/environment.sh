# Sourced by the scripts that need a virtualenv. They set $checkout first.
#
#   PYTHON          the interpreter that makes it (the first Python 3.11 or later on the PATH)
#   TREECAST_VENV   where it lies (.venv in the checkout)

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python python3.{14,13,12,11}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo >&2 "treecast needs Python 3.11 or later. Install it, or name it in PYTHON."
    return 1
}

# set_up_environment [EXTRA]: install the checkout, unless that is done since setup.py last changed.
set_up_environment() {
    local extra=${1:-} venv=${TREECAST_VENV:-$checkout/.venv} python
    local stamp=$venv/installed-${extra:-base} state
    state="$checkout $(cksum <"$checkout/setup.py")"
    if [[ ! -f $stamp || $(<"$stamp") != "$state" ]]; then
        echo >&2 "Installing treecast into $venv. This takes a minute."
        if [[ ! -x $venv/bin/pip ]]; then
            python=$(find_python)
            "$python" -m venv "$venv" >&2
        fi
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$checkout${extra:+[$extra]}" >&2
        echo "$state" >"$stamp"
    fi
    # With the checkout on Python's path, our kernels/ would hide the package of that name that transformers uses.
    export PATH=$venv/bin:$PATH VIRTUAL_ENV=$venv PYTHONSAFEPATH=1
}

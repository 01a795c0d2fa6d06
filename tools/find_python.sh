#!/bin/sh
# Print a Python that can run the book. Each candidate is really started, because pyenv's shims
# exist, and fail, for versions that are not selected. The pins are tested on 3.12, so it leads.

try() {
    "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null || return 0
    command -v "$1"
    exit 0
}

pyenv_versions="${PYENV_ROOT:-$HOME/.pyenv}/versions"
for version in 3.12 3.13 3.14 3 ""; do
    try "python$version"
    for python in "$pyenv_versions/$version"*/bin/python; do
        try "$python"
    done
    try "$(uv python find --system --no-project "${version:-3}" 2>/dev/null)"
done

echo "Found no Python 3.12 or newer with its venv module, on PATH, in pyenv or through uv." >&2
echo "Install one (python.org, 'pyenv install 3.12', 'uv python install 3.12' or, on Ubuntu," >&2
echo "'apt install python3.12-venv'), or name it: make PYTHON=/path/to/python3.12 book" >&2
exit 1

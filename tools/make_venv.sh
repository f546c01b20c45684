#!/usr/bin/env bash
# Makes the checkout's .venv, with covtools and the given extras (default: all) installed in it.
# Does nothing if that is done already. $PYTHON chooses the interpreter, 3.10 or later.
set -euo pipefail
cd "$(dirname "$0")/.."
extras=${1:-all}
stamp=.venv/installed-$extras
cmp -s pyproject.toml "$stamp" && exit 0
[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
echo "$0: installing covtools[$extras] into $PWD/.venv" >&2
.venv/bin/python -m pip install --quiet --editable ".[$extras]" >&2
cp pyproject.toml "$stamp"

#!/usr/bin/env bash
# Sets up the checkout's .venv if need be, and runs the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/make_venv.sh test
exec .venv/bin/python -m pytest "$@"

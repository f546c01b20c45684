#!/usr/bin/env bash
# Sets up the checkout's .venv if need be, and runs every method on the bundled experiment.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
"$root/tools/make_venv.sh" all
[ $# -gt 0 ] || set -- "$root/egs/demo/exp"
exec "$root/.venv/bin/covtools" demo "$@"

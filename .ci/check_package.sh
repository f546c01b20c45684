#!/usr/bin/env bash
# Installs covtools outside the checkout as users do, and uses it there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$root/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

use() {
  "$1/bin/covtools" demo "$1-demo" | tail -n 11
  test -s "$1-demo/report.html"
  test -x "$("$1/bin/covtools" recipes)/train_stc.sh"
}

echo "== A wheel, with the oldest required dependencies that we declare and no extras"
"$python" -m build --quiet --outdir . "$root"
wheel=$(echo ./covtools-*.whl)
oldest=()
if "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 12))'; then  # they have no later wheels
  mapfile -t oldest < <(grep -oE '"(numpy|scipy|click|tqdm)>=[0-9.]+' "$root/pyproject.toml" | sed 's/"//; s/>=/==/; s/$/.*/')
fi
"$python" -m venv wheel
wheel/bin/pip install --quiet "$wheel" "${oldest[@]}" pytest hypothesis kaldi-native-io
wheel/bin/python -c 'import numpy; print("numpy", numpy.__version__)'
wheel/bin/est-stc mllt.mat "$root/tests/data/kaldi/mllt.acc"
(cd "$root" && "$scratch/wheel/bin/python" -m pytest -q tests/kaldi tests/store tests/core tests/cli \
  --ignore tests/core/test_wer.py --ignore tests/cli/test_decode_and_report.py -k 'not transcripts')

echo "== The wheel, with every extra"
wheel/bin/pip install --quiet --upgrade --upgrade-strategy=eager "${wheel}[all]"
use wheel

echo "== A git URL, with every extra"
"$python" -m venv cloned
cloned/bin/pip install --quiet "covtools[all] @ git+file://localhost$root"  # older pips want a host
use cloned

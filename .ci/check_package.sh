#!/usr/bin/env bash
# Installs covtools outside the checkout as users do, and uses it there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$root/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

use() {
  "$1/bin/covtools" demo "$1-demo" | tail -n 13
  test -s "$1-demo/report.html"
  test -x "$("$1/bin/covtools" recipes)/train_stc.sh"
}

# floors <part>...: "name==lowest" for each "name>=lowest" on those lines of pyproject.toml.
floors() {
  local part
  "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 12))' || return 0 # they have no later wheels
  for part; do
    sed -n "/^$part = \[/ { :more; /\]\$/! { N; b more; }; p; }" "$root/pyproject.toml"
  done | grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+' | sed 's/"//; s/>=/==/'
}

run_tests() {
  (cd "$root" && COVTOOLS_REQUIRE_ENCODER="" "$scratch/wheel/bin/python" -m pytest -q --numprocesses 2 --dist loadfile "$@")
}

echo "== A wheel, with the oldest version of each required dependency and no extras"
"$python" -m build --quiet --outdir . "$root"
wheel=$(echo ./covtools-*.whl)
floors dependencies decode neighbours report train | sort -u | tee floors.txt
[ -s floors.txt ] || echo "The oldest versions need Python 3.10 or 3.11: taking the newest"
"$python" -m venv wheel
wheel/bin/pip install --quiet --constraint floors.txt "$wheel" pytest pytest-xdist hypothesis kaldi-native-io
wheel/bin/est-stc mllt.mat "$root/tests/data/kaldi/mllt.acc"
run_tests tests/kaldi tests/{store,numerics,acoustic,stc,rsc,lda,cpda,mfa,cli} \
  --ignore tests/cli/test_decode_and_report.py -k 'not transcripts'

echo "== The wheel, with the oldest version of every extra too"
wheel/bin/pip install --quiet --constraint floors.txt "${wheel}[all]"
run_tests tests/search tests/cpda/test_graphs.py tests/cli/test_decode_and_report.py \
  tests/{report,recognizer} -k 'not test_the_demo'
use wheel

echo "== A git URL, with the newest version of everything"
"$python" -m venv cloned
cloned/bin/pip install --quiet "covtools[all] @ git+file://localhost$root"  # older pips want a host
use cloned

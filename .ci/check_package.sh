#!/usr/bin/env bash
# Installs covtools outside the checkout as users do, and uses it there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=${COVTOOLS_PYTHON:-$root/.venv/bin/python}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export NUMBA_CACHE_DIR=$scratch/numba # another numba would empty the cache of the other tests

# floors <part>...: "name==lowest" for each "name>=lowest" on those lines of pyproject.toml.
floors() {
  local part
  "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 12))' || return 0 # they have no later wheels
  for part; do
    sed -n "/^$part = \[/ { :more; /\]\$/! { N; b more; }; p; }" "$root/pyproject.toml"
  done | grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+' | sed 's/"//; s/>=/==/'
}

run_tests() {
  (cd "$root" && COVTOOLS_REQUIRE_ENCODER="" "$scratch/wheel/bin/python" -m pytest -q -p no:cacheprovider "$@")
}

# A result must not depend on how the processor rounds, so the numeric core is tested on other kernels
# of OpenBLAS than the usual ones: the widest that the processor has, or else those without fused products.
other_kernels() {
  local usual
  grep -qsw avx /proc/cpuinfo || return 0
  usual=$("$python" -c 'import numpy, threadpoolctl; print(threadpoolctl.threadpool_info()[0].get("architecture"))')
  if [[ $usual == Haswell || $usual == Zen ]] && grep -qw avx512bw /proc/cpuinfo; then echo SkylakeX; else echo Sandybridge; fi
}

echo "== A wheel, with the oldest version of each required dependency and no extras"
"$python" -m build --quiet --outdir . "$root"
wheel=$(echo ./covtools-*.whl)
floors dependencies decode neighbours report train | sort -u | tee floors.txt
[ -s floors.txt ] || echo "The oldest versions need Python 3.10 or 3.11: taking the newest"
"$python" -m venv wheel
wheel/bin/pip install --quiet --constraint floors.txt "$wheel" pytest hypothesis kaldi-native-io
wheel/bin/est-stc mllt.mat "$root/tests/data/kaldi/mllt.acc"
run_tests tests/{kaldi,store} tests/cli/test_{bad_input,text_files}.py -k 'not transcripts'

echo "== The wheel, with the oldest version of every extra too"
wheel/bin/pip install --quiet --constraint floors.txt "${wheel}[all]" soundfile
mapfile -t core < <(cd "$root" && find tests -maxdepth 1 -regextype egrep \
  -regex 'tests/(numerics|acoustic|search|stc|rsc|lda|mfa|cpda|sequence|boundaries)' | sort)
kernels=$(other_kernels)
(
  [ -z "$kernels" ] || export OPENBLAS_CORETYPE=$kernels
  run_tests "${core[@]}"
)
run_tests tests/test_portability.py tests/frontend/test_audio.py tests/report
wheel/bin/covtools demo demo | tail -n 13
test -s demo/report.html
test -s demo/words/digits.TextGrid
test -x "$(wheel/bin/covtools recipes)/train_stc.sh"

# The other tests have the newest version of every dependency, so only the files are compared.
echo "== A git URL"
wheel/bin/pip install --quiet --no-deps --no-compile --target from-wheel "$wheel"
wheel/bin/pip install --quiet --no-deps --no-compile --target from-git "git+file://localhost$root" # older pips want a host
diff <(cd from-wheel && find covtools | sort) <(cd from-git && find covtools | sort)
PYTHONPATH=from-git from-git/bin/covtools --version

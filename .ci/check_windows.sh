#!/usr/bin/env bash
# Installs covtools[train] into Python for Windows, and trains and transcribes with it in Wine.
# Arguments go to pytest. Needs micromamba, and either Wine or the right to install it with apt-get.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=${COVTOOLS_PYTHON:-$root/.venv/bin/python}
home=$root/.venv-windows
packages=$home/packages
unset PYTHONDONTWRITEBYTECODE # the first process compiles the packages for the others
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if ! command -v wine >/dev/null; then
  as_root=()
  [ "$(id -u)" -eq 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends wine wine64 >/dev/null
fi
# NumPy needs the C library that comes with Python, in place of Wine's. Nothing here needs .NET or a browser.
export WINEPREFIX=$home/wine WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml=' LC_ALL=C.UTF-8
if [ ! -f "$home/ready" ]; then
  rm -rf "$home"
  micromamba create --quiet --yes --platform win-64 --prefix "$home/python" -c conda-forge python=3.12
  rm "$home/python/DLLs/_wmi.pyd" # Wine 8 lacks a call that it makes
  wineboot --init
  wine winecfg -v win10
  touch "$home/ready"
fi

# Wine wants pipes for the standard streams.
windows() {
  : | wine "$@" 2>&1 | cat
}

# Linux's pip fetches the wheels. It judges markers by its own system, and so would miss colorama.
rm -rf "$packages"
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$scratch" "$root"
wheel=$(echo "$scratch"/covtools-*.whl)
"$python" -m pip install --quiet --no-compile --target "$packages" --platform win_amd64 --python-version 3.12 \
  --only-binary=:all: "${wheel}[train]" colorama pip pytest
export PYTHONPATH=Z:$packages

# Only a pip that runs on Windows makes the programs, such as covtools.exe.
cd "$scratch"
windows "$home/python/python.exe" -m pip install --quiet --no-index --no-deps --ignore-installed \
  --no-warn-script-location --prefix programs "Z:$wheel"
windows programs/Scripts/covtools.exe --version | grep '^covtools [0-9]'
windows programs/Scripts/est-stc.exe --help | grep '^Usage: est-stc .*<'

# A copy of the tests imports the installed package, and not the checkout.
cp -R "$root/tests" "$root/docs" .
windows "$home/python/python.exe" -m pytest -q -ra --noconftest --import-mode=importlib -o pythonpath=. \
  tests/test_portability.py tests/trainer/test_round.py "$@"

# shellcheck shell=bash disable=SC2154
# What the experiments' run.sh scripts share. They set $checkout first.

fail() { echo "ERROR (run.sh) $*" >&2; exit 1; }

# Sets $scripts to the folder with Kaldi's steps/ and utils/.
find_kaldi_scripts() {
  [ -d "${KALDI_ROOT:-}/egs/wsj/s5/steps" ] || fail "set KALDI_ROOT to a Kaldi checkout"
  scripts=$(cd "$KALDI_ROOT/egs/wsj/s5" && pwd)
}

# check_parts <asked-for> <all>
check_parts() {
  local part
  for part in $1; do
    [[ " $2 " == *" $part "* ]] || fail "--parts: '$part' is none of: $2"
  done
}

need_programs() {
  local program
  for program; do command -v "$program" >/dev/null || fail "$program is not on PATH"; done
}

refuse_spaces() {
  local path
  for path; do
    [[ $path != *[[:space:]]* ]] || fail "'$path': Kaldi's scripts take no path with a space"
  done
}

# Puts this checkout's commands on PATH, and sets the Python that runs them.
use_checkout() {
  [ ! -x "$checkout/.venv/bin/python" ] || : "${COVTOOLS_PYTHON:=$checkout/.venv/bin/python}"
  export PATH=$checkout/bin:$PATH COVTOOLS_PYTHON=${COVTOOLS_PYTHON:-python3}
}

# enter_work_dir <dir>: makes it a Kaldi recipe's directory, and goes there.
enter_work_dir() {
  use_checkout
  mkdir -p "$1"
  cd "$1" || exit 1
  # A scheduler's jobs take their environment from path.sh.
  {
    printf 'export PATH=%q\n' "$PWD/utils:$PATH"
    printf 'export COVTOOLS_PYTHON=%q\n' "$COVTOOLS_PYTHON"
    echo 'export LC_ALL=C OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1'
  } >path.sh.new
  mv path.sh.new path.sh
  # shellcheck source=/dev/null
  . ./path.sh
  ln -sfn "$scripts"/{steps,utils} .
}

# once <command>... <dir>: runs a command that makes <dir>, unless it has already succeeded.
# <dir>/.done holds the user and system seconds that it took.
once() {
  local dir=${*: -1} TIMEFORMAT='%U %S'
  [ ! -f "$dir/.done" ] || return 0
  mkdir -p "$dir"
  echo "$(date +%T) $dir"
  { time "$@" >"$dir/run.log" 2>&1; } 2>"$dir/.time" || fail "$dir failed: see $PWD/$dir/run.log"
  mv "$dir/.time" "$dir/.done"
}

#!/usr/bin/env bash
# Usage: egs/mboshi/train.sh <corpus-dir> <work-dir> [10|60|all]...
# Runs covtools train on 10 minutes, an hour and all of Mboshi's two main speakers, and transcribes
# the third with each model. The hour and its held-out speech are those of run.sh; the other two
# hold out what the command chooses. <corpus-dir> is the corpus's full_corpus_newsplit.
# Needs Kaldi's programs, GNU time, and the extras train and encoder. Prints rows for RESULTS.train.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
. "$here/../common/steps.sh"
[ $# -ge 2 ] || { sed -n '2,/^set/s/^# //p' "$0" >&2; exit 1; }
corpus=$(realpath "$1") amounts=${*:3}
check_parts "${amounts:=10 60 all}" "10 60 all"
use_checkout
mkdir -p "$2"
cd "$2"

make_folder() {
  PYTHONPATH=$checkout "$COVTOOLS_PYTHON" "$here/local/make_folders.py" "$corpus" "$@"
}

# train_and_test <amount> <dir>: a run that was stopped starts again, so that its time is whole.
train_and_test() {
  local options=(--nj=1)
  [ "$1" != 60 ] || options+=(--held-out=corpus_dev)
  rm -rf "$2/work"
  command time -f '%U %S %M' -o "$2/usage" covtools train "${options[@]}" "corpus_$1" "$2/work" >"$2/held_out" &&
    covtools transcribe "$2/work/model.zip" corpus_test >"$2/hyp.txt"
}

for part in dev test $amounts; do once make_folder "$part" "corpus_$part"; done
for amount in $amounts; do
  once train_and_test "$amount" "train_$amount"
  awk '{ printf "%.0f CPU seconds; the largest process took %.0f MB\n", $1 + $2, $3 / 1024 }' "train_$amount/usage"
  cat "train_$amount/held_out"
  for counts_letters in true false; do
    covtools compare --print-args=false --cer=$counts_letters corpus_test/text "train_$amount/hyp.txt"
  done
done

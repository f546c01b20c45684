#!/usr/bin/env bash
# Usage: egs/mboshi/aligners.sh <corpus-dir> <work-dir> <conda-env>
# Trains Montreal Forced Aligner, with its defaults, on the hour that train.sh has left in <work-dir>.
# It and covtools then align the third speaker. <conda-env> is the folder of an environment with
# conda-forge's montreal-forced-aligner. Prints the last table of RESULTS.train.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
. "$here/../common/steps.sh"
[ $# -eq 3 ] || { sed -n '2,/^set/s/^# //p' "$0" >&2; exit 1; }
[ -f "$2/train_60/.done" ] || fail "$2 has no train_60: run train.sh first"
[ -x "$3/bin/mfa" ] || fail "$3 has no bin/mfa"
given=$(realpath "$1/../forced_alignments_supervised_spkr/align-kit-old/all") programs=$(realpath "$3/bin")
use_checkout
cd "$2"

# That environment has a Kaldi of its own, which must not come before ours anywhere else.
montreal() {
  PATH=$programs:$PATH MFA_ROOT_DIR=$PWD/montreal_work mfa "$@" --num_jobs 1 --clean
}

# It spells out no words by itself, so it is given those of the test speaker too.
montreal_train() {
  "$COVTOOLS_PYTHON" "$here/local/spell.py" corpus_{60,test}/text >"$1/lexicon.txt" &&
    montreal train corpus_60 "$1/lexicon.txt" "$1/model.zip"
}

once montreal_train montreal_60
once montreal align corpus_test montreal_60/{lexicon.txt,model.zip} aligned_montreal
once covtools align train_60/work/model.zip corpus_test aligned_covtools
for name in montreal_60 aligned_{montreal,covtools}; do
  awk -v name="$name" '{ printf "%s: %.0f CPU seconds\n", name, $1 + $2 }' "$name/.done"
done
"$COVTOOLS_PYTHON" "$here/local/boundaries.py" corpus_test/text "$given" aligned_{covtools,montreal}

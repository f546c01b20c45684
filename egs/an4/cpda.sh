#!/usr/bin/env bash
# Word error rates by signal-to-noise ratio for LDA, LPP, LPDA and CPDA, with CPDA's controls.
# A rerun skips every system that has been decoded; delete a system's directory to redo it.
#
# Each system projects 117 dimensions to 40, and retrains for four iterations with a global STC on
# fixed alignments. It is decoded at acoustic scale 1/14, and at 0.1 for the second table.
#   lda, lda-unit          the baseline; the same matrix with unit-length output
#   cpda, cpda-start       the default; its start, before any step
#   lpp, lpda, published   the paper's three, with every frame a node, and faiss at a recall of 0.94
#                          or more. The published CPDA takes LPDA's --rho-scale, untuned.
#   ...-eq1, -40, -30      with --normalize=input; with that many dimensions
# A test speaker has a cepstral mean for each signal-to-noise ratio, and a training speaker one for
# all ratios. Expect unit length to gain less where training and test speech are normalised alike.
set -euo pipefail
export LC_ALL=C

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
PATH=$here/../../bin:$PATH
fail() { echo "ERROR (cpda.sh) $*" >&2; exit 1; }

if [ $# -lt 2 ] || [ $# -gt 3 ]; then
  cat >&2 <<USAGE
Usage: egs/an4/cpda.sh <exp-dir> <words.txt> [<work-dir>]
<exp-dir> has final.mdl, HCLG.fst, train/{mfcc,feats,ali}.ark and test/{mfcc.ark,text,utt2spk}.
feats.ark is what final.mdl scores. A test key starts with its condition, as in 05dB-fcaw-an406.
The table goes to standard output, and the rest to <work-dir> (egs/an4/work.cpda). Kaldi is not needed.
NUM_THREADS sets the threads of est-cpda (1).
USAGE
  exit 1
fi
exp=$1 words=$2 work=${3:-$here/work.cpda}
for file in "$words" "$exp"/{final.mdl,HCLG.fst,train/{mfcc,feats,ali}.ark} \
  "$exp"/test/{mfcc.ark,text,utt2spk}; do
  [ -f "$file" ] || fail "$file is missing"
done
ali=ark:$exp/train/ali.ark dim=40 search=()
mkdir -p "$work"

# logged <command> <argument>...: run it, with its messages in the current system's log.
logged() { "$@" 2>>"$dir/log" || fail "$1 failed; see $dir/log"; }

lda() {
  logged acc-slda "$exp/final.mdl" "ark:$work/train.ark" "$ali" "$dir/lda.acc"
  logged est-slda --dim="$dim" "$dir/matrix" "$dir/lda.acc"
}
graphs() {
  logged est-cpda --dim="$dim" --num-threads="${NUM_THREADS:-1}" "$@" \
    "$exp/final.mdl" "ark:$work/train.ark" "$ali" "$dir/matrix"
}
matrix_of() { cp "$work/$1/matrix" "$dir/matrix"; }
table() { "${COVTOOLS_PYTHON:-python3}" "$here/local/cpda_table.py" "$exp/test" "$work" "${names[@]}"; }

# system <name> <normalize> <command that writes $dir/matrix>...: project, retrain and decode.
names=()
system() {
  local name=$1 normalize=$2 part iteration model=$exp/final.mdl
  local shares=(--posterior-feats="ark:$exp/train/feats.ark")
  shift 2
  names+=("$name")
  dir=$work/$name
  [ ! -f "$dir/hyp.txt" ] || return 0
  echo "LOG (cpda.sh) $name" >&2
  mkdir -p "$dir"
  : >"$dir/log"
  "$@"
  for part in train test; do
    logged apply-cpda --normalize="$normalize" "$dir/matrix" "ark:$work/$part.ark" \
      "ark:$dir/$part.ark"
  done
  for iteration in 1 2 3 4; do
    logged acc-stc ${shares[@]+"${shares[@]}"} "$model" "ark:$dir/train.ark" "$ali" "$dir/stc.acc"
    logged est-stc --model="$model" --write-model="$dir/$iteration.mdl" "$dir/stc.mat" \
      "$dir/stc.acc"
    model=$dir/$iteration.mdl shares=()
  done
  logged covtools decode ${search[@]+"${search[@]}"} --words="$words" "$model" "$exp/HCLG.fst" \
    "ark:$dir/test.ark" "$dir/hyp.txt"
  rm "$dir"/{train.ark,test.ark,stc.acc}
}

dir=$work
for part in train test; do
  [ -f "$work/$part.ark" ] ||
    logged project-feats --left-context=4 --right-context=4 "ark:$exp/$part/mfcc.ark" \
      "ark:$work/$part.ark"
done

system lda none lda
system lda-unit output matrix_of lda
system cpda-start output graphs --init=lda --num-iters=0
system cpda output graphs
system cpda-eq1 input matrix_of cpda
system lpp none graphs --method=lpp
system lpda none graphs --method=lpda
system published output graphs --graph=whole --init=graph --held-out=0
system published-eq1 input matrix_of published

table

# The scale that suits held-out training speakers, with the matrices above and with smaller ones.
names=() search=(--acoustic-scale=0.1) dim=30
system lda-unit-40 output matrix_of lda
system lda-unit-30 output lda
system cpda-40 output matrix_of cpda
system cpda-30 output graphs
printf '\nAcoustic scale 0.1\n'
table

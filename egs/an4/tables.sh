#!/usr/bin/env bash
# The papers' tables for STC, RSC, sLDA, HLDA and MFA on AN4, from fixed alignments.
#
#   egs/an4/tables.sh <experiment> <work-dir> > egs/an4/RESULTS.tables
#
# <experiment> has lang/words.txt, and clean/ and noisy/, each with final.mdl, HCLG.fst, and train/
# and test/ holding mfcc.ark, feats.ark, ali.ark (a text archive), text and utt2spk; train/ also has
# den.post.gz and den.lat.gz. Only MMI needs Kaldi on PATH. A rerun keeps the finished systems.
set -euo pipefail
[ $# -eq 2 ] || { echo "Usage: $0 <experiment> <work-dir>" >&2; exit 1; }
PATH=$(cd "$(dirname "$0")/../../bin" && pwd):$PATH
experiment=$(cd "$1" && pwd)
mkdir -p "$2"
work=$(cd "$2" && pwd)
trap 'echo "$0: failed; see $PWD/log" >&2' ERR

fact() { cov-info "$1" | sed -n "s/^$2: //p"; }

# row <dir> <title> [<test-feats> [<accumulator>]]: score <dir>/final.mdl.
row() {
  local feats=${3:-ark:$data/test/feats.ark}
  "${4:-acc-stc}" "$1/final.mdl" "$feats" "ark:$data/test/ali.ark" "$1/test.acc"
  covtools decode --words="$experiment/lang/words.txt" "$1/final.mdl" "$data/HCLG.fst" "$feats" "$1/hyp.txt"
  local wer difference
  read -r wer difference < <(
    covtools compare --utt2spk="$data/test/utt2spk" "$data/test/text" kaldi/hyp.txt "$1/hyp.txt" |
      awk 'END { print $1, $5, $6, $7 }'
  )
  printf '%-44s %10s %9.2f %6s  %s\n' "$2" "$(fact "$1/final.mdl" 'num parameters')" \
    "$(fact "$1/test.acc" 'log likelihood per frame')" "$wer" "$difference" > "$1/row"
  rm "$1/test.acc"
}

# iterate <dir> <model> <stats> <feats> <first-options> <options>: four EM iterations.
iterate() {
  local dir=$1 model=$2 stats=$3 first always n
  read -ra first <<< "$5"
  read -ra always <<< "$6"
  for n in 1 2 3 4; do
    if [ "$n" -gt 1 ]; then
      stats=$dir/acc first=()
      acc-stc "$model" "$4" "$ali" "$stats"
    fi
    est-stc "${first[@]}" "${always[@]}" --model="$model" --write-model="$dir/$n.mdl" /dev/null "$stats"
    model=$dir/$n.mdl
  done
  mv "$model" "$dir/final.mdl"
  rm "$dir"/?.mdl "$dir/acc"
}

# system <dir> <function> <arguments>...: build it unless it is finished, and print its row.
system() {
  local dir=$1 build=$2
  shift 2
  mkdir -p "$dir"
  [ -f "$dir/row" ] || "$build" "$dir" "$@" 2>> log
  cat "$dir/row"
}

kaldi() {
  cp "$data/final.mdl" "$1/final.mdl"
  acc-stc "$data/final.mdl" "$train" "$ali" train.acc
  project-feats --left-context=4 --right-context=4 "ark:$data/train/mfcc.ark" ark:spliced.ark
  acc-slda --den-posts="ark:gunzip -c '$data/train/den.post.gz' |" --write-den-acc=den.acc \
    "$data/final.mdl" ark:spliced.ark "$ali" num.acc
  est-slda --alpha="${alphas// /,}" --den-acc=den.acc --write-full-matrix='full.{alpha}.mat' \
    'slda.{alpha}.mat' num.acc
  acc-stc --posterior-feats="$train" "$data/final.mdl" ark:spliced.ark "$ali" spliced.acc
  est-hlda --init=full.0.mat hlda.mat spliced.acc
  est-hlda --init=full.0.mat --smoothing=0.9 hlda-smoothed.mat spliced.acc
  rm spliced.ark spliced.acc
  row "$1" "Kaldi's LDA+MLLT"
}

tied() {
  iterate "$1" "$data/final.mdl" train.acc "$train" "$3" "${4:-}"
  row "$1" "$2"
}

rsc() {
  local dir=$1 title=$2
  shift 2
  rsc-tie "$@" --write-rotations="$dir/rotations.mat" "$dir/classes.vec" train.acc
  tied "$dir" "$title" "--classes=$dir/classes.vec --init=$dir/rotations.mat"
}

# Shinohara's procedure: cluster the full-covariance model, then Gales's update and four iterations.
rsc_as_published() {
  acc-stc full/final.mdl "$train" "$ali" "$1/full.acc"
  rsc-tie --num-classes=34 --start=random --reassign=false --write-rotations="$1/rotations.mat" \
    "$1/classes.vec" "$1/full.acc"
  est-stc --classes="$1/classes.vec" --init="$1/rotations.mat" --model=full/final.mdl \
    --write-model="$1/start.mdl" /dev/null "$1/full.acc"
  acc-stc "$1/start.mdl" "$train" "$ali" "$1/full.acc"
  iterate "$1" "$1/start.mdl" "$1/full.acc" "$train" "" ""
  row "$1" "RSC, 34 classes, as published"
}

# Four jobs with their own speakers, as Kaldi splits data.
make_folds() {
  local job
  for job in 0 1 2 3; do
    awk -v job="$job" 'NR == FNR { if (!($2 in n)) n[$2] = count++; own[$1] = n[$2] % 4 == job; next } own[$1]' \
      "$data/train/utt2spk" "$data/train/ali.ark" |
      acc-stc "$data/final.mdl" "$train" ark:- "fold.$job.acc"
  done
}

chosen() { grep 'Chose' log | tail -n 1 | sed 's/.*Chose //'; }

rsc_automatic() {
  make_folds
  rsc-tie --num-classes="${sizes// /,}" --write-rotations="$1/rotations.mat" "$1/classes.vec" fold.?.acc
  tied "$1" "RSC, cross-validated: $(chosen | sed 's/ and.*//')" "--classes=$1/classes.vec --init=$1/rotations.mat"
}

tau_automatic() {
  make_folds
  est-stc --classes=phone --tau=auto /dev/null fold.?.acc
  tied "$1" "phone classes, cross-validated: $(chosen)" --classes=phone "--tau=$(chosen | cut -d' ' -f2)"
}

projected() {
  local part
  for part in train test; do
    project-feats --left-context=4 --right-context=4 --matrix="$3" "ark:$data/$part/mfcc.ark" "ark:$part.ark"
  done
  acc-stc --posterior-feats="$train" "$data/final.mdl" ark:train.ark "$ali" new.acc
  iterate "$1" "$data/final.mdl" new.acc ark:train.ark "" "--method=$4"
  row "$1" "$2" ark:test.ark
}

mfa() {
  local dir=$1 title=$2
  shift 2
  train-mfa-am --num-analyzers=100 "$@" "$data/final.mdl" "$train" "$ali" "$dir/final.mdl"
  row "$dir" "$title" "" acc-mfa
}

# The objective is 0.1 times the reference's acoustic score less the lattice's total, for each frame.
mfa_mmi() {
  local model=mfa/final.mdl n objectives=""
  for n in 1 2 3 4; do
    acc-mfa "$model" "$train" "$ali" "$1/num.acc"
    compute-loglikes "$model" "$train" ark:- |
      lattice-rescore-mapped "$model" "ark:gunzip -c '$data/train/den.lat.gz' |" ark,s,cs:- ark:- |
      lattice-to-post --acoustic-scale=0.1 ark:- ark:- 2> "$1/post.log" |
      acc-mfa "$model" "$train" ark,s,cs:- "$1/den.acc"
    objectives+=$(sed -n 's/.*Overall average log-like\/frame is \([^ ]*\).*/\1/p' "$1/post.log" |
      awk -v num="$(fact "$1/num.acc" 'log likelihood per frame')" '{ printf " %.5f", 0.1 * num - $1 }')
    [ "$n" -eq 4 ] || est-mfa-mmi "$model" "$1/num.acc" "$1/den.acc" "$1/$n.mdl"
    model=$1/$n.mdl
  done
  mv "$1/3.mdl" "$1/final.mdl"
  row "$1" "MFA, then 3 MMI iterations" "" acc-mfa
  echo "  MMI objective before and after each:$objectives" >> "$1/row"
}

heading() { printf '\n%-44s %10s %9s %6s  %s\n' "$1" parameters held-out WER "against Kaldi's [95% interval]"; }

sizes="8 16 34 64 128"
alphas="0 0.1 0.3 0.5 0.7 1"
echo "Four EM iterations on fixed alignments. Held-out is the log-likelihood per test frame, and compares"
echo "only models on the same features. WER is the best path at acoustic scale 1/14 and beam 20."
echo "A row 'as published' has the paper's updates, but 8 MFA iterations, not 50, and 15 rounds of clustering."
for name in clean noisy; do
  data=$experiment/$name train=ark:$experiment/$name/train/feats.ark ali=ark:$experiment/$name/train/ali.ark
  mkdir -p "$work/$name"
  cd "$work/$name"
  heading "== $name: covariances"
  system kaldi kaldi
  system diagonal tied "diagonal, re-estimated" "" --method=diagonal
  system global tied "one transform" ""
  system phone tied "phone classes" --classes=phone
  system full tied "full covariances" "" --method=full > /dev/null
  system published rsc_as_published
  system alone rsc "RSC, 34 classes, no reassignment" --num-classes=34 --reassign=false
  for size in $sizes; do system "rsc$size" rsc "RSC, $size classes" --num-classes="$size"; done
  cat full/row
  if [ "$name" = clean ]; then
    system automatic rsc_automatic
    for tau in 10 30 300; do system "tau$tau" tied "phone classes, tau $tau" --classes=phone --tau="$tau"; done
    system tau tau_automatic
    for method in rotation within-rotation shared-correlation; do
      system "$method" tied "state classes, $method" --classes=state --method="$method"
    done
  fi
  system mfa mfa "MFA, 100 analyzers"
  if command -v lattice-rescore-mapped > /dev/null; then system mmi mfa_mmi; fi
  system mfa-published mfa "MFA, 100 analyzers, as published" --point-estimates --residual-start \
    --max-shrink-count=0 --covariance-floor=0.2 --covariance-tau=0
  for method in diagonal ml; do
    heading "== $name: projections, $([ $method = ml ] && echo with || echo without) global STC"
    for alpha in $alphas; do system "slda$alpha-$method" projected "sLDA, alpha $alpha" "slda.$alpha.mat" $method; done
    system "hlda-$method" projected HLDA hlda.mat $method
    system "shlda-$method" projected "HLDA, smoothing 0.9" hlda-smoothed.mat $method
  done
done

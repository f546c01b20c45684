#!/usr/bin/env bash
# Usage: train_mfa.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mfa.sh --num-analyzers 400 data/train data/lang exp/tri3b_ali exp/tri3b_mfa
# A mixture-of-factor-analyzers model with the tree and features of <ali-dir>, a Kaldi GMM system.

# shellcheck source=lib/training.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib/training.sh"

num_analyzers=400 ## factor analyzers, shared by all states
ubm= ## a Kaldi UBM to start from, which then fixes their number
num_background_iters=4 ## unsupervised iterations, which --stage counts too
num_iters=20 ## supervised iterations
realign_iters="3 6 9 15" ## supervised iterations that start by realigning; not the first
init_opts= ## more options for init-mfa
mfa_opts= ## more options for est-mfa

begin_training "$@"
need_count num_background_iters 0
[[ " $realign_iters " != *" 1 "* ]] || fail "--realign-iters: iteration 1 has no model to align with"
realign_iters=$(for n in $realign_iters; do printf '%d ' $((n + num_background_iters)); done)

if [ "$stage" -eq 0 ]; then
  start=--num-analyzers=$num_analyzers
  if [ -n "$ubm" ]; then
    need "$ubm"
    start=--ubm=$ubm
  elif [ -f "$alidir/final.occs" ]; then
    start+=" --occs=$alidir/final.occs"
  fi
  inherit_source "$dir"
  job - init "init-mfa $start --num-background-iters=$num_background_iters $init_opts" \
    "$alidir/final.mdl $scratch/1.mdl"
  publish 1.mdl
fi
features=$(model_features "$dir" "$dir")

update() {
  job "$nj" "acc.$iter.JOB" "$features | acc-mfa $model ark:- $alignments $scratch/acc.JOB"
  sum_statistics acc "$fan_in"
  job - "update.$iter" "est-mfa $mfa_opts $model $next_model $statistics"
}

iterate $((num_background_iters + num_iters)) "$features" update
finish_training

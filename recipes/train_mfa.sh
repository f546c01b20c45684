#!/usr/bin/env bash
# Usage: train_mfa.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mfa.sh --num-analyzers 400 data/train data/lang exp/tri3b_ali exp/tri3b_mfa
# A mixture-of-factor-analyzers model on the features of <ali-dir>, a Kaldi GMM system, and on
# its tree unless --num-leaves asks for a new one.

. "$(dirname "${BASH_SOURCE[0]}")/lib/adaptive.sh"
. "$recipes/lib/tree.sh"

num_analyzers= ## factor analyzers, shared by all states; by default one for 2,500 frames, at most 400
ubm= ## a Kaldi UBM to start from, which then fixes their number
num_background_iters= ## unsupervised iterations, which --stage counts too; 0, or 4 for --residual-start
num_iters=8 ## supervised iterations
realign_iters="4 7" ## supervised iterations that start by realigning; not the first
num_leaves= ## build a tree of at most this many leaves; then run utils/mkgraph.sh on the result
tree_opts="--thresh=300" ## options for build-tree
pool= ## let related states share statistics; by default, if there is a new tree
init_opts= ## more options for init-mfa
mfa_opts= ## more options for est-mfa

begin_training "$@"
[[ $mfa_opts != *residual[-_]start* ]] || : "${num_background_iters:=4}"
: "${num_background_iters:=0}"
need_count num_background_iters 0
[ -z "$num_leaves" ] || need_count num_leaves
[ -z "$num_analyzers" ] || need_count num_analyzers
[ -n "$pool" ] || pool=${num_leaves:+true}
[[ " $realign_iters " != *" 1 "* ]] || fail "--realign-iters: iteration 1 has no model to align with"
realign_iters=$(for n in $realign_iters; do printf '%d ' $((n + num_background_iters)); done)
schedule_adaptation $((num_background_iters + 3)) $((num_background_iters + num_iters))

if [ "$stage" -eq 0 ]; then
  [ -n "$num_analyzers" ] || num_analyzers=$(awk '{ n = int($1 / 2500); print (n > 400 ? 400 : n < 1 ? 1 : n) }' "$scratch/frames")
  start=--num-analyzers=$num_analyzers
  if [ -n "$ubm" ]; then
    need "$ubm"
    start=--ubm=$ubm
  elif [ -f "$alidir/final.occs" ]; then
    start+=" --occs=$alidir/final.occs"
  fi
  inherit_source "$dir"
  if [ -n "$num_leaves" ]; then
    build_tree "$num_leaves"
    start+=" --states=$scratch/states.mdl"
  fi
  job - init "init-mfa $start --num-background-iters=$num_background_iters $init_opts" \
    "$alidir/final.mdl $scratch/1.mdl"
  publish 1.mdl
fi

update() {
  job "$nj" "acc.$iter.JOB" "$features | acc-mfa $offsets $model ark:- $alignments $scratch/acc.JOB"
  sum_statistics acc "$fan_in"
  job - "update.$iter" "est-mfa --pool=${pool:-false} $mfa_opts $model $next_model $statistics"
}

iterate $((num_background_iters + num_iters)) update
finish_training

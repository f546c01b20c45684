#!/usr/bin/env bash
# Usage: train_stc.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_stc.sh --classes rsc data/train data/lang exp/tri2b_ali exp/tri2b_rsc
# Gives the Gaussians of <ali-dir> semi-tied covariances, on the same features and tree.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/training.sh
. "$lib/training.sh" || exit

classes=phone ## who shares a transform: global, phone, state, rsc, or a file of classes
num_classes= ## with rsc: how many, or auto to let held-out speakers choose, as they do given 200 frames a Gaussian; a list needs two jobs
num_full_iters=0 ## with rsc: full-covariance iterations before the clustering
num_iters= ## semi-tied iterations, or auto to stop when the likelihood settles; by default 2, and auto with rsc
realign_iters="3 7" ## iterations that start by realigning, full-covariance ones counted
method=ml ## est-stc's --method; "full" gives full covariances
smoothing=state ## what each Gaussian's correlations are drawn to: state, or diagonal as in the papers
stc_opts= ## more options for est-stc, such as "--tau=100 --blocks=13,13,13"
rsc_opts= ## more options for rsc-tie
adapt=false ## train with mean offsets for each speaker; later stages then adapt by themselves
fmllr=false ## estimate the speakers' fMLLR transforms against this model, here and in later stages
adapt_opts= ## options for make-adaptive

update() {
  local accumulate memory=2
  accumulate="acc-stc $(offsets) $model ark:- $(alignments)"
  if [ "$iter" -eq "$rsc_iter" ] && $holds_out; then
    job "$nj" acc_held_out.JOB "$features | subset-feats --include=$sdata/held_out ark:- ark:- |" \
      "$accumulate $scratch/held_out.JOB"
    sum_statistics held_out 1
    rsc_opts+=" --held-out=$statistics" memory=4
  fi
  job "$nj" "acc.$iter.JOB" "$features | $accumulate $scratch/acc.JOB"
  sum_statistics acc
  if [ "$iter" -eq "$rsc_iter" ]; then
    job_gigabytes=$memory job - rsc_tie "rsc-tie $rsc_opts --num-classes=$num_classes" \
      "--write-rotations=$scratch/rotations.mat $scratch/classes.vec $statistics"
    publish classes.vec
  fi
  job_gigabytes=2 job - "update.$iter" "est-stc ${update_opts[iter]} --model=$model" \
    "--write-model=$next_model $scratch/transforms.mat $statistics"
  [ ! -f "$scratch/transforms.mat" ] || publish transforms.mat
  [ ! -f "$scratch/settled" ] || publish settled
}

# update_opts: est-stc's options for each iteration. rsc_iter: the iteration that clusters, or 0.
# holds_out: whether the speakers listed in $sdata/held_out choose the number of classes.
begin_stage stc "$@"
iterate update
finish_training

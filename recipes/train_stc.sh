#!/usr/bin/env bash
# Usage: train_stc.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_stc.sh --classes rsc --num-classes 40 data/train data/lang exp/tri2b_ali exp/tri2b_rsc
# Gives the Gaussians of <ali-dir> semi-tied covariances, on the same features and tree.

. "$(dirname "${BASH_SOURCE[0]}")/lib/training.sh"

classes=phone ## who shares a transform: global, phone, state, rsc, or a file of classes
num_classes=40 ## with rsc: how many; a list such as 20,40,80 needs two jobs or more
num_full_iters=4 ## with rsc: full-covariance iterations before the clustering
num_iters=4 ## semi-tied iterations
realign_iters="3 7" ## iterations that start by realigning, full-covariance ones counted
method=ml ## est-stc's --method; "full" gives full covariances
stc_opts= ## more options for est-stc, such as "--tau=100 --blocks=13,13,13"
rsc_opts= ## more options for rsc-tie

begin_training "$@"
case $classes in
  rsc) need_count num_full_iters 0 ;;
  global | phone | state) num_full_iters=0 ;;
  *)
    [ -f "$classes" ] || fail "--classes: '$classes' is not global, phone, state, rsc or a file"
    num_full_iters=0
    ;;
esac

if [ "$stage" -eq 0 ]; then
  inherit_source "$dir"
  cp "$alidir/final.mdl" "$dir/1.mdl"
fi
features=$(model_features "$dir" "$dir")

update() {
  local options="--method=$method $stc_opts"
  job "$nj" "acc.$iter.JOB" "$features | acc-stc $model ark:- $alignments $scratch/acc.JOB"
  sum_statistics acc "$fan_in"
  # Once a model has classes, est-stc keeps them and starts from its transforms.
  if [ "$iter" -le "$num_full_iters" ]; then
    options=--method=full
  elif [ "$iter" -eq $((num_full_iters + 1)) ] && [ "$classes" = rsc ]; then
    job - rsc_tie "rsc-tie $rsc_opts --num-classes=$num_classes" \
      "--write-rotations=$scratch/rotations.mat $scratch/classes.vec $statistics"
    publish classes.vec
    options+=" --classes=$dir/classes.vec --init=$scratch/rotations.mat"
  elif [ "$method" != full ] && { [ "$iter" -eq 1 ] || [ "$method" != ml ]; }; then
    options+=" --classes=${classes/#rsc/$dir/classes.vec} --phones=$lang/phones.txt"
  fi
  job - "update.$iter" "est-stc $options --model=$model --write-model=$next_model" \
    "$scratch/transforms.mat $statistics"
  [ ! -f "$scratch/transforms.mat" ] || publish transforms.mat
}

iterate $((num_full_iters + num_iters)) "$features" update
finish_training

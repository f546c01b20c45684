#!/usr/bin/env bash
# Usage: train_stc.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_stc.sh --classes rsc data/train data/lang exp/tri2b_ali exp/tri2b_rsc
# Gives the Gaussians of <ali-dir> semi-tied covariances, on the same features and tree.

. "$(dirname "${BASH_SOURCE[0]}")/lib/adaptive.sh"

classes=phone ## who shares a transform: global, phone, state, rsc, or a file of classes
num_classes= ## with rsc: how many, by default one for 16,000 frames; a list such as 20,40,80 needs two jobs
num_full_iters=0 ## with rsc: full-covariance iterations before the clustering
num_iters=2 ## semi-tied iterations
realign_iters="3 7" ## iterations that start by realigning, full-covariance ones counted
method=ml ## est-stc's --method; "full" gives full covariances
smoothing=state ## what each Gaussian's correlations are drawn to: state, or diagonal as in the papers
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
case $smoothing in
  state)
    smooth="--smooth-toward=state --tau=300"
    rsc_opts="--by-state=true --start=split --num-iters=6 --reassign-rounds=3 $rsc_opts"
    [ "$classes" = global ] || stc_opts="$smooth --num-iters=10 $stc_opts"
    ;;
  diagonal) smooth= ;;
  *) fail "--smoothing must be state or diagonal, not '$smoothing'" ;;
esac
realign_iters=$(for n in $realign_iters; do [ "$n" -gt $((num_full_iters + num_iters)) ] || printf '%d ' "$n"; done)
schedule_adaptation $((num_full_iters + 2)) $((num_full_iters + num_iters))

if [ "$stage" -eq 0 ]; then
  inherit_source "$dir"
  awk '{ n = int($1 / 16000); print (n > 80 ? 80 : n < 2 ? 2 : n) }' "$scratch/frames" >"$dir/num_classes"
  [ "$classes" = rsc ] && [ -z "$num_classes" ] || rm "$dir/num_classes"
  cp "$alidir/final.mdl" "$dir/1.mdl"
fi

update() {
  local options="--method=$method $stc_opts"
  job "$nj" "acc.$iter.JOB" "$features | acc-stc $offsets $model ark:- $alignments $scratch/acc.JOB"
  sum_statistics acc "$fan_in"
  # Once a model has classes, est-stc keeps them and starts from its transforms.
  if [ "$iter" -le "$num_full_iters" ]; then
    options="--method=full $smooth"
  elif [ "$iter" -eq $((num_full_iters + 1)) ] && [ "$classes" = rsc ]; then
    job_gigabytes=2 job - rsc_tie "rsc-tie $smooth $rsc_opts --num-classes=${num_classes:-$(cat "$dir/num_classes")}" \
      "--write-rotations=$scratch/rotations.mat $scratch/classes.vec $statistics"
    publish classes.vec
    options+=" --classes=$dir/classes.vec"
    # The rotations are dense, and only maximum likelihood starts from anything.
    [ "$method" != ml ] || [[ $stc_opts == *--blocks* || $stc_opts == *--method* ]] ||
      options+=" --init=$scratch/rotations.mat"
  elif [ "$method" != full ] && { [ "$iter" -eq 1 ] || [ "$method" != ml ]; }; then
    [ "$classes" = rsc ] && options+=" --classes=$dir/classes.vec" || options+=" --classes=$classes"
    options+=" --phones=$lang/phones.txt"
    [ ! -f "$lang/phones/sets.int" ] || options+=" --phone-sets=$lang/phones/sets.int"
  fi
  job_gigabytes=2 job - "update.$iter" "est-stc $options --model=$model --write-model=$next_model" \
    "$scratch/transforms.mat $statistics"
  [ ! -f "$scratch/transforms.mat" ] || publish transforms.mat
}

iterate $((num_full_iters + num_iters)) update
finish_training

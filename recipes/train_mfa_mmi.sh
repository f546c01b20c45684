#!/usr/bin/env bash
# Usage: train_mfa_mmi.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mfa_mmi.sh data/train data/lang exp/tri3b_mfa_ali exp/tri3b_mfa_mmi
# MMI training of the mixture-of-factor-analyzers model in <ali-dir>, by damped Newton steps.
# train_mmi.sh takes any model, and lowers the error rate where this stage does not.

. "$(dirname "${BASH_SOURCE[0]}")/lib/training.sh"

denlat_dir= ## lattices on the same tree; made here if not given
acwt=0.1 ## acoustic scale of the lattice posteriors
boost=0 ## boosted MMI's weight on phone errors
num_iters=3 ## iterations; with --cleanup false, decode.sh --iter N+1 decodes the Nth
mmi_opts= ## more options for est-mfa-mmi

begin_training "$@"

if [ "$stage" -eq 0 ]; then
  inherit_source "$dir"
  inherit_lattices "$denlat_dir" --acwt "$acwt"
  cp "$alidir/final.mdl" "$dir/1.mdl"
fi

update() {
  local boosting='' both numerator
  [ "$boost" = 0 ] || boosting="lattice-boost-ali --b=$boost \
    --silence-phones=$(cat "$lang/phones/silence.csl") $model ark:- $alignments ark:- |"
  job "$nj" "den_post.$iter.JOB" "$features |" \
    "rescore-lattices $offsets $model ark:- \"ark,s,cs:gunzip -c $dir/denlat.JOB.gz |\" ark:- |" \
    "$boosting lattice-to-post --acoustic-scale=$acwt ark:-" \
    "ark,scp:/dev/fd/3,$scratch/post.JOB.scp 3>$scratch/post.JOB"
  # An utterance on one side only would bias the gradient.
  both="$features | subset-feats --include=$scratch/keys.JOB ark:- ark:-"
  job "$nj" "acc.$iter.JOB" "copy-int-vector $alignments ark,t:- | cut -d' ' -f1 |" \
    "utils/filter_scp.pl $scratch/post.JOB.scp >$scratch/keys.JOB &&" \
    "$both | acc-mfa $offsets $model ark:- $alignments $scratch/num.JOB &&" \
    "$both | acc-mfa $offsets $model ark:- ark,s,cs:$scratch/post.JOB $scratch/den.JOB"
  sum_statistics num 1
  numerator=$statistics
  sum_statistics den 1
  job - "update.$iter" "est-mfa-mmi $mmi_opts $model $numerator $statistics $next_model"
}

iterate "$num_iters" update
finish_training

#!/usr/bin/env bash
# Usage: train_mmi.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mmi.sh data/train data/lang exp/tri3b_mfa_ali exp/tri3b_mfa_mmi
# Boosted MMI training of the model in <ali-dir>: any covtools model, or a Kaldi GMM. Iteration N
# leaves N.mdl, for the --iter of decode.sh and rescore.sh.

. "$(dirname "${BASH_SOURCE[0]}")/lib/training.sh"

denlat_dir= ## lattices on the same tree; by default the model makes its own
denlat_opts="--beam 8 --lattice-beam 5 --max-active 3000" ## options for make_denlats.sh
acwt=0.04 ## acoustic scale of the lattices and their posteriors
boost=0.4 ## added to a path's score for each frame in the wrong phone; 0 is plain MMI
num_iters=4 ## iterations
acc_opts= ## more options for acc-mmi
mmi_opts= ## options for est-mmi
cleanup=false model_lag=1

begin_training "$@"

if [ "$stage" -eq 0 ]; then
  inherit_source "$dir"
  # shellcheck disable=SC2086 # a list of options
  inherit_lattices "$denlat_dir" --acwt "$acwt" $denlat_opts
  [ ! -f "$alidir/final.alimdl" ] || cp "$alidir/final.alimdl" "$dir"
  cp "$alidir/final.mdl" "$dir/0.mdl"
fi
[ ! -f "$dir/den.fst" ] || acc_opts+=" --graph=$dir/den.fst"

update() {
  job "$nj" "acc.$iter.JOB" "$features | acc-mmi --acoustic-scale=$acwt --boost=$boost $acc_opts" \
    "--silence-phones=$(cat "$lang/phones/silence.csl") $offsets $model ark:- $alignments" \
    "\"ark,s,cs:gunzip -c $dir/denlat.JOB.gz |\" $scratch/acc.JOB"
  sum_statistics acc "$fan_in"
  job - "update.$iter" "est-mmi $mmi_opts $model $next_model $statistics"
  sed -n "s|^LOG (est-mmi) MMI|$0: MMI|p" "$home/log/update.$iter.log"
}

iterate "$num_iters" update
finish_training

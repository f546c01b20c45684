# shellcheck shell=bash disable=SC2034
# What sLDA, HLDA and CPDA share. Stage 0 estimates a projection of the spliced features, 0.mat.
# Iteration 1 moves the source's Gaussians to the new features in a single pass, every iteration
# estimates one global semi-tied transform (MLLT), and the result is a plain Kaldi GMM.

. "$(dirname "${BASH_SOURCE[0]}")/training.sh"
option_files+=("${BASH_SOURCE[0]}")

dim=40 ## dimension of the new features
splice_opts= ## for splice-feats; by default the source's, or 4 frames on each side
silence_weight=0.0 ## weight of silence frames in the projection's statistics
num_iters=8 ## iterations on the new features
realign_iters="3 6" ## iterations that start by realigning; not the first
stc_opts= ## more options for est-stc

# Sets $source_features, $spliced and $silence_opts. The source's feature files are kept apart, in
# source/, as this directory gets its own.
begin_projection() {
  begin_training "$@"
  need_count dim
  [[ " $realign_iters " != *" 1 "* ]] || fail "--realign-iters: iteration 1 has no model to align with"
  if [ "$stage" -eq 0 ]; then
    inherit_source "$dir/source"
    echo "${splice_opts:-$(recorded_options "$alidir/splice_opts")}" >"$dir/splice_opts"
    recorded_options "$alidir/cmvn_opts" >"$dir/cmvn_opts"
    cp "$alidir/final.mdl" "$dir/1.mdl"
  fi
  source_features=$(model_features "$dir/source" "$dir/source")
  spliced="$(normalised_features "$dir") | splice-feats $(recorded_options "$dir/splice_opts") ark:- ark:-"
  silence_opts="--silence-phones=$(cat "$lang/phones/silence.csl") --silence-weight=$silence_weight"
}

update_on_projection() {
  local posterior_opt=
  [ "$iter" -gt 1 ] || posterior_opt=--posterior-feats=$(as_rspecifier "$source_features")
  job "$nj" "acc.$iter.JOB" "$projected | acc-stc $posterior_opt $model ark:- $alignments $scratch/acc.JOB"
  sum_statistics acc "$fan_in"
  job - "update.$iter" "est-stc $stc_opts --classes=global --model=$model --write-model=$next_model" \
    "$scratch/mllt.mat $statistics"
}

# retrain <filter that applies 0.mat>: leaves final.mdl and mllt.mat in $scratch.
retrain() {
  need "$dir/0.mat"
  projected="$spliced | $1"
  iterate "$num_iters" update_on_projection "$projected"
  job - export "cov-export $model $scratch/final.mdl $scratch/mllt.mat"
}

# For a linear projection: leaves a directory like that of steps/train_lda_mllt.sh.
retrain_linear() {
  retrain "transform-feats $dir/0.mat ark:- ark:-"
  job - compose "compose-transforms $scratch/mllt.mat $dir/0.mat $scratch/final.mat"
  rm -f "$dir/cpda.mat"
  publish final.mat
  finish_training
}

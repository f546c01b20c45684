# shellcheck shell=bash disable=SC2154
# What decode.sh and rescore.sh share: the model, unsupervised adaptation, and scoring.

. "$(dirname "${BASH_SOURCE[0]}")/lattices.sh"
option_files+=("${BASH_SOURCE[0]}")

stage=0 ## 1 only scores
iter=final ## use ITER.mdl
model= ## use this model; the features are still those of the parent directory
transform_dir= ## fMLLR transforms of these speakers, such as a decode_fmllr.sh directory
adapt=true ## estimate the speakers' offsets, if the model has such parameters
offset_opts= ## options for est-offsets
fmllr= ## estimate fMLLR transforms against the model; by default, if it was trained so
acwt=0.083333 ## acoustic scale of the search and of adaptation
skip_scoring=false ## stop at the lattices
scoring_opts= ## options for score.sh and local/score.sh

# begin_decoding <decode-dir>: sets $srcdir, $model and $dir. Uses $data and $lang.
begin_decoding() {
  srcdir=$(dirname "$1")
  : "${model:=$srcdir/$iter.mdl}"
  count_jobs "$data"
  need_count stage 0
  need "$model" "$lang/words.txt"
  if [ -z "$fmllr" ]; then
    if [ -f "$srcdir/own_fmllr" ] && $adapt; then fmllr=true; else fmllr=false; fi
  fi
  [[ $fmllr == true || $fmllr == false ]] || fail "--fmllr must be true or false, not '$fmllr'"
  if [ "$stage" -eq 0 ] && [ "$transform_dir" -ef "$1" ] &&
    { $fmllr || [ "$(cat "$1/num_jobs")" != "$nj" ]; }; then
    need_other "$1" "$transform_dir"
  fi
  open_directory "$1"
}

# Splits the data, and leaves the transforms to start from in $scratch.
prepare_speakers() {
  local from=$transform_dir
  split_data "$data" "$nj"
  grep -sq identity "$srcdir/own_fmllr" || from=$(transforms_for "$srcdir" "$transform_dir")
  copy_transforms "$from" "$scratch"
  [ "$from" = "$transform_dir" ] ||
    warn "using the transforms of the training speakers in $from; if $data has other speakers" \
      "under the same names, give --transform-dir"
}

# Adapts to each speaker from the lattices' posteriors, rescores, and publishes.
adapt_and_publish() {
  local posteriors name
  posteriors=$(as_rspecifier "gunzip -c $scratch/lat.JOB.gz | lattice-to-post --acoustic-scale=$acwt ark:- ark:-")
  if $fmllr; then
    for name in fmllr1 fmllr2; do
      # With less speech, a transform would only confirm the first pass.
      estimate_fmllr "$name.JOB" "$model" "$srcdir" "$scratch" "$posteriors" --min-count=1500
      rescore_lattices "rescore_$name.JOB" "$model" "$(model_features "$srcdir" "$scratch")"
    done
  fi
  if $adapt && is_adaptive "$model"; then
    estimate_offsets offsets.JOB "$model" "$(model_features "$srcdir" "$scratch")" "$posteriors" \
      "$offset_opts"
    rescore_lattices rescore_offsets.JOB "$model" "$(model_features "$srcdir" "$scratch")" \
      "$(offset_options "$scratch")"
  fi
  remove_all "$dir" 'offsets.[0-9]*' 'wer_*' hyp.txt lmwt wip lmwt_sweep scoring_kaldi
  [ "$transform_dir" -ef "$dir" ] || remove_all "$dir" 'trans.[0-9]*'
  if $fmllr; then publish_all trans.JOB "$nj"; fi
  [ ! -f "$scratch/offsets.1" ] || publish_all offsets.JOB "$nj"
  publish_lattices
}

finish_decoding() {
  local options
  ! $skip_scoring || return 0
  read -ra options <<<"$scoring_opts"
  options=(--cmd "$cmd" ${options[@]+"${options[@]}"} "$data" "$lang" "$dir")
  if [ -x local/score.sh ]; then
    # The options may be for that script alone.
    [ ! -f "$data/text" ] || "$recipes/score.sh" "${options[@]}" 2>/dev/null ||
      "$recipes/score.sh" --cmd "$cmd" "$data" "$lang" "$dir"
    local/score.sh "${options[@]}" || fail "local/score.sh failed on $dir"
  elif [ -f "$data/text" ]; then
    "$recipes/score.sh" "${options[@]}"
  fi
}

# shellcheck shell=bash
# What decode.sh and rescore.sh share: unsupervised adaptation, and scoring. The plan gives:
#   data, lang                 the arguments; lang may be a graph directory
#   has_work, can_score        whether lattices are to be made; whether they are to be scored
#   fmllr, adapt               whether the speakers' transforms, and their offsets, are estimated
#   keep_transforms            whether trans.* belong to the result
#   members, member_features   the models of an ensemble, and a pipeline of features for each

. "$(dirname "${BASH_SOURCE[0]}")/search.sh"
option_files+=("${BASH_SOURCE[0]}")

stage=0 ## 1 only scores
iter=final ## use ITER.mdl
model= ## use this model; the features are still those of the parent directory
transform_dir= ## fMLLR transforms of these speakers, such as a decode_fmllr.sh directory
adapt=true ## estimate the speakers' offsets, if the model has such parameters
offset_opts= ## options for est-offsets
ensemble_opts= ## options for rescore-ensemble, in a directory of combine.sh or train_best.sh
fmllr= ## estimate fMLLR transforms against the model; by default, if it was trained so
acwt=0.083333 ## acoustic scale of the search and of adaptation
skip_scoring=false ## stop at the lattices
scoring_opts= ## options for score.sh, or for the recipe's own local/score.sh

# rescore_with_members <log-name>
rescore_with_members() {
  local number pairs=
  for number in "${!members[@]}"; do
    pairs+=" ${members[number]} $(as_rspecifier "${member_features[number]}")"
  done
  job_gigabytes=2 job "$nj" "$1" "rescore-ensemble --utt2spk=$sdata/JOB/utt2spk $ensemble_opts" \
    "\"ark,s,cs:gunzip -c $dir/lat.JOB.gz |\" ark:- $pairs | gzip -1n >$scratch/lat.JOB.gz"
  publish lat.JOB.gz
}

# adapt_and_finish <log-name of the first pass>: adapts to each speaker from the lattices' posteriors.
adapt_and_finish() {
  local posteriors name last=$1
  posteriors=$(as_rspecifier "gunzip -c $dir/lat.JOB.gz | lattice-to-post --acoustic-scale=$acwt ark:- ark:-")
  if $fmllr; then
    for name in fmllr1 fmllr2; do
      # With less speech, a transform would only confirm the first pass.
      estimate_fmllr "$name.JOB" "$model" "$posteriors" --min-count=1500
      rescore_lattices "rescore_$name.JOB" "$model"
    done
    last=rescore_$name.JOB
  fi
  if $adapt; then
    estimate_offsets offsets.JOB "$model" "$posteriors" "$offset_opts"
    last=rescore_offsets.JOB
    rescore_lattices $last "$model"
  fi
  if [ ${#members[@]} -gt 0 ]; then
    last=rescore_ensemble.JOB
    rescore_with_members $last
  fi
  $keep_transforms || rm -f "$dir"/trans.*
  finish_stage "$last"
}

score() {
  local options
  $can_score || return 0
  read -ra options <<<"$scoring_opts"
  supervise "$recipes/score.sh" --cmd "$cmd" "${options[@]}" "$data" "$lang" "$home"
}

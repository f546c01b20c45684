# shellcheck shell=bash
# What decode.sh and rescore.sh share: unsupervised adaptation, and scoring. The plan gives:
#   data, lang                 the arguments; lang may be a graph directory
#   has_work, can_score        whether lattices are to be made; whether they are to be scored
#   passes_before, passes_after   the passes before and after the search
#   unadapted_model, first_search_opts   the model of the first search, and the decoder's options for it
#   estimator, fmllr_features, fmllr_min_count   the model, the pipeline and the least frames for a transform
#   keep_transforms            whether trans.* belong to the result
#   members, member_features   the models of an ensemble, and a pipeline of features for each

. "$(dirname "${BASH_SOURCE[0]}")/search.sh"
option_files+=("${BASH_SOURCE[0]}")

stage=0 ## 1 only scores
iter=final ## use ITER.mdl
model= ## use this model; the features are still those of the parent directory
transform_dir= ## fMLLR transforms of these speakers, if the system is not to find them itself
adapt=true ## estimate the speakers' offsets, if the model has such parameters
offset_opts= ## options for est-offsets
ensemble_opts= ## options for rescore-ensemble, in a directory of combine.sh or train_best.sh
fmllr= ## estimate fMLLR transforms against the model; by default, if it was trained so
acwt=0.083333 ## acoustic scale of the search and of adaptation
skip_scoring=false ## stop at the lattices
scoring_opts= ## options for score.sh, or for the recipe's own local/score.sh

num_transforms=0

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

# run_passes <pass>...: covtools/_src/system/passes.py says what each does. Sets $last to the
# log-name of the last one that wrote lattices.
run_passes() {
  local pass posteriors
  posteriors=$(as_rspecifier "gunzip -c $dir/lat.JOB.gz | lattice-to-post --acoustic-scale=$acwt ark:- ark:-")
  for pass; do
    case $pass in
      first_search)
        features=$fmllr_features score_scale=1 \
          generate_lattices first_search.JOB "$unadapted_model" "$lang" "--allow-partial=true $first_search_opts"
        ;;
      transform)
        adaptation=fmllr$((++num_transforms))
        features=$fmllr_features \
          estimate_fmllr "$adaptation.JOB" "$estimator" "$posteriors" "--min-count=$fmllr_min_count"
        ;;
      offsets)
        adaptation=offsets
        estimate_offsets offsets.JOB "$model" "$posteriors" "$offset_opts"
        ;;
      rescore)
        last=rescore_$adaptation.JOB
        rescore_lattices "$last" "$model"
        ;;
      members)
        last=rescore_ensemble.JOB
        rescore_with_members "$last"
        ;;
    esac
  done
}

# adapt_and_finish <log-name of the search>: adapts to each speaker from the lattices' posteriors.
adapt_and_finish() {
  local last=$1
  run_passes "${passes_after[@]}"
  $keep_transforms || rm -f "$dir"/trans.*
  finish_stage "$last"
}

score() {
  local options
  $can_score || return 0
  read -ra options <<<"$scoring_opts"
  supervise "$recipes/score.sh" --cmd "$cmd" "${options[@]}" "$data" "$lang" "$home"
}

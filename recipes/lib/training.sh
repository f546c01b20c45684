# shellcheck shell=bash
# The frame of a training stage: <data> <lang> <ali-dir> <exp-dir>, a step 0 that prepares, and
# iterations 1..N, each of which turns one model into the next. Its plan gives:
#   data, lang, alidir         the arguments
#   last_iter, until_settled   the number of iterations; whether a file "settled" may end them sooner
#   model_lag                  1 if N.mdl is what iteration N writes, 0 if it is what it reads
#   kept_model                 a model that --cleanup spares
#   realign_iters, fmllr_iters, offset_iters, adaptive_iters
#                              the iterations that start by realigning, by estimating the speakers'
#                              transforms or offsets, or by giving the model speaker parameters
#   denlat_dir, make_denlats   where denominator lattices are; whether the stage must make them
#   boost_opts                 acc-mmi's options for boosting

. "$(dirname "${BASH_SOURCE[0]}")/alignment.sh"
option_files+=("${BASH_SOURCE[0]}")

nj= ## parallel jobs; by default as many as <ali-dir> had
stage=0 ## where to start: 0 prepares, N is iteration N; by default where the last run stopped
fan_in=16 ## most statistics files that one job reads; more are summed in a tree
reuse=false ## do nothing if the directory has the result of these options and inputs
cleanup=true ## delete each iteration's model once the next one exists

# inherit_lattices <option for make_denlats.sh>...: leaves $dir/denlat.JOB.gz.
inherit_lattices() {
  ! $make_denlats || run_stage make_denlats.sh --nj "$nj" "$@" "$data" "$lang" "$alidir" "$denlat_dir"
  copy_lattices "$denlat_dir" denlat
  [ ! -f "$denlat_dir/dengraph/HCLG.fst" ] || cp "$denlat_dir/dengraph/HCLG.fst" "$dir/den.fst"
}

# sum_statistics <name> [most]: sums $scratch/<name>.JOB level by level, each job reading at most
# --fan-in files, until [most] or that many remain. Sets $statistics to those.
sum_statistics() {
  local files level=0 groups group first
  mapfile -t files < <(existing "$scratch/$1.JOB")
  while [ ${#files[@]} -gt "${2:-$fan_in}" ]; do
    level=$((level + 1)) groups=$(((${#files[@]} + fan_in - 1) / fan_in))
    for ((group = 1; group <= groups; group++)); do
      # Groups of like size, since cross-validation takes their sums as folds.
      first=$(((group - 1) * ${#files[@]} / groups))
      echo "${files[@]:first:group * ${#files[@]} / groups - first}" >"$scratch/$1.list.$group"
    done
    job 1:$groups "sum_$1.$step.$level.JOB" "xargs sum-cov-accs $scratch/$1.sum$level.JOB <$scratch/$1.list.JOB"
    rm "${files[@]}"
    mapfile -t files < <(numbered "$scratch/$1.sum$level.JOB" $groups)
  done
  statistics=${files[*]}
}

is_due() {
  [[ " $1 " == *" $iter "* ]]
}

# iterate <function>: the function reads $model and writes $next_model, in jobs acc.$iter.JOB and
# update.$iter. Afterwards $model is the last one, and $scratch has final.mdl and final.occs.
iterate() {
  [ "$step" -gt 0 ] || next_step
  for ((iter = step; iter <= last_iter; iter++)); do
    if $until_settled && [ -f "$dir/settled" ]; then break; fi
    echo "$0: iteration $iter of $(! $until_settled || echo 'at most ')$last_iter"
    model=$dir/$((iter - model_lag)).mdl next_model=$scratch/$((iter + 1 - model_lag)).mdl
    if is_due "$realign_iters"; then
      [ -f "$dir/fsts.1.gz" ] || compile_graphs "$model"
      align "align.$iter.JOB" "$model"
    fi
    ! is_due "$fmllr_iters" || estimate_fmllr "fmllr.$iter.JOB" "$model" "$(alignments)"
    if is_due "$adaptive_iters"; then
      job - "make_adaptive.$iter" "make-adaptive $adapt_opts $model $scratch/adaptive.mdl"
      model=$scratch/adaptive.mdl
    fi
    ! is_due "$offset_iters" || estimate_offsets "offsets.$iter.JOB" "$model" "$(alignments)" --regions-only=true
    "$1"
    publish "${next_model##*/}"
    ! $cleanup || [ "$((iter - model_lag)).mdl" = "$kept_model" ] || rm "$dir/$((iter - model_lag)).mdl"
    next_step
  done
  last_iter=$((iter - 1))
  rm -f "$dir/settled"
  model=$dir/$((iter - model_lag)).mdl
  cp "$model" "$scratch/final.mdl"
  # Kaldi's scripts read the states' counts to grow or cluster a model.
  job - count_states "gunzip -c $(numbered "$dir/ali.JOB.gz" | xargs) | ali-to-pdf $model ark:- ark:- |" \
    "analyze-counts --counts-dim=$(am-info --print-args=false "$model" | sed -n 's/.*pdfs //p')" \
    "ark:- $scratch/final.occs"
}

# train_first_pass: the GMMs with which a new speaker's transform is found, unless the plan has copied
# them. It gives their names in first_pass_models, a pipeline for each in first_pass_features, and
# their size in first_pass_gauss.
train_first_pass() {
  local at round name gmm
  for at in "${!first_pass_models[@]}"; do
    name=${first_pass_models[at]} gmm=$scratch/${first_pass_models[at]}
    job 1:1 "$name.init.JOB" "${first_pass_features[at]} |" \
      "gmm-init-model-flat $dir/tree $sdata/topo $gmm ark:-"
    for round in 1 2 3 4 5; do
      job "$nj" "$name.$round.JOB" "${first_pass_features[at]} |" \
        "gmm-acc-stats-ali $gmm ark:- $(alignments) $gmm.JOB"
      job - "$name.update.$round" "gmm-sum-accs - $(existing "$gmm.JOB") |" \
        "gmm-est --mix-up=$((round < 4 ? first_pass_gauss * round / 3 : 0)) --power=0.25" \
        "--remove-low-count-gaussians=false $gmm - $gmm"
    done
    publish "$name"
  done
}

finish_training() {
  train_first_pass
  publish final.occs final.mdl
  finish_stage "acc.$last_iter.JOB"
}

# update_by_mmi <options for acc-mmi> <options for est-mmi>
update_by_mmi() {
  local graph=
  [ ! -f "$dir/den.fst" ] || graph=--graph=$dir/den.fst
  job "$nj" "acc.$iter.JOB" "$features | acc-mmi --acoustic-scale=$acwt $boost_opts $graph $1" \
    "$(offsets) $model ark:- $(alignments)" \
    "\"ark,s,cs:gunzip -c $dir/denlat.JOB.gz |\" $scratch/acc.JOB"
  sum_statistics acc
  job - "update.$iter" "est-mmi $2 $model $next_model $statistics"
  sed -n "s|^LOG (est-mmi) MMI|$0: MMI|p" "$logs/update.$iter.log"
}

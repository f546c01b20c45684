# shellcheck shell=bash disable=SC2034
# The frame of a training stage: <data> <lang> <ali-dir> <exp-dir>, a stage 0 that prepares, and
# iterations 1..N, each of which turns ITER.mdl into the next model.

# shellcheck source=stage.sh
. "$(dirname "${BASH_SOURCE[0]}")/stage.sh"
# shellcheck source=features.sh
. "$recipes/lib/features.sh"
# shellcheck source=alignment.sh
. "$recipes/lib/alignment.sh"
option_files+=("${BASH_SOURCE[0]}")

nj= ## parallel jobs; by default as many as <ali-dir> had
stage=0 ## where to start: 0 prepares, N is iteration N
fan_in=16 ## most statistics files that one job reads; more are summed in a tree
cleanup=true ## delete each iteration's model once the next one exists

realign_iters=

begin_training() {
  parse_command_line 4 "$@"
  data=${arguments[0]} lang=${arguments[1]} alidir=${arguments[2]}
  need "$alidir"/{final.mdl,ali.1.gz,num_jobs} "$lang/phones/silence.csl"
  [ ! "$alidir" -ef "${arguments[3]}" ] || fail "$alidir cannot be both the source and the output"
  command -v compute-loglikes >/dev/null || fail "covtools is not on PATH: add it in path.sh"
  need_count stage 0
  need_count fan_in 2
  need_count num_iters
  if [ "$stage" -gt 0 ]; then
    need "${arguments[3]}/num_jobs"
    local earlier
    earlier=$(cat "${arguments[3]}/num_jobs")
    [ "${nj:=$earlier}" = "$earlier" ] || fail "cannot resume with --nj $nj: the run had $earlier"
  fi
  : "${nj:=$(cat "$alidir/num_jobs")}"
  need_count nj
  open_directory "${arguments[3]}"
  split_data "$data" "$nj"
  alignments="\"ark,s,cs:gunzip -c $dir/ali.JOB.gz |\""
}

# share_out <copy-program> <source-dir> <its-pattern> <our-pattern>: a gzipped table of utterances,
# cut for our jobs however the source was cut.
share_out() {
  local parts name=${4%%.*}
  mapfile -t parts < <(numbered "$2/$3" "$(cat "$2/num_jobs")")
  need "${parts[@]}"
  job - "index_$name" "gunzip -c ${parts[*]} | $1 ark:- ark,scp:$scratch/all.ark,$scratch/all.scp"
  job "$nj" "copy_$name.JOB" "utils/filter_scp.pl $sdata/JOB/utt2spk $scratch/all.scp |" \
    "LC_ALL=C sort | $1 scp:- ark:- | gzip -n >$scratch/$4"
  rm "$scratch"/all.{ark,scp}
  publish_all "$4" "$nj"
}

# inherit_source <dir-for-its-feature-files>: stage 0's copy of all that <ali-dir> fixes.
inherit_source() {
  inherit_states "$alidir"
  mkdir -p "$1"
  copy_feature_files "$alidir" "$1"
  copy_transforms "$(transforms_for "$alidir" "")" "$1"
  share_out copy-int-vector "$alidir" ali.JOB.gz ali.JOB.gz
  [ -z "$realign_iters" ] || compile_graphs "$alidir/final.mdl"
}

# inherit_lattices <denlat-dir|""> <option for make_denlats.sh>...: leaves $dir/denlat.JOB.gz.
inherit_lattices() {
  local from=$1 number
  shift
  if [ -z "$from" ]; then
    from=$dir/denlats
    "$recipes/make_denlats.sh" --cmd "$cmd" --nj "$nj" "$@" "$data" "$lang" "$alidir" "$from"
  fi
  need "$from"/{lat.1.gz,num_jobs}
  if [ "$(cat "$from/num_jobs")" -ne "$nj" ]; then
    share_out lattice-copy "$from" lat.JOB.gz denlat.JOB.gz
  else
    for ((number = 1; number <= nj; number++)); do
      ln -s "$(realpath "$from/lat.$number.gz")" "$scratch/denlat.$number.gz"
    done
    publish_all denlat.JOB.gz "$nj"
  fi
}

# sum_statistics <name> <most>: sums $scratch/<name>.JOB level by level, each job reading at most
# --fan-in files, until <most> or fewer remain. Sets $statistics to those.
sum_statistics() {
  local files level=0 groups group
  mapfile -t files < <(numbered "$scratch/$1.JOB" "$nj")
  while [ ${#files[@]} -gt "$2" ]; do
    level=$((level + 1))
    groups=$(((${#files[@]} + fan_in - 1) / fan_in))
    for ((group = 0; group < groups; group++)); do
      echo "${files[@]:group*fan_in:fan_in}" >"$scratch/$1.list.$((group + 1))"
    done
    job $groups "sum_$1.${iter:-0}.$level.JOB" \
      "xargs sum-cov-accs $scratch/$1.sum$level.JOB <$scratch/$1.list.JOB"
    rm "${files[@]}"
    mapfile -t files < <(numbered "$scratch/$1.sum$level.JOB" $groups)
  done
  statistics=${files[*]}
}

# iterate <count> <features> <function>: the function reads $model, and writes $next_model.
iterate() {
  local count=$1
  [ "$stage" -le $((count + 1)) ] || fail "--stage $stage is past the last iteration, $count"
  for ((iter = stage > 1 ? stage : 1; iter <= count; iter++)); do
    echo "$0: iteration $iter of $count"
    model=$dir/$iter.mdl next_model=$scratch/$((iter + 1)).mdl resume_stage=$iter
    [ -f "$model" ] || fail "cannot start at --stage $iter: no such file: $model"
    if [[ " $realign_iters " == *" $iter "* ]]; then
      align "align.$iter.JOB" "$model" "$2"
    fi
    "$3"
    publish "${next_model##*/}"
    find "$scratch" -mindepth 1 -delete
    if $cleanup; then rm "$model"; fi
  done
  model=$dir/$iter.mdl resume_stage=$iter
  need "$model"
}

# Publishes $scratch/final.mdl, which is the last iteration's model unless the stage made another.
finish_training() {
  [ -f "$scratch/final.mdl" ] || cp "$model" "$scratch/final.mdl"
  publish final.mdl
  utils/summarize_warnings.pl "$dir/log"
  echo "$0: wrote $dir/final.mdl"
}

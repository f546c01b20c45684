# shellcheck shell=bash
# What every stage shares: its options, its two ends and its steps.
#
# begin_stage sets every option's variable, and these:
#   home         the output directory, which keeps its earlier result until finish_stage
#   work         the folder in it that holds the next four
#   dir          the result so far
#   scratch      where jobs write; next_step empties it
#   logs         the jobs' logs
#   sdata        the data directory of each job, as $sdata/JOB
#   nj, step     the number of jobs, and the first step to run
# Each library and each stage lists the others that its plan gives it.
#
# Jobs write under $scratch. `publish` moves their files into $dir, the result so far, where files
# are replaced and never rewritten. `finish_stage` moves $dir into the directory itself, $home.

set -euo pipefail

recipes=$(dirname "$(dirname "${BASH_SOURCE[0]}")")
. "$(dirname "${BASH_SOURCE[0]}")/jobs.sh"
# A line `name=default ## text` in one of these files is an option, and is listed in the usage.
option_files=("$0" "${BASH_SOURCE[0]}")

cmd=run.pl ## how to run jobs: run.pl, "slurm.pl --mem 2G", ...
config= ## a file of name=value lines; the command line overrides it

fail() {
  echo "ERROR (${0##*/}) $*" >&2
  exit 1
}

# ask <begin|explain|score|finish> <argument>...
ask() {
  covtools "stage-$1" --print-args=false --script="${0##*/}" "${@:2}"
}

list_options() {
  sed -n 's/^\([a-z_0-9]*\)=.* ## /\1 /p' "${option_files[@]}"
}

# The script's opening comment, then its options with their defaults.
usage() {
  local name text
  sed -n '1d; /^#/!q; s/^# \{0,1\}//p' "$0"
  echo
  list_options | while read -r name text; do
    printf '  --%-22s %s%s\n' "${name//_/-}" "$text" "${!name:+ (${!name})}"
  done
}

# The options that advice may name: those of the stage that the user started.
offered_options() {
  echo "${COVTOOLS_CALLERS_OPTIONS:-$(list_options | sed 's/ .*//; s/_/-/g; s/^/--/' | xargs)}"
}

# begin_stage <plan> "$@": checks everything, and then sets the options and the plan's variables.
begin_stage() {
  local _name _request _assignments base_cause="" # named so as to hide no option
  case ${2-} in
    '') usage >&2; exit 1 ;;
    -h | --help) usage; exit 0 ;;
  esac
  echo "$0 ${*:2}"
  set +eu # path.sh is not written for strict mode
  # shellcheck source=/dev/null
  [ ! -f path.sh ] || . ./path.sh
  set -eu
  command -v covtools >/dev/null || fail "covtools is not on PATH: add it in path.sh"
  [ -f "$recipes/score.sh" ] || recipes=$(covtools recipes) # lib/ was copied without the stages
  _request=("--pid=$$" "--callers-options=${COVTOOLS_CALLERS_OPTIONS:-}")
  while read -r _name _; do _request+=("--default=$_name=${!_name}"); done < <(list_options)
  for _name in "${@:2}"; do _request+=("--word=$_name"); done
  _assignments=$(ask begin "${_request[@]}" "$1") || exit 1
  eval "$_assignments"
  if [ -n "$base_cause" ]; then
    echo "$0: $base_cause; only the alignments are used"
    step=0 && trap_signals
    run_stage train_gmm.sh --reuse true "${base_arguments[@]}"
    _assignments=$(ask begin --has-base=true "${_request[@]}" "$1") || exit 1
    eval "$_assignments"
  fi
  if $is_reused; then
    echo "$0: $home has this result already"
    exit 0
  fi
  trap 'rm -rf "$scratch"' EXIT
  trap_signals
  [ "$step" -eq 0 ] || echo "$0: going on from step $step"
  # The jobs do not read this split, but Kaldi's scripts pair it with what they leave.
  [ ! -d "$sdata/all" ] || utils/split_data.sh "$data" "$nj" >/dev/null 2>&1 || true
  for _name in "${!cache_paths[@]}"; do cache_features "${cache_pipelines[_name]}" "${cache_paths[_name]}"; done
}

# cache_features <pipeline> <path>: stores each job's features as <path>.JOB, unless they are there.
cache_features() {
  local file
  [ ! -f "$2" ] || return 0
  mkdir -p "${2%/*}"
  job "$nj" cache_feats.JOB "$1 >$scratch/cached.JOB"
  for file in $(existing "$scratch/cached.JOB"); do mv "$file" "$2.${file##*.}"; done
  touch "$2"
}

trap_signals() {
  local name
  for name in INT TERM HUP; do
    # shellcheck disable=SC2064 # the signal's name is fixed now
    trap "stop $name" $name
  done
}

# stop <signal>: ends the jobs and the stages that this one has started, and then this one.
stop() {
  local child
  trap '' INT TERM HUP
  for child in $(jobs -p); do terminate_tree "$child"; done
  wait
  [ -n "${COVTOOLS_CALLERS_OPTIONS:-}" ] || (fail "stopped by SIG$1; $(how_to_go_on)") || true
  exit $((128 + $(kill -l "$1")))
}

# run_stage <script> <argument>...: runs another stage as a part of this one.
run_stage() {
  local status=0
  # Through env, since `stop` would see a variable that was set for the function.
  supervise env "COVTOOLS_CALLERS_OPTIONS=$(offered_options)" "$recipes/$1" --cmd "$cmd" "${@:2}" || status=$?
  [ $status -le 128 ] || fail "$1 was stopped from outside; repeat the command to go on"
  [ $status -eq 0 ] || exit $status
}

how_to_go_on() {
  echo -n "repeat the command to go on"
  [ "$step" -eq 0 ] || ! $takes_stage || echo -n ", or resume with --stage $step"
}

# as_rspecifier <pipeline>: a quoted rspecifier, for a program whose standard input is taken.
as_rspecifier() {
  echo "\"ark,s,cs:bash -o pipefail -c '$1' |\""
}

# publish <name>...: moves files from $scratch into $dir. JOB stands for every job's number.
publish() {
  local name files
  for name; do
    files=("$scratch/$name")
    [[ $name != *JOB* ]] || mapfile -t files < <(existing "$scratch/$name")
    mv -f "${files[@]}" "$dir"
  done
}

# next_step: all in $dir is finished, so a later run can go on from here. Empties $scratch.
next_step() {
  cp -al "$dir" "$scratch/saved" 2>/dev/null || { rm -rf "$scratch/saved" && cp -a "$dir" "$scratch/saved"; }
  mv "$scratch/saved" "$work/saved.$((step + 1))"
  step=$((step + 1))
  rm -rf "$work/saved.$((step - 1))" "${scratch:?}"/*
}

# finish_stage <log-name of the jobs that saw every utterance> [files of alignment scores]
finish_stage() {
  ask finish ${1:+"--count=$1"} "$work" "${@:2}"
}

# shellcheck shell=bash disable=SC2034
# What every stage shares: options, errors, jobs, and a scratch directory.
#
# Jobs write under $scratch, and a stage moves their output into place once all have succeeded,
# so a job that dies leaves nothing behind but its log.

set -euo pipefail

recipes=$(dirname "$(dirname "${BASH_SOURCE[0]}")")
# A line `name=default ## text` in one of these files is an option, and is listed in the usage.
option_files=("$0" "${BASH_SOURCE[0]}")

cmd=run.pl ## how to run jobs: run.pl, "slurm.pl --mem 2G", ...
config= ## a file of name=value lines; the command line overrides it

resume_stage=

fail() {
  echo "ERROR (${0##*/}) $*" >&2
  exit 1
}

need() {
  local file
  for file; do
    [ -f "$file" ] || fail "no such file: $file"
  done
}

# need_count <option-variable> [least]
need_count() {
  if ! [[ ${!1} =~ ^(0|[1-9][0-9]*)$ ]] || [ "${!1}" -lt "${2:-1}" ]; then
    fail "--${1//_/-} must be a whole number, at least ${2:-1}, not '${!1}'"
  fi
}

# Paths end up in the shell text of jobs, as they do in Kaldi's own scripts.
need_plain_paths() {
  local path
  for path; do
    [[ $path != *[[:space:]\"\'\\\$\`\|\&\;\<\>\(\)\*\?\[]* && $path != *JOB* ]] ||
      fail "'$path': a path may hold no space, no shell metacharacter and no JOB"
  done
}

# The script's opening comment, then its options with their defaults.
usage() {
  local name text
  sed -n '1d; /^#/!q; s/^# \{0,1\}//p' "$0"
  echo
  sed -n 's/^\([a-z_]*\)=.* ## /\1 /p' "${option_files[@]}" | while read -r name text; do
    printf '  --%-22s %s%s\n' "${name//_/-}" "$text" "${!name:+ (${!name})}"
  done
}

# parse_command_line <number-of-arguments> "$@": sets the options, and $arguments to the rest.
parse_command_line() {
  local expected=$1
  shift
  case ${1:-} in
    '') usage >&2; exit 1 ;;
    -h | --help) usage; exit 0 ;;
  esac
  echo "$0 $*"
  [ -f utils/parse_options.sh ] || fail "no utils/ here: run from the directory of a Kaldi run.sh"
  set +eu # neither file is written for strict mode
  # shellcheck source=/dev/null
  [ ! -f path.sh ] || . ./path.sh
  # shellcheck source=/dev/null
  . utils/parse_options.sh
  set -eu
  [ $# -eq "$expected" ] || fail "expected $expected arguments, got $#; try --help"
  need_plain_paths "$@" "${transform_dir:-}" "${denlat_dir:-}" "${ubm:-}" "${classes:-}"
  arguments=("${@%/}")
  read -ra runner <<<"$cmd"
  command -v "${runner[0]}" >/dev/null || fail "--cmd: ${runner[0]} is not on PATH"
}

# open_directory <dir>: makes it the stage's output, $dir.
open_directory() {
  dir=$1
  scratch=$dir/scratch
  rm -rf "$scratch"
  mkdir -p "$dir/log" "$scratch"
  trap 'rm -rf "$scratch"' EXIT
}

# split_data <data> <nj>: sets $sdata, under which job N has its own data directory.
split_data() {
  local speakers
  need "$1"/{feats.scp,cmvn.scp,utt2spk,spk2utt}
  speakers=$(wc -l <"$1/spk2utt")
  [ "$2" -le "$speakers" ] || fail "--nj $2 is more than the $speakers speakers of $1"
  utils/split_data.sh "$1" "$2"
  sdata=$1/split$2
  echo "$2" >"$dir/num_jobs"
}

# job <N|FIRST:LAST|-> <log-name> <shell text>...: runs an array of jobs, or with "-" a single one.
# In the name and the text, JOB stands for the job's number.
job() {
  local range=$1 log=$dir/log/$2.log array=() words
  shift 2
  [[ $range == *:* || $range == - ]] || range=1:$range
  [ "$range" = - ] || array=("JOB=$range")
  # $cmd joins its arguments with spaces, which puts the text back together. pipefail keeps a dead
  # program from passing for the end of the data. Status 137 would make a scheduler's wrapper wait
  # for a rerun, so every failure becomes 1.
  read -ra words <<<"set -o pipefail && $* || exit 1"
  "${runner[@]}" "${array[@]}" "$log" "${words[@]}" || report_failure "$range" "$log"
}

report_failure() {
  local range=${1/#-/1:1} number log=$2
  for number in $(seq "${range%:*}" "${range#*:}"); do
    log=${2//JOB/$number}
    grep -sqE '^# (Ended \(code 0\)|Finished at .* with status 0$)' "$log" || break
  done
  grep -s -m1 '^ERROR' "$log" >&2 || true
  fail "a job failed: see $log${resume_stage:+; resume with --stage $resume_stage}"
}

# publish <name>...: moves finished files from the scratch directory into place.
publish() {
  mv -f "${@/#/$scratch/}" "$dir"
}

# numbered <pattern> <N>: the pattern with JOB = 1..N, one a line.
numbered() {
  local number
  for ((number = 1; number <= $2; number++)); do
    echo "${1//JOB/$number}"
  done
}

# publish_all <pattern> <N>: also removes what an earlier run with more jobs left.
publish_all() {
  local names
  mapfile -t names < <(numbered "$1" "$2")
  find "$dir" -maxdepth 1 -name "${1//JOB/[0-9]*}" -delete
  publish "${names[@]}"
}

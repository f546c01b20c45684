#!/usr/bin/env bash
# Usage: run_jobs.sh [--option value]... [JOB=FIRST:LAST] <log> <shell text>...
# Stands in for Kaldi's run.pl where there is none: runs jobs on this machine, as many at a time as
# it has cores or as --max-jobs-run says. Other options are a scheduler's, and are passed over.

most=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc) first=1 last=1 is_array=false
while [[ ${1-} == -* || ${1-} =~ ^JOB=([0-9]+):([0-9]+)$ ]]; do
  case $1 in
    JOB=*) first=${BASH_REMATCH[1]} last=${BASH_REMATCH[2]} is_array=true && shift ;;
    --max-jobs-run | -tc) most=$2 && shift 2 ;;
    -V) shift ;;
    *) shift 2 || break ;;
  esac
done
[ $# -ge 2 ] || { sed -n '2s/^# //p' "$0" >&2; exit 1; }

# run_one <log> <text>
run_one() {
  local status=0
  mkdir -p "$(dirname "$1")" && printf '# %s\n# Started at %s\n#\n' "$2" "$(date)" >"$1" || return
  bash -c "$2" >>"$1" 2>&1 || status=$?
  printf '\n# Ended (code %s) at %s\n' $status "$(date)" >>"$1"
}

log=$1 text=${*:2} failures=0
for ((number = first; number <= last; number++)); do
  while [ "$(jobs -pr | wc -l)" -ge "$most" ]; do wait -n; done
  if $is_array; then
    run_one "${log//JOB/$number}" "${text//JOB/$number}" &
  else
    run_one "$log" "$text" &
  fi
done
wait
for ((number = first; number <= last; number++)); do
  ! $is_array || set -- "${log//JOB/$number}"
  tail -n 1 "$1" | grep -q '^# Ended (code 0)' || failures=$((failures + 1))
done
[ $failures -eq 0 ] || { echo "${0##*/}: $failures of $((last - first + 1)) jobs failed; see $log" >&2; exit 1; }

# shellcheck shell=bash
# Running jobs through --cmd, and knowing what each has left. The plan gives:
#   runner                       the words that start a job
#   cmd_gigabytes, cmd_threads   what --cmd asks the scheduler for already

# supervise <command>...: runs a command such that a signal to this script is acted on at once.
supervise() {
  "$@" &
  wait $!
}

# submit <command>...: keeps what the scheduler says, for the message of a failure.
submit() {
  "$@" >"$scratch/.said" 2>&1
}

# terminate_tree <pid>: each process is halted first, so that it cannot start another meanwhile.
terminate_tree() {
  local children child
  kill -STOP "$1" 2>/dev/null || return 0
  children=$(grep -sl "^PPid:[[:space:]]*$1\$" /proc/[0-9]*/status | cut -d / -f 3) || true
  kill -TERM "$1" 2>/dev/null || true
  for child in $children; do terminate_tree "$child"; done
  kill -CONT "$1" 2>/dev/null || true
}

# numbered <pattern> [N]: the pattern with JOB = 1..N, or 1..$nj, one a line.
numbered() {
  local number
  for ((number = 1; number <= ${2:-$nj}; number++)); do
    echo "${1//JOB/$number}"
  done
}

# existing <pattern>: those of them that exist. A job that had no usable utterance leaves nothing,
# and `job` has waited for all that the others left.
existing() {
  local name
  for name in $(numbered "$1"); do
    [ ! -e "$name" ] || echo "$name"
  done
}

# first_unseen <log>...: a file that a job's log says it left, and that is not here whole; or a log
# that does not say yet.
first_unseen() {
  { find "$scratch" -type f -printf '%P %s\n' 2>/dev/null || true; } | awk '
    { size[$1] = $2 }
    END {
      for (job = 2; job <= count + 1; job++) {
        left = ""
        while ((getline line <log_of[job]) > 0) if (line ~ /^# Left:/) left = line
        close(log_of[job])
        if (!left) { print log_of[job]; exit }
        for (n = split(left, word); n > 2; n -= 2)
          if (!(word[n - 1] in size) || size[word[n - 1]] < word[n] + 0) { print ARGV[1] "/" word[n - 1]; exit }
      }
    }
    BEGIN { count = ARGC - 2; for (job = 2; job < ARGC; job++) log_of[job] = ARGV[job]; ARGC = 1 }' "$scratch" "$@"
}

# await_outputs <log>...: over NFS, what a job wrote on another machine can take a minute to show.
await_outputs() {
  local unseen patience=${COVTOOLS_WAIT_SECONDS:-70} start=$SECONDS
  while unseen=$(first_unseen "$@") && [ -n "$unseen" ]; do
    [ $((SECONDS - start)) -lt "$patience" ] ||
      fail "$unseen is missing or cut short $patience seconds after its job ended; if the file system is" \
        "that slow, raise COVTOOLS_WAIT_SECONDS; $(how_to_go_on)"
    sleep 0.5
    ls "$logs" >/dev/null 2>&1 || true # makes an NFS client look again
  done
}

# job <$nj|FIRST:LAST|-> <log-name> <shell text>...: runs a job for each part of the data, any other
# array, or with "-" a single one. In the name and the text, JOB stands for the job's number.
# A caller asks the scheduler for more by setting $job_gigabytes or $job_threads.
job() {
  local range=${1/#-/1:1} log=$logs/$2.log request=("${runner[@]}") of_data=false words names=() n own=
  [[ $range == *:* ]] || range=1:$range of_data=true
  [ "${job_gigabytes:-0}" -le "$cmd_gigabytes" ] || request+=(--mem "${job_gigabytes}G")
  [ "${job_threads:-1}" -le "$cmd_threads" ] || request+=(--num-threads "$job_threads")
  [ "$1" = - ] || request+=("JOB=$range") own='-regex ".*[^0-9]JOB\([^0-9][^/]*\)?"'
  for ((n = ${range%:*}; n <= ${range#*:}; n++)); do names+=("${log//JOB/$n}"); done
  rm -f "${names[@]}" "${names[@]/%.log/.jsonl}"
  # $cmd joins its arguments with spaces, which puts the text back together. pipefail keeps a dead
  # program from passing for the end of the data. Status 137 would make a scheduler's wrapper wait
  # for a rerun, so every failure becomes 1. Each job ends by listing its files, with their sizes.
  read -rd '' -a words <<<"set -o pipefail && export COVTOOLS_FIGURES=${log%.log}.jsonl && ${*:3} ||
    { echo \\# Statuses: \${PIPESTATUS[*]}; job_status=1; }; echo; echo \\# Left:
    \$(cd $scratch && find . -type f ! -name '.*' $own -printf '%P %s\\n' 2>/dev/null); exit \${job_status:-0}" || true
  supervise submit "${request[@]}" "$log" "${words[@]}" ||
    ask explain --may-be-empty=$of_data --scheduler="$(head -c 2000 "$scratch/.said")" \
      --advice="$(how_to_go_on)" --offered="$(offered_options)" "${names[@]}" ||
    exit 1
  await_outputs "${names[@]}"
}

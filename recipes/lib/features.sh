# shellcheck shell=bash
# Storing features as a new data directory. The plan gives:
#   archives   the full path of that directory. It may hold any character, so it never enters a job.

. "$(dirname "${BASH_SOURCE[0]}")/stage.sh"

# store_features <shell text>: completes a command that lacks only its wspecifier, in jobs named
# make_feats.JOB. The archive is named by its descriptor, since Kaldi would cut a path at a comma.
store_features() {
  local number
  job "$nj" make_feats.JOB "$1 ark,scp:/dev/fd/3,- 3>$scratch/feats.JOB.ark >$scratch/feats.JOB.scp"
  for number in $(numbered JOB); do
    ARCHIVE=$archives/feats.$number.ark awk '{ sub(/.*:/, "", $2); print $1, ENVIRON["ARCHIVE"] ":" $2 }' \
      "$scratch/feats.$number.scp"
  done | LC_ALL=C sort -k 1,1 >"$scratch/feats.scp"
  publish feats.JOB.ark feats.scp
}

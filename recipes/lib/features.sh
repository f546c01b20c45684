# shellcheck shell=bash
# Storing features as a new data directory. The plan gives:
#   archives   the full path of that directory. It may hold any character, so it never enters a job.

. "$(dirname "${BASH_SOURCE[0]}")/stage.sh"

# publish_table <name>: joins the jobs' <name>.JOB.scp, with the paths that the archives will have.
publish_table() {
  local number
  for number in $(numbered JOB); do
    [ ! -f "$scratch/$1.$number.scp" ] || ARCHIVE=$archives/$1.$number.ark \
      awk '{ sub(/.*:/, "", $2); print $1, ENVIRON["ARCHIVE"] ":" $2 }' "$scratch/$1.$number.scp"
  done | LC_ALL=C sort -k 1,1 >"$scratch/$1.scp"
  publish "$1.JOB.ark" "$1.scp"
}

# store_features <shell text>...: completes a command that lacks only its wspecifier, in jobs named
# make_feats.JOB. The archive is named by its descriptor, since Kaldi would cut a path at a comma.
store_features() {
  job "$nj" make_feats.JOB "$* ark,scp:/dev/fd/3,- 3>$scratch/feats.JOB.ark >$scratch/feats.JOB.scp"
  publish_table feats
}

# store_audio_features <command>: runs a front end over the jobs' audio. Leaves its features, their
# lengths and the speakers' CMVN statistics.
store_audio_features() {
  store_features "$1 --compress=true --write-num-frames=ark,t:$scratch/lengths.JOB --utt2spk=$sdata/JOB/utt2spk" \
    "--write-cmvn-stats=ark,scp:/dev/fd/4,/dev/fd/5 4>$scratch/cmvn.JOB.ark 5>$scratch/cmvn.JOB.scp scp:$sdata/JOB/wav.scp"
  publish_table cmvn
  existing "$scratch/lengths.JOB" | xargs cat | LC_ALL=C sort -k 1,1 >"$scratch/utt2num_frames"
  publish utt2num_frames
}

#!/usr/bin/env bash
# Usage: make_cpda_feats.sh [options] <data> <cpda-dir> <data-out>
#  e.g.: make_cpda_feats.sh data/train exp/tri2b_cpda data/train_cpda
# Stores the CPDA features of <data> as a new data directory. With it, Kaldi's own scripts (SAT,
# MMI, ...) take <cpda-dir>/mapped as an ordinary LDA+MLLT system.

. "$(dirname "${BASH_SOURCE[0]}")/lib/features.sh"

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer

parse_command_line 3 "$@"
data=${arguments[0]} srcdir=${arguments[1]}
count_jobs "$data"
need "$srcdir/cpda.mat"
need_other "${arguments[2]}" "$data" "$srcdir"
[[ $(realpath -m "${arguments[2]}") != *,* ]] ||
  fail "'${arguments[2]}': Kaldi's compute_cmvn_stats.sh takes no path with a comma"
open_directory "${arguments[2]}"
split_data "$data" "$nj"

job "$nj" make_feats.JOB "$(spliced_features "$srcdir") |" \
  "copy-feats --compress=true ark:- ark,scp:/dev/fd/3,$scratch/feats.JOB.scp 3>$scratch/feats.JOB.ark"
for ((number = 1; number <= nj; number++)); do
  awk -v archive="$(realpath "$dir")/feats.$number.ark" '{ sub(/.*:/, "", $2); print $1, archive ":" $2 }' \
    "$scratch/feats.$number.scp"
done >"$scratch/feats.scp"
publish_all feats.JOB.ark "$nj"
publish feats.scp
for name in utt2spk spk2utt text wav.scp segments spk2gender reco2file_and_channel stm glm; do
  [ ! -f "$data/$name" ] || cp "$data/$name" "$dir"
done
# The means were removed before the mapping, so these statistics leave the features as they are.
steps/compute_cmvn_stats.sh --fake "$dir"

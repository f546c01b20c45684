#!/usr/bin/env bash
# Usage: make_cpda_feats.sh [options] <data> <cpda-dir> <data-out>
#  e.g.: make_cpda_feats.sh data/train exp/tri2b_cpda data/train_cpda
# Stores the CPDA features of <data> as a new data directory. With it, Kaldi's own scripts (SAT,
# MMI, ...) take <cpda-dir>/mapped as an ordinary LDA+MLLT system.

# shellcheck source=lib/stage.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib/stage.sh"
# shellcheck source=lib/features.sh
. "$recipes/lib/features.sh"

nj=4 ## parallel jobs

parse_command_line 3 "$@"
data=${arguments[0]} srcdir=${arguments[1]}
need_count nj
need "$srcdir/cpda.mat"
[ ! "$data" -ef "${arguments[2]}" ] || fail "$data cannot be both the source and the output"
open_directory "${arguments[2]}"
split_data "$data" "$nj"

job "$nj" make_feats.JOB "$(spliced_features "$srcdir") |" \
  "copy-feats --compress=true ark:- ark,scp:$scratch/feats.JOB.ark,$scratch/feats.JOB.scp"
numbered "$scratch/feats.JOB.scp" "$nj" | xargs cat |
  awk -v dir="$(realpath "$dir")" '{ sub(/.*\//, "", $2); print $1, dir "/" $2 }' >"$scratch/feats.scp"
publish_all feats.JOB.ark "$nj"
publish feats.scp
for name in utt2spk spk2utt text wav.scp segments spk2gender reco2file_and_channel stm glm; do
  [ ! -f "$data/$name" ] || cp "$data/$name" "$dir"
done
rm "$dir/num_jobs"
# The means were removed before the mapping, so these statistics leave the features as they are.
steps/compute_cmvn_stats.sh --fake "$dir"

#!/usr/bin/env bash
# Usage: rescore.sh [options] <lang> <data> <old-decode-dir> <decode-dir>
#  e.g.: rescore.sh data/lang data/test exp/tri2b/decode_test exp/tri2b_rsc/rescore_test
# Rescores lattices with the model in the parent of <decode-dir>, which must have their tree. Adapts
# and scores as decode.sh does, at a small part of its cost.

. "$(dirname "${BASH_SOURCE[0]}")/lib/decoding.sh"

nj= ## parallel jobs; by default as many as <old-decode-dir> had

parse_command_line 4 "$@"
lang=${arguments[0]} data=${arguments[1]} olddir=${arguments[2]}
need "$olddir"/{num_jobs,lat.1.gz}
need_other "${arguments[3]}" "$olddir"
: "${nj:=$(cat "$olddir/num_jobs")}"
begin_decoding "${arguments[3]}"

if [ "$stage" -eq 0 ]; then
  prepare_speakers
  share_out lattice-copy "$olddir" lat.JOB.gz lat.JOB.gz
  rescore_lattices rescore.JOB "$model" "$(model_features "$srcdir" "$scratch")"
  adapt_and_publish
fi
finish_decoding

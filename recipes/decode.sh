#!/usr/bin/env bash
# Usage: decode.sh [options] <graph-dir> <data> <decode-dir>
#  e.g.: decode.sh exp/tri2b/graph data/test exp/tri2b_rsc/decode_test
# Decodes with the model in the parent of <decode-dir>: any covtools model, or a Kaldi GMM. A model
# that was trained to adapt does so, without supervision. Scores with this folder's score.sh, and
# with the recipe's local/score.sh if it has one.

. "$(dirname "${BASH_SOURCE[0]}")/lib/decoding.sh"

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
num_threads=1 ## threads of each job
beam=13.0 ## search beam
lattice_beam=6.0 ## lattice beam
max_active=7000 ## most active states

parse_command_line 3 "$@"
lang=${arguments[0]} data=${arguments[1]}
need_count num_threads
begin_decoding "${arguments[2]}"

if [ "$stage" -eq 0 ]; then
  prepare_speakers
  generate_lattices decode.JOB "$model" "$lang" "$(model_features "$srcdir" "$scratch")" \
    "--allow-partial=true --word-symbol-table=$lang/words.txt"
  adapt_and_publish
fi
finish_decoding

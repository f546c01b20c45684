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
select=16 ## with an MFA: the analyzers that the search scores exactly at each frame; 0 for all

begin_stage decode "$@"

if $has_work; then
  if [ "$step" -eq 0 ]; then
    generate_lattices decode.JOB "$model" "$lang" "--allow-partial=true --word-symbol-table=$sdata/words.txt"
    ! $ends_rough || rescore_lattices rescore.JOB "$model"
    next_step
  fi
  if $ends_rough; then adapt_and_finish rescore.JOB; else adapt_and_finish decode.JOB; fi
fi
score

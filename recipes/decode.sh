#!/usr/bin/env bash
# Usage: decode.sh [options] <graph-dir> <data> <decode-dir>
#  e.g.: decode.sh exp/tri2b/graph data/test exp/tri2b_rsc/decode_test
# Decodes with the model in the parent of <decode-dir>: any covtools model, or a Kaldi GMM. A model
# that was trained to adapt does so, without supervision. Ends with this folder's score.sh, which
# leaves the counting to the recipe's local/score.sh if it has one.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/decoding.sh
. "$lib/decoding.sh" || exit

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
num_threads=1 ## threads of each job
search= ## whose decoder: kaldi, or the faster covtools; by default covtools for a system of combine.sh or train_best.sh with a graph under 100 MB
beam=13.0 ## search beam
first_beam=10.0 ## beam of the first search, from which a speaker-adapted system finds its transforms
lattice_beam=6.0 ## lattice beam
max_active=7000 ## most active states
select=16 ## with an MFA: the analyzers that the search scores exactly at each frame; 0 for all
reuse=false ## do nothing, not even scoring, if the directory has the lattices of these options and inputs

# search_leaves_estimates: the search selects analyzers, and no adaptation will rescore its lattices.
begin_stage decode "$@"

if $has_work; then
  if [ "$step" -eq 0 ]; then
    run_passes "${passes_before[@]}"
    generate_lattices decode.JOB "$model" "$lang" --allow-partial=true
    ! $search_leaves_estimates || rescore_lattices rescore.JOB "$model"
    next_step
  fi
  if $search_leaves_estimates; then adapt_and_finish rescore.JOB; else adapt_and_finish decode.JOB; fi
fi
score

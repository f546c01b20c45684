#!/usr/bin/env bash
# Usage: make_denlats.sh [options] <data> <lang> <src-dir> <denlat-dir>
#  e.g.: make_denlats.sh data/train data/lang exp/tri3b_mfa exp/tri3b_mfa_denlats
# Denominator lattices, under a unigram model of the transcripts, with any covtools model or a
# Kaldi GMM.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/search.sh
. "$lib/search.sh" || exit
# shellcheck source=lib/graph.sh
. "$lib/graph.sh"

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
stage=0 ## 1 keeps the graph of an earlier run
reuse=false ## do nothing if the directory has the result of these options and inputs
transform_dir= ## fMLLR transforms of these speakers; by default those of <src-dir>, if any
acwt=0.1 ## acoustic scale
search=kaldi ## or covtools, which is faster
beam=13.0 ## search beam
lattice_beam=7.0 ## lattice beam
max_active=5000 ## most active states
select=16 ## with an MFA: the analyzers that the search scores exactly at each frame; 0 for all

begin_stage denlats "$@"

if [ "$step" -eq 0 ]; then
  job - make_grammar "fstcompile $sdata/unigram.txt | fstarcsort --sort_type=ilabel >$scratch/G.fst"
  compile_hclg "$scratch/G.fst" "$scratch/dengraph"
  publish dengraph
  next_step
fi

generate_lattices decode_den.JOB "$model" "$dir/dengraph"
finish_stage decode_den.JOB

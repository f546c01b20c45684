#!/usr/bin/env bash
# Usage: align_lats.sh [options] <data> <lang> <src-dir> <lat-dir>
#  e.g.: align_lats.sh data/train data/lang exp/tri3b_mfa exp/tri3b_mfa_lats
# As align.sh, and then lattices of each transcript's pronunciations, as steps/align_fmllr_lats.sh
# makes them for chain training.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/alignment.sh
. "$lib/alignment.sh" || exit

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
stage=0 ## 1 keeps the graphs of an earlier run
transform_dir= ## fMLLR transforms of these speakers, in place of estimating them
acoustic_scale=0.1 ## acoustic scale of the lattices' search
final_beam=20 ## search beam and lattice beam
max_active=7000 ## most active states
graph_opts="--transition-scale=1.0 --self-loop-scale=0.1" ## for the lattices' graphs
generate_ali_from_lats=false ## take the alignments from the lattices' best paths

begin_stage align "$@"
adapt_and_align

# The decoder stops reading scores at its last graph, so cat takes the rest.
job "$nj" generate_lattices.JOB "$features | compute-loglikes $(offsets) $model ark:- ark:- | { latgen-faster-mapped" \
  "--acoustic-scale=$acoustic_scale --beam=$final_beam --lattice-beam=$final_beam" \
  "--max-active=$max_active --allow-partial=false --word-determinize=false $model" \
  "$(as_rspecifier "$(training_graphs "$model" "$graph_opts")") ark,s,cs:- ark:- && cat >/dev/null; } |" \
  "gzip -n >$scratch/lat.JOB.gz"
publish lat.JOB.gz
if $generate_ali_from_lats; then
  job "$nj" best_path.JOB "gunzip -c $dir/lat.JOB.gz |" \
    "lattice-best-path --acoustic-scale=$acoustic_scale ark:- ark:/dev/null ark:- | gzip -n >$scratch/ali.JOB.gz"
  publish ali.JOB.gz
fi
finish_stage generate_lattices.JOB "${scores[@]}"

#!/usr/bin/env bash
# Usage: make_graph.sh [options] <lang> <src-dir> <graph-dir>
#  e.g.: make_graph.sh data/lang exp/best exp/best/graph
# The decoding graph for the tree of <src-dir> and the grammar <lang>/G.fst. It is the graph of
# Kaldi's utils/mkgraph.sh, for those who have Kaldi's programs but not its scripts.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit
# shellcheck source=lib/graph.sh
. "$lib/graph.sh"

transition_scale=1.0 ## scale on the probabilities of leaving a state
self_loop_scale=0.1 ## scale on those of staying in it
reuse=false ## do nothing if the directory has the result of these options and inputs

begin_stage graph "$@"
compile_hclg "$lang/G.fst" "$scratch/graph"
mv -f "$scratch"/graph/* "$dir"
finish_stage ""
echo "$0: wrote $home"

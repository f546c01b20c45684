#!/usr/bin/env bash
# Usage: decode.sh [options] <graph-dir> <data> <decode-dir>
#  e.g.: decode.sh exp/tri2b/graph data/test exp/tri2b_rsc/decode_test
# Decodes with the model in the parent of <decode-dir>: any covtools model, or a Kaldi GMM. Scores
# with this folder's score.sh, and with the recipe's local/score.sh if it has one.

# shellcheck source=lib/stage.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib/stage.sh"
# shellcheck source=lib/features.sh
. "$recipes/lib/features.sh"
# shellcheck source=lib/lattices.sh
. "$recipes/lib/lattices.sh"

nj=4 ## parallel jobs
stage=0 ## 1 only scores
iter=final ## decode with ITER.mdl
transform_dir= ## fMLLR transforms of these speakers, such as a decode_fmllr.sh directory
acwt=0.083333 ## acoustic scale of the search
beam=13.0 ## search beam
lattice_beam=6.0 ## lattice beam
max_active=7000 ## most active states
skip_scoring=false ## stop at the lattices
scoring_opts= ## options for local/score.sh

parse_command_line 3 "$@"
graph=${arguments[0]} data=${arguments[1]} srcdir=$(dirname "${arguments[2]}")
need_count nj
need_count stage 0
need "$srcdir/$iter.mdl" "$graph"/{HCLG.fst,words.txt}
open_directory "${arguments[2]}"

if [ "$stage" -eq 0 ]; then
  split_data "$data" "$nj"
  copy_transforms "$(transforms_for "$srcdir" "$transform_dir")" "$scratch"
  generate_lattices decode.JOB "$srcdir/$iter.mdl" "$graph" "$(model_features "$srcdir" "$scratch")" \
    "--allow-partial=true --word-symbol-table=$graph/words.txt"
fi

if ! $skip_scoring; then
  [ ! -f "$data/text" ] || "$recipes/score.sh" --cmd "$cmd" "$data" "$graph" "$dir"
  if [ -x local/score.sh ]; then
    read -ra options <<<"$scoring_opts"
    local/score.sh --cmd "$cmd" "${options[@]}" "$data" "$graph" "$dir" || fail "local/score.sh failed on $dir"
  fi
fi

#!/usr/bin/env bash
# Usage: align.sh [options] <data> <lang> <src-dir> <ali-dir>
#  e.g.: align.sh data/train data/lang exp/tri2b_rsc exp/tri2b_rsc_ali
# Forced alignment with any covtools model, or a Kaldi GMM.

# shellcheck source=lib/stage.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib/stage.sh"
# shellcheck source=lib/features.sh
. "$recipes/lib/features.sh"
# shellcheck source=lib/alignment.sh
. "$recipes/lib/alignment.sh"

nj=4 ## parallel jobs
stage=0 ## 1 keeps the graphs of an earlier run
transform_dir= ## fMLLR transforms of these speakers; by default those of <src-dir>, if any

parse_command_line 4 "$@"
data=${arguments[0]} lang=${arguments[1]} srcdir=${arguments[2]}
need_count nj
need_count stage 0
open_directory "${arguments[3]}"
inherit_states "$srcdir"
split_data "$data" "$nj"
copy_feature_files "$srcdir" "$dir"
copy_transforms "$(transforms_for "$srcdir" "$transform_dir")" "$dir"

[ "$stage" -gt 0 ] || compile_graphs "$srcdir/final.mdl"
resume_stage=1
align align.JOB "$srcdir/final.mdl" "$(model_features "$dir" "$dir")"
[ ! -f "$srcdir/final.occs" ] || cp "$srcdir/final.occs" "$dir"
cp "$srcdir/final.mdl" "$scratch"
publish final.mdl
utils/summarize_warnings.pl "$dir/log"

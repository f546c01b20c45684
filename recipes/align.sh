#!/usr/bin/env bash
# Usage: align.sh [options] <data> <lang> <src-dir> <ali-dir>
#  e.g.: align.sh data/train data/lang exp/tri2b_rsc exp/tri2b_rsc_ali
# Forced alignment with any covtools model, or a Kaldi GMM. A model that was trained to adapt does
# so. On a system with fMLLR, transforms are estimated if some speaker has none.

. "$(dirname "${BASH_SOURCE[0]}")/lib/alignment.sh"

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
stage=0 ## 1 keeps the graphs of an earlier run
transform_dir= ## fMLLR transforms of these speakers; by default those of <src-dir>, if any

parse_command_line 4 "$@"
data=${arguments[0]} lang=${arguments[1]} srcdir=${arguments[2]}
count_jobs "$data"
need_count stage 0
need_other "${arguments[3]}" "$srcdir" "$transform_dir" "$data" "$lang"
open_result "${arguments[3]}" final.mdl
if [ "$stage" -gt 0 ]; then
  need "$dir"/{num_jobs,fsts.1.gz}
  [ "$(cat "$dir/num_jobs")" = "$nj" ] || fail "cannot resume with --nj $nj: the run had $(cat "$dir/num_jobs")"
fi
inherit_states "$srcdir"
split_data "$data" "$nj"
echo "$nj" >"$dir/num_jobs"
copy_feature_files "$srcdir" "$dir"
model=$srcdir/final.mdl
[ "$stage" -gt 0 ] || compile_graphs "$model"
resume_stage=1

from=$(transforms_for "$srcdir" "$transform_dir") fmllr_passes=
if [ -n "$transform_dir" ]; then
  [ ! -f "$srcdir/own_fmllr" ] || fmllr_passes=1
elif [ -n "$from" ]; then
  [ ! -f "$from/trans.1" ] || index_transforms "$from"
  [ -f "$from/trans.1" ] && [ -z "$(speakers_not_in "$scratch/transforms.scp")" ] ||
    from='' fmllr_passes="1 2 3"
fi
copy_transforms "$from" "$scratch"

alignments="\"ark,s,cs:gunzip -c $scratch/ali.JOB.gz |\""
for pass in $fmllr_passes; do
  aligner=$model
  [ -f "$scratch/trans.1" ] || [ ! -f "$srcdir/final.alimdl" ] || aligner=$srcdir/final.alimdl
  [ "$pass" -eq 2 ] || align "align_pass$pass.JOB" "$aligner" "$(model_features "$dir" "$scratch")"
  estimate_fmllr "fmllr.$pass.JOB" "$model" "$dir" "$scratch" "$alignments"
done
features=$(model_features "$dir" "$scratch")
if is_adaptive "$model"; then
  align align_unadapted.JOB "$model" "$features"
  estimate_offsets offsets.JOB "$model" "$features" "$alignments"
fi
align align.JOB "$model" "$features" "$(offset_options "$scratch")"

remove_all "$dir" 'trans.[0-9]*' 'offsets.[0-9]*'
for name in trans offsets; do
  [ ! -f "$scratch/$name.1" ] || publish_all "$name.JOB" "$nj"
done
publish_all ali.JOB.gz "$nj"
for name in final.occs final.alimdl final.mdl; do
  [ ! -f "$srcdir/$name" ] || { cp "$srcdir/$name" "$scratch" && publish "$name"; }
done
close_result "${feature_files[@]}" 'ali.*.gz' 'fsts.*.gz' 'trans.[0-9]*' 'offsets.[0-9]*' final.occs final.alimdl
utils/summarize_warnings.pl "$dir/log"

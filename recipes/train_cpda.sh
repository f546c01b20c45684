#!/usr/bin/env bash
# Usage: train_cpda.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_cpda.sh data/train data/lang exp/tri2b_ali exp/tri2b_cpda
# Correlation-preserving discriminant analysis, then one semi-tied transform. The mapping is not
# linear, so use this folder's align.sh and decode.sh on the result, or see make_cpda_feats.sh.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/projection.sh
. "$lib/projection.sh" || exit

cpda_opts= ## more options for est-cpda, which runs as one job
apply_opts= ## options for apply-cpda; recorded for the later stages
projection= ## a matrix to use in place of est-cpda's
silence_weight=1.0

# mapping: the name under which CPDA's matrix is published.
begin_stage cpda "$@"

if [ "$step" -eq 0 ] && [ -z "$projection" ]; then
  job_gigabytes=4 job - est_cpda "est-cpda $silence_opts $cpda_opts --dim=$dim $dir/1.mdl $(all_speech) $scratch/0.mat"
  publish 0.mat
fi

retrain
cp "$dir/0.mat" "$scratch/$mapping"
mv "$scratch/mllt.mat" "$scratch/$matrix"
publish "$mapping" "$matrix"

if ! $after_fmllr; then
  # The same system as Kaldi's scripts see it, given the features of make_cpda_feats.sh.
  mkdir "$scratch/mapped"
  cp "$dir"/{final.mat,tree,phones.txt} "$scratch"/final.{mdl,occs} "$scratch/mapped"
  echo "--left-context=0 --right-context=0" >"$scratch/mapped/splice_opts"
  rm -rf "$dir/mapped"
  publish mapped
fi
finish_training

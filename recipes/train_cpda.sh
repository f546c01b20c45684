#!/usr/bin/env bash
# Usage: train_cpda.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_cpda.sh data/train data/lang exp/tri2b_ali exp/tri2b_cpda
# Correlation-preserving discriminant analysis, then one semi-tied transform. The mapping is not
# linear, so use this folder's align.sh and decode.sh on the result, or see make_cpda_feats.sh.

. "$(dirname "${BASH_SOURCE[0]}")/lib/projection.sh"

cpda_opts= ## more options for est-cpda, which runs as one job
apply_opts= ## options for apply-cpda; recorded for the later stages
projection= ## a matrix to use in place of est-cpda's
silence_weight=1.0

begin_projection "$@"

if [ "$stage" -eq 0 ]; then
  if [ -n "$projection" ]; then
    need "$projection"
    cp "$projection" "$scratch/0.mat"
  else
    mapfile -t parts < <(numbered "$dir/ali.JOB.gz" "$nj")
    job_gigabytes=4 job - est_cpda "est-cpda $silence_opts $cpda_opts --dim=$dim $dir/1.mdl" \
      "$(as_rspecifier "${spliced//"$sdata/JOB"/$data}") \"ark:gunzip -c ${parts[*]} |\" $scratch/0.mat"
  fi
  # At unit length, variances would come close to the fixed floors of Kaldi's programs.
  [[ $apply_opts == *--scale* || $apply_opts == *--normalize* ]] ||
    apply_opts+=" --scale=$(awk "BEGIN { print sqrt($dim) }")"
  echo "$apply_opts" >"$scratch/cpda_opts"
  publish 0.mat cpda_opts
fi

retrain "apply-cpda $(recorded_options "$dir/cpda_opts") $dir/0.mat ark:- ark:-"
cp "$dir/0.mat" "$scratch/cpda.mat"
mv "$scratch"/{mllt,final}.mat
publish cpda.mat final.mat
finish_training

# The same system as Kaldi's scripts see it, given the features of make_cpda_feats.sh.
mkdir -p "$dir/mapped"
cp "$dir"/{final.mdl,final.mat,final.occs,tree,phones.txt} "$dir/mapped"
echo "--left-context=0 --right-context=0" >"$dir/mapped/splice_opts"

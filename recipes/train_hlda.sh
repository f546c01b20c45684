#!/usr/bin/env bash
# Usage: train_hlda.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_hlda.sh data/train data/lang exp/tri2b_ali exp/tri2b_hlda
# Heteroscedastic LDA, started from LDA. The result is a plain Kaldi system with the source's tree.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/projection.sh
. "$lib/projection.sh" || exit

hlda_opts= ## more options for est-hlda

begin_stage hlda "$@"

if [ "$step" -eq 0 ]; then
  job "$nj" acc_lda.JOB "$spliced | acc-slda $silence_opts $dir/1.mdl ark:- $(alignments) $scratch/lda.JOB"
  sum_statistics lda
  job - est_lda "est-slda --dim=$dim --write-full-matrix=$scratch/lda-full.mat $scratch/lda.mat $statistics"
  job_gigabytes=2 job "$nj" acc_hlda.JOB "$spliced | acc-stc $silence_opts" \
    "--posterior-feats=$(as_rspecifier "$source_features") $dir/1.mdl ark:- $(alignments) $scratch/hlda.JOB"
  sum_statistics hlda
  job_gigabytes=4 job - est_hlda "est-hlda $hlda_opts --dim=$dim --init=$scratch/lda-full.mat" \
    "--write-full-matrix=$scratch/$full_matrix $scratch/0.mat $statistics"
  publish 0.mat "$full_matrix"
fi

retrain_linear

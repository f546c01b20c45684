#!/usr/bin/env bash
# Usage: train_slda.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_slda.sh --denlat-dir exp/tri2b_denlats data/train data/lang exp/tri2b_ali exp/tri2b_slda
# Sequence-discriminative LDA and MLLT. The result is a plain Kaldi system with the source's tree.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/projection.sh
. "$lib/projection.sh" || exit

method=weights ## weights: the paper's one pass over lattices; gradient: est-slda-mmi, as one job
alpha=0.3 ## weight of the denominator; 0 is plain LDA, which needs no lattices
denlat_dir= ## lattices of the source system; made here if not given
acwt=0.1 ## acoustic scale of the lattice posteriors
acc_opts= ## more options for acc-slda
slda_opts= ## more options for est-slda, or for est-slda-mmi

# sequential: whether the estimate needs lattices.
begin_stage slda "$@"

if [ "$step" -eq 0 ] && [ "$method" = gradient ]; then
  job_gigabytes=4 job - est_slda "est-slda-mmi $silence_opts $slda_opts --dim=$dim" \
    "--write-full-matrix=$scratch/$full_matrix $dir/1.mdl $(all_speech) $scratch/0.mat"
  publish 0.mat "$full_matrix"
elif [ "$step" -eq 0 ]; then
  if $sequential; then
    inherit_lattices --acwt "$acwt"
    posteriors="gunzip -c $dir/denlat.JOB.gz | lattice-to-post --acoustic-scale=$acwt ark:- ark:-"
    acc_opts+=" --den-posts=$(as_rspecifier "$posteriors") --write-den-acc=$scratch/den.JOB"
  fi
  job "$nj" acc_slda.JOB "$spliced | acc-slda $silence_opts $acc_opts $dir/1.mdl ark:- $(alignments) $scratch/num.JOB"
  if $sequential; then
    sum_statistics den 1
    slda_opts+=" --alpha=$alpha --den-acc=$statistics"
  fi
  sum_statistics num
  job - est_slda "est-slda $slda_opts --dim=$dim --write-full-matrix=$scratch/$full_matrix $scratch/0.mat $statistics"
  publish 0.mat "$full_matrix"
fi

retrain_linear

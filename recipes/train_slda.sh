#!/usr/bin/env bash
# Usage: train_slda.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_slda.sh --denlat-dir exp/tri2b_denlats data/train data/lang exp/tri2b_ali exp/tri2b_slda
# Sequence-discriminative LDA and MLLT. The result is a plain Kaldi system with the source's tree.

. "$(dirname "${BASH_SOURCE[0]}")/lib/projection.sh"

alpha=0.3 ## weight of the denominator; 0 is plain LDA
denlat_dir= ## lattices of the source system; made here if not given
acwt=0.1 ## acoustic scale of the lattice posteriors
acc_opts= ## more options for acc-slda
slda_opts= ## more options for est-slda

begin_projection "$@"

if [ "$stage" -eq 0 ]; then
  inherit_lattices "$denlat_dir" --acwt "$acwt"
  posteriors="gunzip -c $dir/denlat.JOB.gz | lattice-to-post --acoustic-scale=$acwt ark:- ark:-"
  job "$nj" acc_slda.JOB "$spliced | acc-slda $silence_opts $acc_opts" \
    "--den-posts=$(as_rspecifier "$posteriors") --write-den-acc=$scratch/den.JOB" \
    "$dir/1.mdl ark:- $alignments $scratch/num.JOB"
  sum_statistics den 1
  denominator=$statistics
  sum_statistics num "$fan_in"
  job - est_slda "est-slda $slda_opts --dim=$dim --alpha=$alpha --den-acc=$denominator" \
    "--write-full-matrix=$scratch/full.mat $scratch/0.mat $statistics"
  publish 0.mat full.mat
fi

retrain_linear

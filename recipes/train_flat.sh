#!/usr/bin/env bash
# Usage: train_flat.sh [options] <data> <lang> <exp-dir>
#  e.g.: train_flat.sh data/train data/lang exp/flat
# Monophones from transcripts alone, on features of any width and frame shift. At first the phones
# of an utterance get equal shares of it, between two silences. Narrow features get deltas; wide
# ones are reduced by an LDA, which is estimated again as the alignments improve. On an encoder's
# features, train_sequence.sh and then align.sh give better alignments to go on from.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/training.sh
. "$lib/training.sh" || exit

num_iters=12 ## iterations; each but the first starts by realigning
lda_iters= ## with wide features, the iterations that estimate the LDA; by default "1 3 5 7"
dim= ## what wide features are reduced to; by default 30
num_gauss= ## Gaussians in the end; by default one for two seconds of speech, at most 1,000

align_equally() {
  job - init_rigid "gmm-init-mono $sdata/rigid_topo 1 $scratch/rigid.mdl $scratch/rigid.tree &&" \
    "gmm-init-mono $shared_phones $sdata/topo 1 $scratch/1.mdl $scratch/tree &&" \
    "fstcompile $sdata/between_silences | fstarcsort --sort_type=olabel | fstcompose - $lang/L.fst |" \
    "fstarcsort --sort_type=olabel >$scratch/L.fst"
  job "$nj" align_equally.JOB "compile-train-graphs $scratch/rigid.tree $scratch/rigid.mdl $scratch/L.fst" \
    "ark:$sdata/JOB/text.int ark:- | align-equal-compiled ark:- scp:$sdata/JOB/feats.scp ark:$scratch/equal.JOB &&" \
    "resample-ali $scratch/rigid.mdl $scratch/1.mdl scp:$sdata/JOB/feats.scp ark,s,cs:$scratch/equal.JOB ark:- |" \
    "gzip -n >$scratch/ali.JOB.gz"
  publish tree ali.JOB.gz 1.mdl
}

estimate_reduction() {
  job_gigabytes=2 job "$nj" "acc_lda.$iter.JOB" "$normalised | acc-slda $model ark:- $(alignments) $scratch/lda.JOB"
  sum_statistics lda
  job_gigabytes=2 job - "est_lda.$iter" "est-slda --allow-large-dim=true --dim=$dim $scratch/reduction.mat $statistics"
  publish reduction.mat
  rm -f "$cache"
  cache_features "$reduced" "$cache"
}

# In a new space, each state starts as the Gaussian of all frames, which one without frames keeps.
update() {
  if is_due "$lda_iters"; then estimate_reduction; fi
  if is_due "1 $lda_iters"; then
    model=$scratch/flat.mdl
    job - "init.$iter" "${features//JOB/1} |" \
      "gmm-init-mono --train-feats=ark:- $shared_phones $sdata/topo $model_dim $model /dev/null"
  fi
  job "$nj" "acc.$iter.JOB" "$features | gmm-acc-stats-ali $model ark:- $(alignments) $scratch/acc.JOB"
  job - "update.$iter" "gmm-sum-accs - $(existing "$scratch/acc.JOB") | gmm-est --min-gaussian-occupancy=3" \
    "--mix-up=${gaussians[iter]} --power=0.25 $model - $next_model"
}

# shared_phones: the option that ties the phones of a root. model_dim: the dimension of $features.
# normalised, reduced: pipelines that write wide features before and after the LDA.
# cache: where the latter are kept. gaussians: their number after each iteration.
begin_stage flat "$@"

[ "$step" -gt 0 ] || align_equally
[ ! -f "$dir/reduction.mat" ] || cache_features "$reduced" "$cache"
iterate update
finish_training

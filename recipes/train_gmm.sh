#!/usr/bin/env bash
# Usage: train_gmm.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_gmm.sh data/train_enc data/lang exp/sat_ali exp/enc_gmm
# A first system, LDA and diagonal Gaussians, on features of any width and frame shift. It takes
# only the alignments of <ali-dir>. The other training stages run it by themselves when they need it.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/tree.sh
. "$lib/tree.sh" || exit

layer= ## use only this one of an encoder's layers
reduced_dim= ## an LDA without splicing first reduces wider features to this; by default, those above 200 to 160
dim= ## dimension of the model; by default 40, or 100 for wide features
splice_opts= ## for splice-feats; by default 30 ms on each side, or none for wide features
cmvn_opts= ## for apply-cmvn
silence_weight=0.1 ## weight of silence frames in LDA
topo= ## the phones' HMMs; by default the source's, or two states for frames of 15 ms and more
num_leaves= ## most leaves of a new tree; by default the source's tree is kept, if its HMMs are
num_gauss= ## Gaussians in the end; by default one for two seconds of speech
num_iters=4 ## iterations
realign_iters="2 4" ## iterations that start by realigning

# estimate_lda <name> <features> <dim> <matrix>: the classes are the pdfs of the source.
estimate_lda() {
  job_gigabytes=2 job "$nj" "acc_$1.JOB" "$2 | acc-slda --pdf-ids=true --silence-phones=$silence" \
    "--silence-weight=$silence_weight $alidir/final.mdl ark:- ark,s,cs:$scratch/pdfs.JOB $scratch/$1.JOB"
  sum_statistics "$1"
  job_gigabytes=2 job - "est_$1" "est-slda --allow-large-dim=true --dim=$3 $scratch/$4 $statistics"
}

# The reduction has a column for every feature, so --layer needs no step of its own.
estimate_reduction() {
  if [ -z "$columns" ]; then
    estimate_lda reduction "$normalised" "$reduced_dim" reduction.mat
  else
    estimate_lda reduction "$normalised | select-feats $columns ark:- ark:-" "$reduced_dim" layer.mat
    job - widen "compose-transforms $scratch/layer.mat $sdata/selection.mat $scratch/reduction.mat"
  fi
  publish reduction.mat
}

update() {
  job "$nj" "acc.$iter.JOB" "$features | gmm-acc-stats-ali $model ark:- $(alignments) $scratch/acc.JOB"
  job - "update.$iter" "gmm-sum-accs - $(existing "$scratch/acc.JOB") |" \
    "gmm-est --mix-up=${gaussians[iter]} --power=0.25 --remove-low-count-gaussians=false $model - $next_model"
}

# ratio: new frames for each of the source's. reduces: whether the features are wide. columns: those of --layer.
# normalised, reduced, spliced: pipelines that write the features after each of those steps.
# gaussians: their number after each iteration. cache: where reduced features are kept.
begin_stage gmm "$@"

if [ "$step" -eq 0 ]; then
  job - init_monophones "gmm-init-mono $topology 1 $scratch/mono.mdl /dev/null"
  job "$nj" resample.JOB "resample-ali --ratio=$ratio --write-pdfs=ark:$scratch/pdfs.JOB $alidir/final.mdl" \
    "$scratch/mono.mdl scp:$sdata/JOB/feats.scp $(alignments) ark:- | gzip -n >$scratch/ali.JOB.gz"
  publish ali.JOB.gz
  ! $reduces || estimate_reduction
fi
! $reduces || cache_features "$reduced" "$cache"
if [ "$step" -eq 0 ]; then
  estimate_lda lda "$spliced" "$dim" final.mat
  publish final.mat
  # After LDA a state's variances are near one. Under Kaldi's floor of 0.01, a single frame in 100
  # dimensions would gain enough likelihood to become a leaf.
  build_tree "$scratch/mono.mdl" --var-floor=0.3
  mv "$scratch/new.mdl" "$scratch/1.mdl"
  publish 1.mdl
fi

iterate update
finish_training

#!/usr/bin/env bash
# Usage: train_mfa.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mfa.sh --num-analyzers 400 data/train data/lang exp/tri3b_ali exp/tri3b_mfa
# A mixture-of-factor-analyzers model on the features of <ali-dir>, a GMM or MFA system, and on
# its tree unless --num-leaves asks for a new one.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/tree.sh
. "$lib/tree.sh" || exit

num_analyzers= ## factor analyzers, shared by all states; by default one for 25 seconds, at most 400
ubm= ## a Kaldi UBM to start from, which then fixes their number
num_background_iters= ## unsupervised iterations, which --stage counts too; 0, or 4 for --residual-start
num_iters=8 ## supervised iterations
realign_iters="4 7" ## supervised iterations that start by realigning; not the first
num_leaves= ## build a tree of at most this many leaves; then run utils/mkgraph.sh on the result
pool= ## let related states share statistics; by default, with a new tree or after an MFA
init_opts= ## more options for init-mfa
mfa_opts= ## more options for est-mfa
adapt=false ## train with mean offsets for each speaker; later stages then adapt by themselves
fmllr=false ## estimate the speakers' fMLLR transforms against this model, here and in later stages
adapt_opts= ## options for make-adaptive

# Leaves $scratch/states.mdl, with the transitions of a new tree.
change_tree() {
  build_tree "$alidir/final.mdl"
  job "$nj" acc_transitions.JOB "$features | gmm-acc-stats-ali $scratch/new.mdl ark:- $(alignments) $scratch/counts.JOB"
  job - transitions "gmm-sum-accs - $(existing "$scratch/counts.JOB") |" \
    "gmm-est --update-flags=t --remove-low-count-gaussians=false $scratch/new.mdl - $scratch/states.mdl"
  cp "$scratch/states.mdl" "$scratch/start.mdl"
  publish start.mdl
}

update() {
  local job_gigabytes=$gigabytes
  job "$nj" "acc.$iter.JOB" "$features | acc-mfa $(offsets) $model ark:- $(alignments) $scratch/acc.JOB"
  sum_statistics acc
  job - "update.$iter" "est-mfa --pool=$pool $mfa_opts $model $next_model $statistics"
}

# gmm: the GMM that the analyzers start from. start_opts: options for init-mfa.
# gigabytes: what an iteration's jobs ask for.
begin_stage mfa "$@"

if [ "$step" -eq 0 ]; then
  [ -z "$num_leaves" ] || change_tree
  job - init "init-mfa $start_opts $init_opts $gmm $scratch/1.mdl"
  publish 1.mdl
fi

iterate update
finish_training

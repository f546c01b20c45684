# shellcheck shell=bash
# What sLDA, HLDA and CPDA share. Step 0 estimates a projection of the features $spliced, 0.mat.
# Iteration 1 moves the source's Gaussians to the new features in a single pass, every iteration
# estimates one global semi-tied transform (MLLT), and the result is a plain Kaldi GMM.
# The plan gives:
#   spliced, all_spliced   pipelines that write the features to project, of job JOB and of all jobs
#   source_features        a pipeline that writes the features of the source's model
#   silence_opts           the options that weight silence in the statistics
#   matrix, full_matrix    the names under which the projection is published

. "$(dirname "${BASH_SOURCE[0]}")/training.sh"
option_files+=("${BASH_SOURCE[0]}")

dim=40 ## dimension of the new features
after_fmllr=false ## project the fMLLR features of a SAT system, and keep its transforms
splice_opts= ## for splice-feats; by default the source's, or 4 frames on each side; 2 after fMLLR
silence_weight=0.0 ## weight of silence frames in the projection's statistics
num_iters=8 ## iterations on the new features
realign_iters="3 6" ## iterations that start by realigning; not the first
stc_opts= ## more options for est-stc

# The features to project and their alignments, as two arguments of a job that reads all the data.
all_speech() {
  echo "$(as_rspecifier "$all_spliced") \"ark:gunzip -c $(numbered "$dir/ali.JOB.gz" | xargs) |\""
}

update_on_projection() {
  local posterior_opt=
  [ "$iter" -gt 1 ] || posterior_opt=--posterior-feats=$(as_rspecifier "$source_features")
  job "$nj" "acc.$iter.JOB" "$features | acc-stc $posterior_opt $model ark:- $(alignments) $scratch/acc.JOB"
  sum_statistics acc
  job - "update.$iter" "est-stc $stc_opts --classes=global --model=$model --write-model=$next_model" \
    "$scratch/mllt.mat $statistics"
}

# Leaves final.mdl and mllt.mat in $scratch.
retrain() {
  iterate update_on_projection
  job - export "cov-export $model $scratch/final.mdl $scratch/mllt.mat"
}

# For a linear projection: leaves a directory like that of steps/train_lda_mllt.sh.
retrain_linear() {
  retrain
  job - compose "compose-transforms $scratch/mllt.mat $dir/0.mat $scratch/$matrix"
  publish "$matrix"
  finish_training
}

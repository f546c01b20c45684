#!/usr/bin/env bash
# Usage: train_sequence.sh [options] <data> <lang> <exp-dir>
#  e.g.: train_sequence.sh --num-threads 4 data/train_enc data/lang exp/seq
# The model of "covtools train", from transcripts alone: two projections and a small MFA of
# monophones, trained together by MMI without lattices. It is meant for an encoder's features.
# Then run utils/mkgraph.sh and decode.sh on it.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

num_threads=2 ## threads of its one job
seed=0 ## of the random start, and of the disturbances
reuse=false ## do nothing if the directory has the result of these options and inputs

# features: a pipeline that writes the frames, less their speakers' means. frame_shift: theirs.
begin_stage sequence "$@"

[ "$step" -gt 0 ] || next_step # so that a rerun keeps $work, with the checkpoints
job_threads=$num_threads job 1 train.JOB "$features | TMPDIR=$scratch train-mfa-sequence --verbose=1" \
  "--num-threads=$num_threads --frame-shift=$frame_shift --seed=$seed --checkpoint-dir=$work" \
  "$lang ark:- ark:$sdata/JOB/text.int" \
  "$scratch/reduction.JOB.mat $scratch/final.JOB.mat $scratch/final.JOB.mdl $scratch/tree.JOB"
for name in reduction.1.mat final.1.mat final.1.mdl tree.1; do mv "$scratch/$name" "$dir/${name/.1/}"; done
finish_stage train.JOB

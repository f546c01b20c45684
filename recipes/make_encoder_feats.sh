#!/usr/bin/env bash
# Usage: make_encoder_feats.sh [options] <data> <data-out>
#  e.g.: make_encoder_feats.sh data/train data/train_enc
# Runs a frozen pretrained encoder over the audio of <data>, and stores its frames as a new data
# directory, with CMVN statistics. <data> needs wav.scp and utt2spk. Needs the extra 'encoder'.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/features.sh
. "$lib/features.sh" || exit

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
num_threads=1 ## threads of each job
encoder=openai/whisper-base ## a hub name, a folder, or the encoder.onnx of an earlier <data-out>
layers= ## such as 4, or 3,4,5; by default the three around two thirds of the depth
precision=int8 ## or float32, which takes about twice the time; a model takes only the one it was trained on
device=cpu ## any other name, such as cuda, is passed to PyTorch
reuse=false ## do nothing if the directory has the result of these options and inputs

# load_opts: the options that load the encoder. exports: whether it is then saved as a file.
# job_opts: the options with which a job runs it.
begin_stage encoder-feats "$@"

! $exports || load_opts+=" --write-encoder=$scratch/encoder.onnx"
job_gigabytes=2 job - load_encoder "compute-encoder-feats $load_opts --write-front-end=$scratch/front_end.json"
! $exports || publish encoder.onnx
sed 's/.*"frame_shift": \([0-9.]*\).*/\1/' "$scratch/front_end.json" >"$scratch/frame_shift"
publish front_end.json frame_shift

job_threads=$num_threads job_gigabytes=2 store_audio_features "compute-encoder-feats $job_opts --num-threads=$num_threads"
finish_stage make_feats.JOB

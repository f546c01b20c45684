#!/usr/bin/env bash
# Usage: make_mfcc_feats.sh [options] <data> <data-out>
#  e.g.: make_mfcc_feats.sh data/train data/train_mfcc
# Stores the MFCCs of the audio of <data> as a new data directory, with CMVN statistics. The audio
# may be WAV, FLAC, Ogg or MP3 at any rate. Needs the extra 'recognizer'.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/features.sh
. "$lib/features.sh" || exit

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
mfcc_config= ## options of Kaldi's compute-mfcc-feats; by default only --use-energy=false
reuse=false ## do nothing if the directory has the result of these options and inputs

# job_opts: the options with which a job computes them.
begin_stage mfcc-feats "$@"
store_audio_features "compute-cepstra $job_opts"
finish_stage make_feats.JOB

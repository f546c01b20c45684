#!/usr/bin/env bash
# Usage: align.sh [options] <data> <lang> <src-dir> <ali-dir>
#  e.g.: align.sh data/train data/lang exp/tri2b_rsc exp/tri2b_rsc_ali
# Forced alignment with any covtools model, or a Kaldi GMM. A model that was trained to adapt does
# so. On a system with fMLLR, transforms are estimated unless <src-dir> has them for this speech.
# Lists the utterances by their fit in worst_utts.txt, and those without a path in failed_utts.txt.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/alignment.sh
. "$lib/alignment.sh" || exit

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
stage=0 ## 1 keeps the graphs of an earlier run
transform_dir= ## fMLLR transforms of these speakers, in place of estimating them
reuse=false ## do nothing if the directory has the result of these options and inputs

begin_stage align "$@"
adapt_and_align
finish_stage align.JOB "${scores[@]}"

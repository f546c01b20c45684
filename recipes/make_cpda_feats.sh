#!/usr/bin/env bash
# Usage: make_cpda_feats.sh [options] <data> <cpda-dir> <data-out>
#  e.g.: make_cpda_feats.sh data/train exp/tri2b_cpda data/train_cpda
# Stores the CPDA features of <data> as a new data directory. With it, Kaldi's own scripts (SAT,
# MMI, ...) take <cpda-dir>/mapped as an ordinary LDA+MLLT system.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/features.sh
. "$lib/features.sh" || exit

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer

begin_stage cpda-feats "$@"

store_features "$features | copy-feats --compress=true ark:-"
finish_stage make_feats.JOB

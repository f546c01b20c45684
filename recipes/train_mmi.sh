#!/usr/bin/env bash
# Usage: train_mmi.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mmi.sh data/train data/lang exp/tri3b_mfa_ali exp/tri3b_mfa_mmi
# Boosted MMI training of the model in <ali-dir>: any covtools model, or a Kaldi GMM. Iteration N
# leaves N.mdl, for the --iter of decode.sh and rescore.sh.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/training.sh
. "$lib/training.sh" || exit

denlat_dir= ## lattices on the same tree; by default the model makes its own
denlat_opts="--search covtools --beam 7 --lattice-beam 5 --max-active 1000" ## options for make_denlats.sh
acwt=0.04 ## acoustic scale of the lattices and their posteriors
boost=0.4 ## added to a path's score for each frame in the wrong phone; 0 is plain MMI
num_iters=4 ## iterations
acc_opts= ## more options for acc-mmi
mmi_opts= ## options for est-mmi
cleanup=false

update() {
  update_by_mmi "$acc_opts" "$mmi_opts"
}

begin_stage mmi "$@"
# shellcheck disable=SC2086 # a list of options
[ "$step" -gt 0 ] || inherit_lattices --acwt "$acwt" $denlat_opts
iterate update
finish_training

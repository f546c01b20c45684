#!/usr/bin/env bash
# Usage: train_mfa_mmi.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_mfa_mmi.sh data/train data/lang exp/tri3b_mfa_ali exp/tri3b_mfa_mmi
# MMI training of the mixture-of-factor-analyzers model in <ali-dir>, by damped Newton steps.
# train_mmi.sh takes any model, and lowers the error rate where this stage does not.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/training.sh
. "$lib/training.sh" || exit

denlat_dir= ## lattices on the same tree; made here if not given
acwt=0.1 ## acoustic scale of the lattice posteriors
boost=0 ## boosted MMI's weight on phone errors
num_iters=3 ## iterations; with --cleanup false, decode.sh --iter N+1 decodes the Nth
mmi_opts= ## more options for est-mmi --method=newton

update() {
  update_by_mmi "--cancel=false --drop-frames=false" "--method=newton $mmi_opts"
}

begin_stage mfa-mmi "$@"
[ "$step" -gt 0 ] || inherit_lattices --acwt "$acwt"
iterate update
finish_training

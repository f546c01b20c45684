#!/usr/bin/env bash
# Usage: rescore.sh [options] <lang> <data> <old-decode-dir> <decode-dir>
#  e.g.: rescore.sh data/lang data/test exp/tri2b/decode_test exp/tri2b_rsc/rescore_test
# Rescores lattices with the model in the parent of <decode-dir>, which must have their tree. Adapts
# and scores as decode.sh does, at a small part of its cost. The fMLLR transforms are by default
# those of <old-decode-dir>.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/decoding.sh
. "$lib/decoding.sh" || exit

nj= ## parallel jobs; by default as many as <old-decode-dir> had

# olddir: the decode directory that has the lattices.
begin_stage rescore "$@"

if $has_work; then
  if [ "$step" -eq 0 ]; then
    copy_lattices "$olddir" lat
    rescore_lattices rescore.JOB "$model"
    next_step
  fi
  adapt_and_finish rescore.JOB
fi
score

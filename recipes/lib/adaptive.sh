# shellcheck shell=bash disable=SC2034,SC2154
# A training stage whose model can be trained with speaker parameters.

. "$(dirname "${BASH_SOURCE[0]}")/training.sh"
option_files+=("${BASH_SOURCE[0]}")

adapt=false ## train with mean offsets for each speaker; later stages then adapt by themselves
fmllr=false ## estimate the speakers' fMLLR transforms against this model, here and in later stages
adapt_opts= ## options for make-adaptive

# schedule_adaptation <first> <last>: speakers are estimated in iteration <first>, and in
# later ones that realign.
schedule_adaptation() {
  local number
  $adapt || $fmllr || return 0
  adapt_iters=$(($1 < $2 ? $1 : $2))
  for number in $realign_iters; do
    [ "$number" -le "$1" ] || adapt_iters+=" $number"
  done
  [ "$stage" -eq 0 ] || [ ! -f "$dir/$((stage + 1)).mdl" ] ||
    fail "cannot go back to --stage $stage: the speakers' parameters are a later iteration's; use --stage 0"
}

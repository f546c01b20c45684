#!/usr/bin/env bash
# Usage: train_best.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_best.sh data/train data/lang exp/sat_ali exp/best
# The system with the fewest errors. On MFCCs it starts from a SAT system, and has three MFAs with
# speaker parameters, on a new tree. On wide features, such as an encoder's, it is train_sequence.sh.
# Then run utils/mkgraph.sh and decode.sh on it.
# The stages' own directories are in <exp-dir>/parts, and a rerun keeps those that are finished.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

nj= ## parallel jobs, or on wide features threads; by default as many as <ali-dir> had
num_leaves= ## most leaves of the tree; by default 4,000 for four hours, rising with the root of that
num_analyzers= ## of the second and third MFA, and with --compact of the first; by default one for 65 seconds, at most 400
dim= ## of the third MFA's features; by default one and a half times the source's
mmi= ## train by boosted MMI, which is half of the time; by default true, but false with --compact
adapt=true ## train with speaker parameters
compact=false ## train one small MFA instead of three
max_parameters=2000000 ## of that MFA
seed=0 ## of the MFAs' random starts

# stage <script> [option]... <source> <name>
stage() {
  run_stage "$1" --nj "$nj" --reuse true "${@:2:$#-3}" "$data" "$lang" "${@: -2:1}" "$parts/${*: -1}"
}

# is_wide: whether the features need a reduction. after_fmllr: whether the source has speakers'
# transforms. member_scale: the factor on the models' scores. guard: the folder whose lock keeps a
# second run out.
begin_stage best "$@"
if $is_wide; then
  run_stage train_sequence.sh --reuse true --num-threads "$nj" --seed "$seed" "$data" "$lang" "$home"
  exit
fi
trap 'rm -rf "$guard"' EXIT
parts=$home/parts members=(first second third) first_opts=(--num-iters 6 --realign-iters 4)
! $compact || members=(first) first_opts=(--num-analyzers "$num_analyzers" --mfa-opts "--max-parameters=$max_parameters")
stage train_mfa.sh --num-leaves "$num_leaves" --adapt "$adapt" "${first_opts[@]}" \
  --init-opts --seed=$((3 * seed)) "$alidir" first
if ! $compact; then
  small=(--num-analyzers "$num_analyzers" --pool true --adapt "$adapt" --num-iters 4 --realign-iters "")
  stage train_mfa.sh "${small[@]}" --init-opts --seed=$((3 * seed + 1)) "$parts/first" second
  stage train_slda.sh --alpha 0 --after-fmllr "$after_fmllr" --dim "$dim" --num-iters 1 --realign-iters "" \
    --slda-opts --allow-large-dim "$parts/first" lda
  stage train_mfa.sh "${small[@]}" --init-opts --seed=$((3 * seed + 2)) "$parts/lda" third
fi
if $mmi; then
  # The rough scores of few analyzers will do, since each model scores the lattices again.
  stage make_denlats.sh --search covtools --acwt 0.04 --beam 7 --lattice-beam 5 --max-active 1000 --select 8 \
    "$parts/first" denlats
  steps="--tau=75 --denominator-scale=1.5 --weight-tau=750" # three of these go as far as four of the usual
  for name in "${members[@]}"; do
    stage train_mmi.sh --denlat-dir "$parts/denlats" --cleanup true --num-iters 3 --mmi-opts "$steps" \
      "$parts/$name" "${name}_mmi"
  done
  members=("${members[@]/%/_mmi}")
fi
run_stage combine.sh --reuse true --scales "$member_scale" "$parts/first" "${members[@]/#/$parts/}" "$home"

#!/usr/bin/env bash
# Usage: train_best.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_best.sh data/train data/lang exp/sat_ali exp/best
# The system with the fewest errors, from the alignments of a SAT system: three MFAs on a new tree,
# each with speaker parameters and boosted MMI. Then run utils/mkgraph.sh and decode.sh on it.
# The stages' own directories are in <exp-dir>/parts, and a rerun keeps those that are finished.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

nj= ## parallel jobs; by default as many as <ali-dir> had
num_leaves= ## most leaves of the tree; by default 4,000 for four hours, rising with the root of that
num_analyzers= ## of the second and third MFA; by default one for 6,500 frames, at most 400
dim= ## of the third MFA's features; by default one and a half times the source's
mmi=true ## false leaves out MMI, which is most of the time

# stage <script> [option]... <source> <name>
stage() {
  run_stage "$1" --nj "$nj" --reuse true "${@:2:$#-3}" "$data" "$lang" "${@: -2:1}" "$parts/${*: -1}"
}

# after_fmllr: whether the source has speakers' transforms. mmi_scale: the factor on the scores of
# models that MMI has trained. guard: the folder whose lock keeps a second run out.
begin_stage best "$@"
trap 'rm -rf "$guard"' EXIT
parts=$home/parts members=(first second third) scale=1
small=(--num-analyzers "$num_analyzers" --pool true --adapt true --num-iters 5 --realign-iters "")
stage train_mfa.sh --num-leaves "$num_leaves" --adapt true "$alidir" first
stage train_mfa.sh "${small[@]}" --init-opts --seed=1 "$parts/first" second
stage train_slda.sh --alpha 0 --after-fmllr "$after_fmllr" --dim "$dim" --num-iters 1 --realign-iters "" \
  --slda-opts --allow-large-dim "$parts/first" lda
stage train_mfa.sh "${small[@]}" --init-opts --seed=2 "$parts/lda" third
if $mmi; then
  # Wider than the lattices of train_mmi.sh, since they also serve two models that did not make them.
  stage make_denlats.sh --acwt 0.04 --beam 8 --lattice-beam 5 --max-active 3000 "$parts/first" denlats
  for name in "${members[@]}"; do
    stage train_mmi.sh --denlat-dir "$parts/denlats" --cleanup true "$parts/$name" "${name}_mmi"
  done
  members=("${members[@]/%/_mmi}") scale=$mmi_scale
fi
run_stage combine.sh --reuse true --scales "$scale" "$parts/first" "${members[@]/#/$parts/}" "$home"

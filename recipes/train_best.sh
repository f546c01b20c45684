#!/usr/bin/env bash
# Usage: train_best.sh [options] <data> <lang> <ali-dir> <exp-dir>
#  e.g.: train_best.sh data/train data/lang exp/sat_ali exp/best
# The system with the fewest errors: three MFAs with speaker parameters, on a new tree. On MFCCs it
# starts from a SAT system. On wide features, such as an encoder's, it takes only the alignments.
# Then run utils/mkgraph.sh and decode.sh on it.
# The stages' own directories are in <exp-dir>/parts, and a rerun keeps those that are finished.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

nj= ## parallel jobs; by default as many as <ali-dir> had
num_leaves= ## most leaves of the tree; by default 4,000 for four hours, rising with the root of that; a quarter more on wide features
num_analyzers= ## of the second and third MFA, and on wide features or with --compact of the first; by default one for 65 seconds, at most 400, or 64 there
dim= ## of the third MFA's features, by default one and a half times the source's; on wide features of all three, by default 100
mmi= ## train by boosted MMI, which is half of the time; by default true, but false on wide features and with --compact
adapt=true ## train with speaker parameters
compact=false ## train one small MFA instead of three
max_parameters=2000000 ## of that MFA

# stage <script> [option]... <source> <name>
stage() {
  run_stage "$1" --nj "$nj" --reuse true "${@:2:$#-3}" "$data" "$lang" "${@: -2:1}" "$parts/${*: -1}"
}

train_on_narrow_features() {
  stage train_mfa.sh --num-leaves "$num_leaves" --adapt "$adapt" "${compact_opts[@]}" "$alidir" first
  ! $compact || return 0
  stage train_mfa.sh "${small[@]}" --init-opts --seed=1 "$parts/first" second
  stage train_slda.sh --alpha 0 --after-fmllr "$after_fmllr" --dim "$dim" --num-iters 1 --realign-iters "" \
    --slda-opts --allow-large-dim "$parts/first" lda
  stage train_mfa.sh "${small[@]}" --init-opts --seed=2 "$parts/lda" third
}

# Each member has its own projection. The first one's GMM builds the tree and realigns.
train_on_wide_features() {
  local at options source=$alidir
  if $needs_rough_tree; then
    stage train_gmm.sh --layer "${member_layers[0]}" --dim 40 --num-leaves "$((num_leaves / 3 + 1))" \
      --num-iters 3 --realign-iters "2 3" "$source" rough_gmm
    source=$parts/rough_gmm
  fi
  for at in "${!members[@]}"; do
    options=(--num-iters 1 --realign-iters "")
    [ "$at" -gt 0 ] || options=(--num-leaves "$num_leaves" --tree-opts --thresh=150 --num-iters 3 --realign-iters "2 3")
    stage train_gmm.sh "${options[@]}" --layer "${member_layers[at]}" --dim "${member_dims[at]}" \
      --splice-opts "--left-context=${member_contexts[at]} --right-context=${member_contexts[at]}" \
      "$source" "${members[at]}_gmm"
    source=$parts/first_gmm
    stage train_mfa.sh "${small[@]}" "${compact_opts[@]}" --num-iters 4 --init-opts "--seed=$at" \
      "$parts/${members[at]}_gmm" "${members[at]}"
  done
}

# is_wide: whether the features need a reduction. If so, member_layers, member_dims and member_contexts
# describe the members' projections, and needs_rough_tree says that the source has too few states for LDA.
# after_fmllr: whether the source has speakers' transforms. combine_opts: the factors on the
# models' scores. guard: the folder whose lock keeps a second run out.
begin_stage best "$@"
trap 'rm -rf "$guard"' EXIT
export COVTOOLS_FEATURE_CACHE=$guard/cache
parts=$home/parts members=(first second third) compact_opts=()
! $compact || members=(first) compact_opts=(--num-analyzers "$num_analyzers" --mfa-opts "--max-parameters=$max_parameters")
small=(--num-analyzers "$num_analyzers" --pool true --adapt "$adapt" --num-iters 5 --realign-iters "")
if $is_wide; then train_on_wide_features; else train_on_narrow_features; fi
if $mmi; then
  # Wider than the lattices of train_mmi.sh, since they also serve two models that did not make them.
  stage make_denlats.sh --search covtools --acwt 0.04 --beam 8 --lattice-beam 5 --max-active 3000 \
    "$parts/first" denlats
  for name in "${members[@]}"; do
    stage train_mmi.sh --denlat-dir "$parts/denlats" --cleanup true "$parts/$name" "${name}_mmi"
  done
  members=("${members[@]/%/_mmi}")
fi
run_stage combine.sh --reuse true "${combine_opts[@]}" "$parts/first" "${members[@]/#/$parts/}" "$home"

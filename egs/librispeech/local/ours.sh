# shellcheck shell=bash disable=SC2154
# Our systems. All start from SAT's alignments.

# ours <system> <ali-dir> <stage> [option]...
ours() {
  once "$recipes/$3" "${jobs[@]}" "${@:4}" "${train[@]}" "exp/$2" "exp/$1"
}

run_best() {
  run_sat
  ours best sat_ali train_best.sh
  decode best best "$recipes/decode.sh"
  decode_more best
}

# How much of its figure is chance. The tree, and so the graph, does not depend on the seed.
run_best_seeds() {
  local seed
  run_best
  for seed in 1 2; do
    ours "best_seed$seed" sat_ali train_best.sh --seed $seed
    decode "best_seed$seed" best "$recipes/decode.sh"
  done
}

# What each ingredient buys, on the lattices of the whole system.
run_best_parts() {
  local name
  run_best
  once "$recipes/combine.sh" exp/best/parts/{first,first,second,third} exp/best_ml
  once "$recipes/combine.sh" exp/best/parts/{first,first} exp/single_ml
  once "$recipes/combine.sh" --scales 0.75 exp/best/parts/{first,first_mmi} exp/single
  for name in best_ml single_ml single; do rescore_both "$name/rescore" best; done
  rescore_both best/parts/first/fmllr best --fmllr true
  rescore_both best/parts/first/adapted best
  rescore_both best/parts/first/unadapted best --adapt false
}

run_compact() {
  run_sat
  ours compact sat_ali train_best.sh --compact true
  decode compact compact "$recipes/decode.sh"
  decode_more compact
}

run_mfa() {
  run_sat
  ours mfa sat_ali train_mfa.sh
  decode mfa sat "$recipes/decode.sh"
}

run_mfa_best() {
  run_sat
  ours mfa_tree sat_ali train_mfa.sh --num-leaves 4000 --adapt true
  decode mfa_tree mfa_tree "$recipes/decode.sh"
}

mfa_denlats() {
  run_mfa_best
  once "$recipes/align.sh" "${jobs[@]}" "${train[@]}" exp/mfa_tree{,_ali}
  # The lattices that train_mmi.sh would make, here so that they are timed apart.
  once "$recipes/make_denlats.sh" "${jobs[@]}" --search covtools --acwt 0.04 --beam 7 --lattice-beam 5 \
    --max-active 1000 "${train[@]}" exp/mfa_tree_{ali,denlats}
}

run_mfa_mmi() {
  mfa_denlats
  ours mfa_mmi mfa_tree_ali train_mmi.sh --denlat-dir exp/mfa_tree_denlats
  best_iteration mfa_mmi mfa_tree 4
}

# stc <system> [option]...: trains, and rescores SAT's lattices.
stc() {
  ours "$1" sat_ali train_stc.sh "${@:2}"
  rescore_both "$1/rescore" sat
}

run_stc() {
  run_sat
  stc rsc --classes rsc
  stc rsc_adapt --classes rsc --adapt true
  stc full --method full
  stc phone --classes phone
  stc rsc40 --classes rsc --num-classes 40
  random_classes exp/sat/final.mdl 40 exp/random.classes
  stc random40 --classes exp/random.classes
  stc global --classes global
}

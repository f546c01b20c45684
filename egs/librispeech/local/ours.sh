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

# What each ingredient buys, on those lattices.
run_best_parts() {
  local name
  run_best
  once "$recipes/combine.sh" exp/best/parts/{first,first,second,third} exp/best_ml
  once "$recipes/combine.sh" exp/best/parts/{first,first} exp/single_ml
  once "$recipes/combine.sh" --scales 0.75 exp/best/parts/{first,first_mmi} exp/single
  for name in best_ml single_ml single; do rescore_both "$name/rescore" best; done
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

# What each ingredient of the adapted MFA buys.
run_mfa_parts() {
  run_mfa_best
  rescore_both mfa_tree/unadapted mfa_tree --adapt false
  rescore_both mfa_tree/regions mfa_tree --offset-opts --regions-only=true
  rescore_both mfa_tree/fmllr mfa_tree --fmllr true
  ours mfa_unpooled sat_ali train_mfa.sh --num-leaves 4000 --pool false
  rescore_both mfa_unpooled/rescore mfa_tree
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

run_stc_mmi() {
  run_stc
  sat_denlats
  ours rsc_mmi rsc_adapt train_mmi.sh --denlat-dir exp/sat_denlats
  best_iteration rsc_mmi sat 4
}

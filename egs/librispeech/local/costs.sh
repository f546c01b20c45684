# shellcheck shell=bash disable=SC2154
# Pieces of work that are run only to be timed, under exp/costs.

# sat_features <part> <dir-with-transforms>
sat_features() {
  local options
  read -ra options <exp/sat/splice_opts
  apply-cmvn "--utt2spk=ark:data/$1/utt2spk" "scp:data/$1/cmvn.scp" "scp:data/$1/feats.scp" ark:- |
    splice-feats "${options[@]}" ark:- ark:- | transform-feats exp/sat/final.mat ark:- ark:- |
    transform-feats "--utt2spk=ark:data/$1/utt2spk" "ark:cat $2/trans.* |" ark:- ark:-
}

kaldi_alignment() {
  utils/sym2int.pl --map-oov "$(cat data/lang/oov.int)" -f 2- data/lang/words.txt data/train/text |
    compile-train-graphs --read-disambig-syms=data/lang/phones/disambig.int exp/sat/{tree,final.mdl} \
      data/lang/L.fst ark:- ark:- | gzip -1 >"$1/fsts.gz"
  sat_features train exp/sat_ali | gmm-align-compiled --transition-scale=1.0 --acoustic-scale=0.1 \
    --self-loop-scale=0.1 --beam=10 --retry-beam=40 exp/sat/final.mdl "ark:gunzip -c $1/fsts.gz |" \
    ark,s,cs:- ark:- | gzip >"$1/ali.gz"
}

sgmm2_rescoring() {
  sat_features dev exp/sat/decode_dev | sgmm2-gselect --full-gmm-nbest=15 exp/sgmm2/final.mdl ark:- "ark:$1/gselect"
  sat_features dev exp/sat/decode_dev | sgmm2-rescore-lattice "--gselect=ark,s,cs:$1/gselect" \
    exp/sgmm2/final.alimdl "ark:gunzip -c exp/sgmm2/decode_dev/lat.*.gz |" ark,s,cs:- ark:- | gzip >"$1/lat.gz"
}

# dense_scoring <count> <dir>: of dev, with <count> analyzers selected.
dense_scoring() {
  sat_features dev exp/sat/decode_dev | compute-loglikes --select="$1" exp/mfa_tree/final.mdl ark:- ark:/dev/null
}

run_costs() {
  local system count
  train_sat
  once kaldi_alignment exp/costs/align_sat
  for system in mfa rsc; do
    [ ! -f "exp/$system/.done" ] ||
      once "$recipes/align.sh" "${jobs[@]}" "${train[@]}" "exp/$system" "exp/costs/align_$system"
  done
  [ ! -f exp/sgmm2/decode_dev/.done ] || once sgmm2_rescoring exp/costs/rescore_sgmm2
  [ ! -f exp/mfa/.done ] || rescore_both mfa/rescore sat
  for count in 0 16; do
    [ ! -f exp/mfa_tree/.done ] || once dense_scoring $count exp/costs/score_$count
  done
  [ ! -f exp/best/graph/.done ] ||
    once "$recipes/decode.sh" "${jobs[@]}" "${search[@]}" --search kaldi --skip-scoring true \
      --transform-dir exp/sat/decode_dev exp/best/graph data/dev exp/best/by_kaldi_dev
  # RSC is timed beside SAT. Where that came finished, its training is repeated.
  [[ -s exp/sat/.done || ! -f exp/rsc/.done ]] ||
    once steps/train_sat.sh --cmd "$cmd" 2500 15000 "${train[@]}" exp/sat_ali exp/costs/train_sat
}

# shellcheck shell=bash disable=SC2154
# Systems on a frozen encoder, for any experiment that has SAT's alignments. It defines
# `score <part> <dir-without-the-part>` and `jobs_for <part>`.

encoder_search=(--beam 11 --max-active 2000)

encoder_features() {
  local part
  once "$recipes/make_encoder_feats.sh" "${jobs[@]}" data/train{,_enc}
  for part in dev test; do
    once "$recipes/make_encoder_feats.sh" --cmd "$cmd" --nj "$(jobs_for $part)" \
      --encoder data/train_enc/encoder.onnx "data/$part"{,_enc}
  done
}

# decode_encoder <system> <suffix of the data> <script>
decode_encoder() {
  local part
  once utils/mkgraph.sh data/lang "exp/$1" "exp/$1/graph"
  for part in dev test; do
    once "$3" --cmd "$cmd" --nj "$(jobs_for $part)" "${encoder_search[@]}" --skip-scoring true \
      "exp/$1/graph" "data/$part$2" "exp/$1/decode_$part"
    score $part "exp/$1/decode"
  done
}

# rescore_encoder <system>/<name> [option]...: the lattices of train_best.sh.
rescore_encoder() {
  local part
  for part in dev test; do
    once "$recipes/rescore.sh" --cmd "$cmd" "${@:2}" --skip-scoring true \
      data/lang "data/${part}_enc" "exp/enc/decode_$part" "exp/$1_$part"
    score $part "exp/$1"
  done
}

run_encoder() {
  run_sat
  encoder_features
  once "$recipes/train_best.sh" "${jobs[@]}" data/train_enc data/lang exp/{sat_ali,enc}
  decode_encoder enc _enc "$recipes/decode.sh"
}

# What adaptation and the second and third member buy.
run_encoder_parts() {
  run_encoder
  rescore_encoder enc/unadapted --adapt false
  once "$recipes/combine.sh" --scales 0.7 exp/enc/parts/{first,first} exp/enc_single
  rescore_encoder enc_single/rescore
}

# store_reduced <data> <new-data>: the features that the first member's projection starts from.
store_reduced() {
  cp "$1"/{text,utt2spk,spk2utt,frame_shift} "$2" &&
    apply-cmvn "--utt2spk=ark:$1/utt2spk" "scp:$1/cmvn.scp" "scp:$1/feats.scp" ark:- |
    transform-feats exp/enc/reduction.mat ark:- "ark,scp:$PWD/$2/feats.ark,$2/feats.scp" &&
    steps/compute_cmvn_stats.sh "$2"
}

# lang_with_hmms_of <system> <new-lang>
lang_with_hmms_of() {
  cp -R data/lang/. "$2" &&
    copy-transition-model --binary=false "$1/final.mdl" - | sed -n '/<Topology>/,/<\/Topology>/p' >"$2/topo"
}

# Kaldi's LDA+MLLT system, with the layer, the HMMs and the alignments of our first member.
run_encoder_gmm() {
  local part
  run_encoder
  for part in train dev test; do once store_reduced "data/${part}_"{enc,reduced}; done
  once lang_with_hmms_of exp/enc data/lang_enc
  once steps/train_lda_mllt.sh --cmd "$cmd" --dim 100 --splice-opts "--left-context=0 --right-context=0" \
    --num-iters 20 --max-iter-inc 15 --realign-iters "7 14" --mllt-iters "2 4 6" \
    "${gmm_size[@]}" data/train_reduced data/lang_enc exp/enc/parts/first_gmm exp/enc_gmm
  decode_encoder enc_gmm _reduced steps/decode.sh
}

# trial <name> <stage> [option]...: from the first member's GMM, on its alignments.
trial() {
  once "$recipes/$2" "${jobs[@]}" --realign-iters "" --num-iters 2 "${@:3}" \
    data/train_enc data/lang exp/enc/parts/first_gmm "exp/trial_$1"
  rescore_encoder "trial_$1/rescore"
}

# Each paper beside its control. The projections go from 160 dimensions to 40, where LDA loses most.
run_encoder_papers() {
  local alpha
  run_encoder
  trial lda train_slda.sh --alpha 0
  once "$recipes/make_denlats.sh" "${jobs[@]}" --acwt 0.04 --beam 7 --lattice-beam 4 --max-active 500 \
    data/train_enc data/lang exp/trial_{lda,denlats}
  for alpha in 0.3 0.9; do
    trial "slda$alpha" train_slda.sh --alpha $alpha --acwt 0.04 --denlat-dir exp/trial_denlats
  done
  trial hlda train_hlda.sh
  trial unit train_cpda.sh --projection exp/trial_lda/0.mat
  trial cpda train_cpda.sh
  trial global train_stc.sh --classes global
  trial phone train_stc.sh --classes phone
  trial rsc train_stc.sh --classes rsc --num-classes 30
}

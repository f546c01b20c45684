# shellcheck shell=bash disable=SC2154
# RSC, sLDA and CPDA where their papers found a gain. Every system is decoded in full.

# random_classes <model> <how-many> <file>: a class for each pdf.
random_classes() {
  am-info --print-args=false "$1" |
    awk -v size="$2" '/pdfs/ { srand(1); for (n = 0; n < $NF; n++) print int(size * rand()) }' >"$3"
}

# on_deltas <name> [option]...
on_deltas() {
  ours "deltas_$1" deltas train_stc.sh "${@:2}"
  decode "deltas_$1" deltas "$recipes/decode.sh" "${narrow[@]}"
}

settled=(--num-iters auto --realign-iters "")

# The comparison of RSC's paper. Few Gaussians, so that each has many frames, on features that
# nothing has decorrelated.
run_tyings() {
  local size
  train_sat
  once steps/train_deltas.sh --cmd "$cmd" --num-iters 16 --max-iter-inc 10 --realign-iters "8 14" \
    2500 4000 "${train[@]}" exp/{sat_ali,deltas}
  on_deltas phone --classes phone "${settled[@]}"
  for size in 80 40; do
    on_deltas "rsc$size" --classes rsc --num-classes $size "${settled[@]}"
    random_classes exp/deltas/final.mdl $size exp/deltas/random$size
    on_deltas "random$size" --classes exp/deltas/random$size "${settled[@]}"
  done
}

# With the two ends of the range, and the stage's defaults.
run_deltas() {
  run_tyings
  decode deltas deltas "$recipes/decode.sh" "${narrow[@]}"
  on_deltas rsc --classes rsc
  on_deltas full --method full "${settled[@]}"
}

# Lattices with real rivals: each half of the speakers is decoded under a unigram, at a low
# acoustic scale, by Gaussians that were estimated on the other half.
unseen_lattices() {
  local half
  for half in 1 2; do
    awk -v half=$half 'NR % 2 == half % 2 { print $1 }' data/train/spk2utt >"$1/speakers.$half"
    utils/subset_data_dir.sh --spk-list "$1/speakers.$half" data/train "data/train_half$half" || return
  done
  for half in 1 2; do
    "$recipes/train_stc.sh" --cmd "$cmd" --nj 1 --classes global --reuse true \
      "data/train_half$((3 - half))" data/lang exp/lda "$1/model$half" &&
      "$recipes/make_denlats.sh" --cmd "$cmd" --nj 1 --acwt 0.05 --beam 7 --lattice-beam 4 --max-active 1000 \
        --reuse true "data/train_half$half" data/lang "$1/model$half" "$1/lattices$half" &&
      ln -sf "lattices$half/lat.1.gz" "$1/lat.$half.gz" || return
  done
  echo 2 >"$1/num_jobs"
}

# project <name> <stage> [option]...: every projection gets the same retraining.
project() {
  ours "proj_$1" lda "$2" --num-iters 4 --realign-iters "" "${@:3}"
  decode "proj_$1" lda "$recipes/decode.sh"
}

run_projections() {
  project lda train_slda.sh --alpha 0
  project unit train_cpda.sh --projection exp/proj_lda/final.mat
  project cpda train_cpda.sh
  project hlda train_hlda.sh
  project gradient train_slda.sh --method gradient
  once unseen_lattices exp/lda_denlats
  project slda train_slda.sh --acwt 0.05 --denlat-dir exp/lda_denlats
}

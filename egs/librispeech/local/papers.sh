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
  once frame_accuracy "proj_$1" "exp/proj_$1/frames"
}

# frame_accuracy <system> <dir>: of each held-out utterance, against the baseline's alignment.
frame_accuracy() {
  local part
  for part in dev test; do
    "$COVTOOLS_PYTHON" "$here/local/frame_accuracy.py" "data/$part" "exp/lda_ali_$part" "exp/$1" \
      >"$2/$part" || return
  done
}

run_projections() {
  local part alpha name
  for part in dev test; do
    once "$recipes/align.sh" "${jobs[@]}" "data/$part" data/lang exp/lda "exp/lda_ali_$part"
  done
  project lda train_slda.sh --alpha 0
  project unit train_cpda.sh --projection exp/proj_lda/final.mat
  project cpda train_cpda.sh
  project hlda train_hlda.sh
  for name in lda unit cpda hlda; do decode "proj_$name" lda "$recipes/decode.sh"; done
  once unseen_lattices exp/lda_denlats
  for alpha in 0.3 0.7 1.0; do
    project "slda$alpha" train_slda.sh --alpha $alpha --acwt 0.05 --denlat-dir exp/lda_denlats
  done
  # The α with dev's most right frames is decoded.
  alpha=$(awk '{ right[FILENAME] += $3 } END { for (name in right) print right[name], name }' \
    exp/proj_slda*/frames/dev | sort -n | tail -n 1 | sed 's/.*slda//; s,/.*,,')
  decode "proj_slda$alpha" lda "$recipes/decode.sh"
}

# accumulate_spliced <data> <acc> [option]...: of the speech frames, on the baseline's alignments.
accumulate_spliced() {
  local options
  read -ra options <exp/lda/splice_opts
  apply-cmvn "--utt2spk=ark:$1/utt2spk" "scp:$1/cmvn.scp" "scp:$1/feats.scp" ark:- |
    splice-feats "${options[@]}" ark:- ark:- |
    acc-slda "--silence-phones=$(cat data/lang/phones/silence.csl)" --silence-weight=0 "${@:3}" \
      exp/lda/final.mdl ark:- "ark:gunzip -c exp/lda/ali.*.gz |" "$2"
}

compare_subspaces() {
  local posteriors="gunzip -c exp/lda_denlats/lat.*.gz | lattice-to-post --acoustic-scale=0.05 ark:- ark:-"
  accumulate_spliced data/train "$1/num.acc" "--den-posts=ark:$posteriors |" "--write-den-acc=$1/den.acc" &&
    accumulate_spliced data/train_half1 "$1/half.acc" &&
    "$COVTOOLS_PYTHON" "$here/local/subspaces.py" "$1"/{num,den,half}.acc >"$1/table"
}

run_subspaces() {
  once unseen_lattices exp/lda_denlats
  once compare_subspaces exp/subspaces
}

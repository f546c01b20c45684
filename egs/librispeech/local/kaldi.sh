# shellcheck shell=bash disable=SC2154
# The data, and Kaldi's own systems. The sizes follow Kaldi's mini_librispeech and rm recipes.

from_experiment() {
  local part
  [ ! -f exp/sat_ali/ali.1.gz ] || [ -f .copying ] || return 0
  touch .copying
  # Paths in scp files may be relative, so all comes along. Of the systems, LDA and SAT do, and
  # any SGMM2, whose lattices give the best system a peer without hours of training.
  find "$1/" -mindepth 1 -maxdepth 1 ! -name exp ! -name steps ! -name utils ! -name path.sh \
    ${train_from:+! -name data} -exec cp -R {} . \;
  mkdir -p exp
  if [ -n "$train_from" ]; then # its own dev and test stay behind, with their decodes
    mkdir -p "$test_lang" exp/{sat,sat_ali}
    cp -RL "$1"/data/{train,lang} data
    for part in sat sat_ali; do find -L "$1/exp/$part/" -maxdepth 1 -type f -exec cp {} "exp/$part" \; ; done
  else
    cp -R "$1"/exp/{sat,sat_ali} exp
    [ ! -d "$1/exp/lda" ] || cp -R "$1/exp/lda" exp
    [ ! -d "$1/exp/sgmm2" ] || cp -R "$1/exp/sgmm2" exp/sgmm2_given
  fi
  chmod -R u+w .
  for part in dev test; do
    [ ! -f "exp/sat/decode_$part/lat.1.gz" ] || touch "exp/sat/decode_$part/.done"
  done
  rm .copying
}

# copy_more_speakers <kaldi-dir> <dir>: its test set becomes the part "more". The features stay there.
copy_more_speakers() {
  local file system
  mkdir -p data/lang_more exp/sat/decode_more
  cp -RL "$1"/data/lang/. data/lang_more &&
    cp -L "$1"/data/test/{text,utt2spk,spk2utt} "$2" &&
    cp -L "$1"/exp/sat/decode_test/{trans.*,num_jobs} exp/sat/decode_more || return
  for file in feats.scp cmvn.scp; do
    top=$1 awk '$2 !~ /^\// { $2 = ENVIRON["top"] "/" $2 } 1' "$1/data/test/$file" >"$2/$file" || return
  done
  for system in sat sgmm2_given; do
    file=$1/hyp/${system%_given}
    [ ! -f "$file" ] || install -D -m 644 "$file" "exp/$system/decode_more/hyp.txt" || return
  done
  chmod -R u+w "$2" data/lang_more exp/sat/decode_more
}

# prepare <audio-dir> <lexicon> <arpa> data
prepare() {
  local part own=(train dev test) cut=() phones=()
  command -v flac >/dev/null || fail "flac is not on PATH"
  [ -z "$most_held_out" ] || cut=(--most-held-out "$most_held_out")
  if [ -n "$train_from" ]; then
    own=(dev test) cut+=(--trained-on data/train/utt2spk)
    phones=(--phone-symbol-table data/lang/phones.txt)
  fi
  "$COVTOOLS_PYTHON" "$here/local/prepare_data.py" ${cut[@]+"${cut[@]}"} "$1" "$2" data || return
  if $noisy; then
    # Every part takes the same ratios in turn, so every speaker's mean is of the same mixture.
    cp data/train/wav.scp data/local/talkers.scp
    for part in train dev test; do
      "$COVTOOLS_PYTHON" "$here/../common/add_noise.py" --snrs=20,15,10,5 \
        --babble=data/local/talkers.scp "data/$part" "data/$part" || return
    done
  fi
  mkdir -p conf
  [ -f conf/mfcc.conf ] || echo --use-energy=false >conf/mfcc.conf
  for part in "${own[@]}"; do
    utils/utt2spk_to_spk2utt.pl "data/$part/utt2spk" >"data/$part/spk2utt"
    steps/make_mfcc.sh "${jobs[@]}" --write-utt2dur false "data/$part" &&
      steps/compute_cmvn_stats.sh "data/$part" || return
  done
  utils/prepare_lang.sh ${phones[@]+"${phones[@]}"} data/local/dict "<UNK>" data/local/lang "$test_lang" &&
    gzip -dcf "$3" | arpa2fst --disambig-symbol='#0' "--read-symbol-table=$test_lang/words.txt" - "$test_lang/G.fst"
}

train_lda() {
  local short
  short=$(awk 'END { print (NR < 700 ? NR : 700) }' data/train/utt2spk)
  [ -d data/train_short ] || utils/subset_data_dir.sh --shortest data/train "$short" data/train_short
  once steps/train_mono.sh "${jobs[@]}" --boost-silence 1.25 data/train_short data/lang exp/mono
  once steps/align_si.sh "${jobs[@]}" --boost-silence 1.25 "${train[@]}" exp/mono{,_ali}
  once steps/train_deltas.sh --cmd "$cmd" --num-iters 20 --max-iter-inc 15 --realign-iters "7 14" \
    2000 10000 "${train[@]}" exp/{mono_ali,tri1}
  once steps/train_lda_mllt.sh --cmd "$cmd" --splice-opts "--left-context=3 --right-context=3" \
    2500 15000 "${train[@]}" exp/{tri1,lda}
}

train_sat() {
  [ -f exp/lda/.done ] || return 0 # it came finished
  once steps/train_sat.sh --cmd "$cmd" 2500 15000 "${train[@]}" exp/{lda,sat}
  once steps/align_fmllr.sh "${jobs[@]}" --use-graphs true "${train[@]}" exp/sat{,_ali}
}

run_sat() {
  train_sat
  decode sat sat steps/decode_fmllr.sh
  if [ -f exp/sgmm2_given/decode_test/lat.1.gz ]; then
    score dev exp/sgmm2_given/decode
    score test exp/sgmm2_given/decode
  fi
}

run_sgmm2() {
  run_sat
  once steps/train_ubm.sh --cmd "$cmd" 400 "${train[@]}" exp/{sat_ali,ubm}
  once steps/train_sgmm2.sh --cmd "$cmd" 5000 7000 "${train[@]}" exp/{sat_ali,ubm/final.ubm,sgmm2}
  decode sgmm2 sgmm2 steps/decode_sgmm2.sh
}

run_sgmm2_mmi() {
  local adapt=(--transform-dir exp/sat_ali)
  run_sgmm2
  once steps/align_sgmm2.sh "${jobs[@]}" "${adapt[@]}" --use-graphs true --use-gselect true "${train[@]}" exp/sgmm2{,_ali}
  once steps/make_denlats_sgmm2.sh "${jobs[@]}" "${adapt[@]}" "${train[@]}" exp/sgmm2_{ali,denlats}
  once steps/train_mmi_sgmm2.sh --cmd "$cmd" "${adapt[@]}" --boost 0.1 "${train[@]}" exp/sgmm2_{ali,denlats,bmmi}
  best_iteration sgmm2_bmmi sgmm2 4
}

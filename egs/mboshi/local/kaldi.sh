# shellcheck shell=bash disable=SC2154
# The data, and Kaldi's own system on MFCCs.

# make_lang <name> [option]...: from data/local/dict<name> to data/lang<name>. Phones do not
# depend on their position in a word, so that one model serves words and single letters.
make_lang() {
  utils/prepare_lang.sh --position-dependent-phones false "${@:2}" \
    "data/local/dict$1" "<UNK>" "data/local/lang$1" "data/lang$1" &&
    arpa2fst --disambig-symbol='#0' "--read-symbol-table=data/lang$1/words.txt" \
      "data/local/bigram$1.arpa" "data/lang$1/G.fst"
}

# prepare <corpus-dir> data
prepare() {
  local part
  "$COVTOOLS_PYTHON" "$here/local/prepare_data.py" "$1" data || return
  mkdir -p conf
  [ -f conf/mfcc.conf ] || echo --use-energy=false >conf/mfcc.conf
  for part in train dev test; do
    utils/utt2spk_to_spk2utt.pl "data/$part/utt2spk" >"data/$part/spk2utt"
    steps/make_mfcc.sh --cmd "$cmd" --nj "$(jobs_for "$part")" --write-utt2dur false "data/$part" &&
      steps/compute_cmvn_stats.sh "data/$part" || return
  done
  "$COVTOOLS_PYTHON" "$here/local/bigram.py" data/train/text >data/local/bigram.arpa &&
    "$COVTOOLS_PYTHON" "$here/local/bigram.py" --letters data/train/text >data/local/bigram_letters.arpa &&
    make_lang "" || return
  # Letters need no disambiguation symbols; with as many as the words have, phones.txt is the same.
  # A pause is rarer after a letter than after a word.
  make_lang _letters --sil-prob 0.1 \
    --num-extra-phone-disambig-syms "$(grep -vcx '#0' data/lang/phones/disambig.txt)" &&
    cmp data/lang{,_letters}/phones.txt
}

train_sat() {
  once steps/train_mono.sh "${jobs[@]}" --boost-silence 1.25 "${train[@]}" exp/mono
  once steps/align_si.sh "${jobs[@]}" --boost-silence 1.25 "${train[@]}" exp/mono{,_ali}
  once steps/train_deltas.sh --cmd "$cmd" --num-iters 20 --max-iter-inc 15 --realign-iters "7 14" \
    800 5000 "${train[@]}" exp/{mono_ali,tri1}
  once steps/train_lda_mllt.sh --cmd "$cmd" --splice-opts "--left-context=3 --right-context=3" \
    1000 7000 "${train[@]}" exp/{tri1,lda}
  once steps/train_sat.sh --cmd "$cmd" 1000 7000 "${train[@]}" exp/{lda,sat}
  once steps/align_fmllr.sh "${jobs[@]}" --use-graphs true "${train[@]}" exp/sat{,_ali}
}

run_sat() {
  train_sat
  decode sat steps/decode_fmllr.sh
}

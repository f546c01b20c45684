# shellcheck shell=bash disable=SC2154
# The data, and Kaldi's own system on MFCCs.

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
    utils/prepare_lang.sh --position-dependent-phones false data/local/dict "<UNK>" data/local/lang data/lang &&
    arpa2fst --disambig-symbol='#0' --read-symbol-table=data/lang/words.txt data/local/bigram.arpa data/lang/G.fst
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

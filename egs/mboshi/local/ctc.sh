# shellcheck shell=bash disable=SC2154
# The control: a small BiLSTM with CTC on the frozen encoder's frames, searched with the same
# lexicon and grammar as the other systems. README.md has the trials that chose its settings.

# encoder_data <data> <new-data>: whisper-base's layers 2 to 5, side by side.
encoder_data() {
  local out=$PWD/$2
  cp "$1"/{text,utt2spk,spk2utt} "$2" &&
    compute-encoder-feats --layers=2,3,4,5 --compress=true "--write-front-end=$2/front_end.json" \
      "--write-num-frames=ark,t:$2/utt2num_frames" "--utt2spk=$1/utt2spk" \
      "--write-cmvn-stats=ark,scp:$out/cmvn.ark,$2/cmvn.scp" \
      "scp:$1/wav.scp" "ark,scp:$out/feats.ark,$2/feats.scp" &&
    echo 0.02 >"$2/frame_shift"
}

# ctc_train [option]... <dir>
ctc_train() {
  "$COVTOOLS_PYTHON" "$here/local/ctc.py" train "${@:1:$#-1}" data/{train,dev}_enc2345 data/lang "${*: -1}/final.npz"
}

# ctc_tokens <lang>: prints the transducer that merges repeats and drops blanks. State p has just
# read phone p, as the transition-id 2p; phone 1, silence, is the blank.
ctc_tokens() {
  awk 'BEGIN { phone[count = 1] = 1 }
    { phone[++count] = $1 }
    END {
      for (from = 1; from <= count; from++) {
        for (to = 1; to <= count; to++)
          print phone[from], phone[to], 2 * phone[to], (to == 1 || to == from ? 0 : phone[to])
        print phone[from]
      }
    }' "$1/phones/nonsilence.int"
}

# ctc_graph <lang> <graph-dir>: tokens, lexicon and grammar. Kaldi's search also asks for a model,
# whose one-state phones only map transition-ids to the network's outputs.
ctc_graph() {
  cp "$1/words.txt" "$2" &&
    ctc_tokens "$1" | fstcompile | fstarcsort --sort_type=olabel >"$2/T.fst" &&
    fsttablecompose "$1"/{L_disambig,G}.fst | fstdeterminizestar --use-log=true | fstminimizeencoded |
    fstpushspecial | fstrmsymbols "$1/phones/disambig.int" | fstarcsort --sort_type=ilabel |
    fsttablecompose "$2/T.fst" - >"$2/TLG.fst" &&
    utils/gen_topo.pl 1 1 "$(cat "$1/phones/nonsilence.csl")" "$(cat "$1/phones/silence.csl")" >"$2/topo" &&
    gmm-init-mono "$2/topo" 1 "$2/tokens.mdl" /dev/null
}

# ctc_decode <graph-dir> <data> <decode-dir>: with the model in <decode-dir>'s parent.
ctc_decode() {
  echo 1 >"$3/num_jobs"
  "$COVTOOLS_PYTHON" "$here/local/ctc.py" scores "${3%/*}/final.npz" "$2" ark:- |
    latgen-faster-mapped --acoustic-scale=0.1 --beam=16 --lattice-beam=6 --max-active=7000 \
      --allow-partial=true --phone-determinize=false "$1"/{tokens.mdl,TLG.fst} ark:- ark:- |
    gzip >"$3/lat.1.gz"
}

run_ctc() {
  local part units
  for part in train dev test; do once encoder_data "data/$part" "data/${part}_enc2345"; done
  once ctc_train exp/ctc
  for units in "" _letters; do
    once ctc_graph "data/lang$units" "exp/ctc/graph$units"
    for part in dev test; do
      once ctc_decode "exp/ctc/graph$units" "data/${part}_enc2345" "exp/ctc/decode${units}_$part"
      score "$part" "data/lang$units" "exp/ctc/decode$units"
    done
  done
}

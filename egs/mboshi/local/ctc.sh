# shellcheck shell=bash disable=SC2154
# The control: a small BiLSTM with CTC on the frozen encoder's frames, searched with the same
# lexicon and grammar as the other systems.

# ctc_train [option]... <dir>
ctc_train() {
  "$COVTOOLS_PYTHON" "$here/local/ctc.py" train "${@:1:$#-1}" data/{train,dev}_enc data/lang "${*: -1}/final.npz"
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
  local part
  encoder_features
  once ctc_train exp/ctc
  once ctc_graph data/lang exp/ctc/graph
  for part in dev test; do
    once ctc_decode exp/ctc/graph "data/${part}_enc" "exp/ctc/decode_$part"
    score $part exp/ctc/decode
  done
}

# shellcheck shell=bash
# Compiling a decoding graph, as Mohri, Pereira and Riley describe it in "Speech recognition with
# weighted finite-state transducers". The plan gives:
#   lang, srcdir                      the lang directory, and that of the model and its tree
#   context_width, central_position   the tree's phonetic context
#   num_pdfs                          the number of its leaves

# compile_hclg <G.fst> <new-folder>: leaves a graph directory such as Kaldi's scripts expect.
compile_hclg() {
  local name determinize="fstdeterminizestar --use-log=true" hmms="$srcdir/tree $srcdir/final.mdl"
  mkdir -p "$2/phones"
  job - make_graph "fsttablecompose $lang/L_disambig.fst $1 | $determinize | fstminimizeencoded | fstpushspecial |" \
    "fstcomposecontext --context-size=$context_width --central-position=$central_position" \
    "--read-disambig-syms=$lang/phones/disambig.int $scratch/contexts |" \
    "fstarcsort --sort_type=ilabel >$scratch/CLG.fst &&" \
    "make-h-transducer --transition-scale=${transition_scale:-1.0} --disambig-syms-out=$2/disambig_tid.int" \
    "$scratch/contexts $hmms >$scratch/H.fst &&" \
    "fsttablecompose $scratch/H.fst $scratch/CLG.fst | $determinize | fstrmsymbols $2/disambig_tid.int |" \
    "fstrmepslocal | fstminimizeencoded | add-self-loops --self-loop-scale=${self_loop_scale:-0.1} --reorder=true" \
    "$srcdir/final.mdl | fstconvert --fst_type=const >$2/HCLG.fst"
  # The header of an FST takes 65 bytes, and each state or arc at least 16 more.
  [ "$(stat -c %s "$2/HCLG.fst")" -gt 100 ] || fail "the graph is empty: $lang/L_disambig.fst has no path of $1"
  for name in "$lang"/{words.txt,phones.txt,word_start} \
    "$lang"/phones/{{word_boundary,align_lexicon,optional_silence}.*,silence.csl,disambig.{txt,int}}; do
    [ ! -f "$name" ] || cat "$name" >"$2/${name#"$lang"/}"
  done
  echo "$num_pdfs" >"$2/num_pdfs"
}

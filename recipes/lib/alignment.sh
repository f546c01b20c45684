# shellcheck shell=bash disable=SC2154
# Forced alignment with any model that compute-loglikes takes. Uses $lang, $sdata, $nj and $dir.

option_files+=("${BASH_SOURCE[0]}")

beam=10 ## alignment beam
retry_beam=40 ## beam for an utterance that fails at first
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1" ## for alignment

# inherit_states <exp-dir>: the tree and the phone table, once they are known to fit $lang.
inherit_states() {
  need "$1"/{final.mdl,tree} "$lang"/{phones.txt,words.txt,oov.int,L.fst} "$data/text"
  [ ! "$1" -ef "$dir" ] || fail "$dir cannot be both the source and the output"
  utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$1/phones.txt" ||
    fail "$lang and $1 have different phones"
  cp "$1/tree" "$lang/phones.txt" "$dir"
}

# compile_graphs <model>
compile_graphs() {
  job "$nj" compile_graphs.JOB \
    "utils/sym2int.pl --map-oov $(cat "$lang/oov.int") -f 2- $lang/words.txt $sdata/JOB/text |" \
    "compile-train-graphs --read-disambig-syms=$lang/phones/disambig.int" \
    "$dir/tree $1 $lang/L.fst ark:- ark:- | gzip -n >$scratch/fsts.JOB.gz"
  publish_all fsts.JOB.gz "$nj"
}

# align <log-name> <model> <features>
align() {
  job "$nj" "$1" "$3 | compute-loglikes $2 ark:- ark:- |" \
    "align-compiled-mapped $scale_opts --beam=$beam --retry-beam=$retry_beam $2" \
    "\"ark,s,cs:gunzip -c $dir/fsts.JOB.gz |\" ark:- ark:- | gzip -n >$scratch/ali.JOB.gz"
  publish_all ali.JOB.gz "$nj"
}

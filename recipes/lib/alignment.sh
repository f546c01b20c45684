# shellcheck shell=bash disable=SC2154
# Forced alignment with any model of ours, or a Kaldi GMM. Uses $lang, $sdata, $nj and $dir.

. "$(dirname "${BASH_SOURCE[0]}")/speakers.sh"
option_files+=("${BASH_SOURCE[0]}")

beam=10 ## alignment beam
retry_beam=40 ## beam for an utterance that fails at first
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1" ## for alignment
boost_silence=1.0 ## factor on the likelihood of optional silence, in alignment

# inherit_states <exp-dir>: the tree and the phone table, once they are known to fit $lang.
inherit_states() {
  need "$1"/{final.mdl,tree} "$lang"/{phones.txt,words.txt,oov.int,L.fst} "$data/text"
  utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$1/phones.txt" ||
    fail "$lang and $1 have different phones"
  cp "$1/tree" "$lang/phones.txt" "$dir"
}

# compile_graphs <model>
compile_graphs() {
  job "$nj" compile_graphs.JOB \
    "utils/sym2int.pl --map-oov $(cat "$lang/oov.int") -f 2- $lang/words.txt $sdata/JOB/text |" \
    "compile-train-graphs --read-disambig-syms=$lang/phones/disambig.int" \
    "$dir/tree $1 $lang/L.fst ark:- ark:- | gzip -1n >$scratch/fsts.JOB.gz"
  publish_all fsts.JOB.gz "$nj"
}

# align <log-name> <model> <features> [options for align-graphs]: leaves $scratch/ali.JOB.gz.
align() {
  job "$nj" "$1" "$3 | align-graphs $scale_opts --beam=$beam --retry-beam=$retry_beam ${4:-}" \
    "--silence-phones=$(cat "$lang/phones/optional_silence.csl") --boost-silence=$boost_silence $2" \
    "\"ark,s,cs:gunzip -c $dir/fsts.JOB.gz |\" ark:- ark:- | gzip -n >$scratch/ali.JOB.gz"
}

#!/usr/bin/env bash
# Usage: make_denlats.sh [options] <data> <lang> <src-dir> <denlat-dir>
#  e.g.: make_denlats.sh data/train data/lang exp/tri3b_mfa exp/tri3b_mfa_denlats
# Denominator lattices, under a unigram model of the transcripts, with any covtools model or a
# Kaldi GMM.

. "$(dirname "${BASH_SOURCE[0]}")/lib/lattices.sh"

nj= ## parallel jobs; by default 4, or one for each speaker if they are fewer
stage=0 ## 1 keeps the graph of an earlier run
transform_dir= ## fMLLR transforms of these speakers; by default those of <src-dir>, if any
acwt=0.1 ## acoustic scale
beam=13.0 ## search beam
lattice_beam=7.0 ## lattice beam
max_active=5000 ## most active states

parse_command_line 4 "$@"
data=${arguments[0]} lang=${arguments[1]} srcdir=${arguments[2]}
count_jobs "$data"
need_count stage 0
need "$srcdir"/{final.mdl,tree} "$lang"/{phones.txt,words.txt,oov.int} "$data/text"
utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$srcdir/phones.txt" ||
  fail "$lang and $srcdir have different phones"
need_other "${arguments[3]}" "$data" "$lang" "$srcdir"
open_directory "${arguments[3]}"
split_data "$data" "$nj"
cp "$lang/phones.txt" "$dir"
copy_transforms "$(transforms_for "$srcdir" "$transform_dir")" "$scratch"

if [ "$stage" -eq 0 ]; then
  cp -RL "$lang" "$scratch/lang"
  chmod -R u+w "$scratch/lang"
  rm -rf "$scratch/lang/tmp"
  job - make_graph "utils/sym2int.pl --map-oov $(cat "$lang/oov.int") -f 2- $lang/words.txt $data/text |" \
    "sed 's/^[^[:space:]]*//' | utils/make_unigram_grammar.pl | fstcompile |" \
    "fstarcsort --sort_type=ilabel >$scratch/lang/G.fst &&" \
    "utils/mkgraph.sh $scratch/lang $srcdir $scratch/dengraph"
  rm -rf "$dir/dengraph"
  publish dengraph
fi

resume_stage=1
generate_lattices decode_den.JOB "$srcdir/final.mdl" "$dir/dengraph" \
  "$(model_features "$srcdir" "$scratch")" ""
publish_lattices

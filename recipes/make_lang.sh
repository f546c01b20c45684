#!/usr/bin/env bash
# Usage: make_lang.sh [options] <data> <lang>
#  e.g.: make_lang.sh --units pieces data/train data/lang_pieces
# A lang directory with an n-gram of <data>/text as its G.fst. Without a lexicon, letters serve as
# phones. All kinds of unit have the same phones: train with words, and decode with any of them.
# Pieces and letters can make up new words; they leave a file word_start, and score.sh joins them.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

units=words ## what the n-gram is of: words, pieces or letters
order= ## of the n-gram; by default 3 for words, 4 for pieces and 6 for letters
num_pieces= ## most pieces of several letters; by default one for twenty different words
lexicon= ## a file with a word and its phones on each line
text= ## more text for the n-gram, with a sentence on each line, spelled as the transcripts are
reuse=false ## do nothing if the directory has the result of these options and inputs

begin_stage lang "$@"
for name in L L_disambig; do
  job - "compile_$name" "fstcompile $sdata/$name | fstarcsort --sort_type=olabel >$scratch/$name.fst"
done
job - compile_G "arpa2fst --disambig-symbol='#0' --read-symbol-table=$dir/words.txt $dir/lm.arpa $scratch/G.fst"
publish L.fst L_disambig.fst G.fst
finish_stage ""
echo "$0: wrote $home"

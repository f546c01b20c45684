#!/usr/bin/env bash
# A lang directory from a lexicon that maps <UNK> to SIL, with a loop over equally likely words
# as its grammar. Run from a directory that has Kaldi's utils/.
set -euo pipefail

[ $# -eq 2 ] || { echo "Usage: $0 <lexicon> <lang-dir>" >&2; exit 1; }
lexicon=$1 lang=$2
dict=$lang.dict

rm -rf "$dict" "$lang"
mkdir -p "$dict"
cp "$lexicon" "$dict/lexicon.txt"
echo SIL | tee "$dict/silence_phones.txt" >"$dict/optional_silence.txt"
cut -d' ' -f2- "$lexicon" | tr ' ' '\n' | grep -vx SIL | sort -u >"$dict/nonsilence_phones.txt"
utils/prepare_lang.sh "$dict" '<UNK>' "$dict/tmp" "$lang"

cut -d' ' -f1 "$lexicon" | grep -vx '<UNK>' | sort -u |
  awk '{ word[NR] = $1 }
       END { cost = log(NR + 1)
             for (i = 1; i <= NR; i++) print 0, 0, word[i], word[i], cost
             print 0, cost }' |
  fstcompile --isymbols="$lang/words.txt" --osymbols="$lang/words.txt" |
  fstarcsort --sort_type=ilabel >"$lang/G.fst"

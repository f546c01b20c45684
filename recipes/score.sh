#!/usr/bin/env bash
# Usage: score.sh [options] <data> <graph-dir> <decode-dir>
#  e.g.: score.sh --lmwt-from exp/tri2b/decode_dev data/test exp/tri2b/graph exp/tri2b/decode_test
# Takes the best paths of any decode directory at the language-model weight with the fewest errors.
# Leaves hyp.txt, ref.txt, utt2spk and lmwt, for covtools compare and covtools report.

# shellcheck source=lib/stage.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib/stage.sh"

min_lmwt=7 ## lowest weight to try
max_lmwt=17 ## highest weight to try
lmwt_from= ## use the weight that was chosen in this decode directory

parse_command_line 3 "$@"
data=${arguments[0]} graph=${arguments[1]}
if [ -n "$lmwt_from" ]; then
  need "$lmwt_from/lmwt"
  min_lmwt=$(cat "$lmwt_from/lmwt") max_lmwt=$min_lmwt
fi
need_count min_lmwt
need_count max_lmwt "$min_lmwt"
need "$data"/{text,utt2spk} "$graph/words.txt" "${arguments[2]}"/{num_jobs,lat.1.gz}
open_directory "${arguments[2]}"
mapfile -t lattices < <(numbered "$dir/lat.JOB.gz" "$(cat "$dir/num_jobs")")

# An utterance without a lattice counts as deleted.
job "$min_lmwt:$max_lmwt" best_path.JOB "gunzip -c ${lattices[*]} |" \
  "lattice-best-path --lm-scale=JOB ark:- ark,t:- | utils/int2sym.pl -f 2- $graph/words.txt" \
  ">$scratch/hyp.JOB && compute-wer --text --mode=all ark:$data/text ark:$scratch/hyp.JOB >$scratch/wer.JOB"

for ((weight = min_lmwt; weight <= max_lmwt; weight++)); do
  echo "$weight $(grep WER "$scratch/wer.$weight")"
done >"$scratch/lmwt_sweep"
# A line is "WEIGHT %WER RATE [ ERRORS / ...". Of weights that tie, take the middle one.
best=$(awk 'NR == 1 || $5 < fewest { fewest = $5; n = 0 }
            $5 == fewest { tied[++n] = $1 }
            END { print tied[int((n + 1) / 2)] }' "$scratch/lmwt_sweep")
echo "$best" >"$scratch/lmwt"
cat "$data/text" >"$scratch/ref.txt"
cat "$data/utt2spk" >"$scratch/utt2spk"
mv "$scratch/hyp.$best" "$scratch/hyp.txt"
publish lmwt lmwt_sweep ref.txt utt2spk hyp.txt
echo "$(grep WER "$scratch/wer.$best") $dir, LM weight $best"

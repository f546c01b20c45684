#!/usr/bin/env bash
# Usage: stages.sh <name> <train> <test> <work>
# train_sequence.sh on whisper-base, with each letter a word under a bigram.
# <name> is the corpus's in RESULTS. Needs covtools and Kaldi's programs on PATH.
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1
here=$(cd "$(dirname "$0")" && pwd)
. "$here/../common/steps.sh"
[ $# -eq 4 ] || fail "expected <name> <train> <test> <work>"
name=$1 cov=$(covtools recipes)
once python3 "$here/letter_data.py" "$(realpath "$2")" "$(realpath "$3")" "$4/data"
cd "$4"

once "$cov/make_lang.sh" --order 2 --lexicon data/lexicon.txt data/{train,lang}
once "$cov/make_encoder_feats.sh" --nj 1 data/train{,_enc}
for part in dev test; do
  once "$cov/make_encoder_feats.sh" --nj 1 --encoder data/train_enc/encoder.onnx "data/$part"{,_enc}
done
once "$cov/train_sequence.sh" --num-threads 1 data/train_enc data/lang exp/seq
once "$cov/make_graph.sh" data/lang exp/seq{,/graph}

weights=(--min-lmwt 1 --max-lmwt 20 --word-ins-penalty "-2.0,-1.0,0.0,1.0")
for part in dev test; do
  decode=("data/${part}_enc" "exp/seq/decode_$part")
  once "$cov/decode.sh" --nj 1 --search covtools --beam 11 --lattice-beam 4 --max-active 2000 \
    --skip-scoring true exp/seq/graph "${decode[@]}"
  "$cov/score.sh" "${weights[@]}" "${decode[0]}" data/lang "${decode[1]}"
  weights=(--lmwt-from exp/seq/decode_dev)
done
python3 "$here/results.py" "$name" train_sequence.sh exp/seq

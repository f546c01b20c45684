#!/usr/bin/env bash
# Usage: stages.sh <name> <train> <test> <work> <encoder> <layers>
# train_sequence.sh on an encoder's features, with each letter a word under a bigram.
# <name> is the corpus's in RESULTS. Needs covtools and Kaldi's programs on PATH.
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1
here=$(cd "$(dirname "$0")" && pwd)
. "$here/../common/steps.sh"
[ $# -eq 6 ] || fail "expected <name> <train> <test> <work> <encoder> <layers>"
name=$1 cov=$(covtools recipes)
once python3 "$here/letter_data.py" "$(realpath "$2")" "$(realpath "$3")" "$4/data"
cd "$4"

once "$cov/make_encoder_feats.sh" --nj 1 --encoder "$5" --layers "$6" data/train{,_enc}
for part in dev all test; do
  once "$cov/make_encoder_feats.sh" --nj 1 --encoder data/train_enc/encoder.onnx "data/$part"{,_enc}
done

# try <training part> <decoded part> [option for score.sh]...
try() {
  local lang=data/lang_$1 decode=("data/$2_enc" "exp/$1/decode_$2")
  once "$cov/make_lang.sh" --order 2 --lexicon data/lexicon.txt "data/$1" "$lang"
  once "$cov/train_sequence.sh" --num-threads 1 "data/$1_enc" "$lang" "exp/$1"
  once "$cov/make_graph.sh" "$lang" "exp/$1"{,/graph}
  once "$cov/decode.sh" --nj 1 --search covtools --beam 11 --lattice-beam 4 --max-active 2000 \
    --skip-scoring true "exp/$1/graph" "${decode[@]}"
  "$cov/score.sh" "${@:3}" "${decode[0]}" "$lang" "${decode[1]}"
}

# As in covtools train, held-out speech chooses the weights, and the final model learns from it too.
try train dev --min-lmwt 1 --max-lmwt 20 --word-ins-penalty -2.0,-1.0,0.0,1.0,2.0,3.0
try all test --lmwt-from exp/train/decode_dev
python3 "$here/results.py" "$name" "train_sequence.sh, ${5##*/}" exp/all

#!/usr/bin/env bash
# The CPDA paper's Table 1, and sLDA, on connected digits in noise. A rerun skips whatever has
# finished; delete a system's directory to redo it.
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
recipes=$checkout/recipes
. "$here/../common/steps.sh"

cmd=run.pl
nj=2
all_parts="deltas unit cpda weights gradient whole lpda lpp"
parts=$all_parts
work_dir=$here/work
results=$here/RESULTS
help_message="Usage: egs/digits/run.sh [options] <digits-dir> <sounds-dir>
See egs/digits/README.md for the two folders. Needs KALDI_ROOT set, Kaldi's programs on PATH,
and the extra test.
  --work-dir DIR   where data/ and exp/ go (egs/digits/work)
  --results FILE   where the table goes, with its counts in FILE.json (egs/digits/RESULTS)
  --parts LIST     the systems beside LDA ($all_parts)
  --cmd CMD        how to run jobs ($cmd)
  --nj N           parallel jobs ($nj)"

[ $# -gt 0 ] || { echo "$help_message" >&2; exit 1; }
find_kaldi_scripts
# shellcheck source=/dev/null
. "$scripts/utils/parse_options.sh"
[ $# -eq 2 ] || { echo "$help_message" >&2; exit 1; }
check_parts "$parts" "$all_parts"
need_programs fstcompile gmm-latgen-faster
[ -d "$1/speech/train" ] || fail "$1 has no speech/train"
[ -d "$2/places" ] || fail "$2 has no places/; give the repository's public/sounds"
digits=$(realpath "$1") sounds=$(realpath "$2") results=$(realpath "$results")
refuse_spaces "$(realpath -m "$work_dir")"
enter_work_dir "$work_dir"
jobs=(--cmd "$cmd" --nj "$nj")
train=(data/train data/lang)

prepare() {
  local part
  mkdir -p conf && echo --sample-frequency=8000 >conf/mfcc.conf
  "$COVTOOLS_PYTHON" "$here/local/prepare_data.py" "$digits" "$sounds" data || return
  utils/prepare_lang.sh --position-dependent-phones false --num-nonsil-states 16 --num-sil-states 3 \
    data/dict '<SIL>' data/tmp data/lang || return
  fstcompile --{i,o}symbols=data/lang/words.txt data/dict/loop.txt | fstarcsort >data/lang/G.fst || return
  for part in train dev test; do
    steps/make_mfcc.sh "${jobs[@]}" "data/$part" && steps/compute_cmvn_stats.sh "data/$part" || return
  done
}

# decode <part> <system> [option for score.sh]...
decode() {
  once "$recipes/decode.sh" "${jobs[@]}" --search covtools --beam 16 --lattice-beam 2.5 \
    --scoring-opts "${*:3}" exp/graph "data/$1" "exp/$2/decode_$1"
}

decode_dev() { decode dev "$1" --min-lmwt 8 --max-lmwt 18 --word-ins-penalty 0.0; }

# score_alike <system> <dir>: test again, at LDA's weight.
score_alike() {
  cp "exp/$1"/decode_test/{lat.*.gz,num_jobs} "$2" &&
    "$recipes/score.sh" --cmd "$cmd" --lmwt-from exp/lda/decode_dev data/test exp/graph "$2"
}

# try <system> <stage> [option]...: every projection gets the same retraining, with a global STC.
try() {
  once "$recipes/$2" "${jobs[@]}" --dim 39 --splice-opts "--left-context=4 --right-context=4" "${@:3}" \
    "${train[@]}" exp/ali "exp/$1"
  decode_dev "$1"
}

# try_graphs <part> <values of --rho-scale> <options for est-cpda> [option]...
try_graphs() {
  local scale
  for scale in $2; do try "$1-$scale" train_cpda.sh --cpda-opts "--rho-scale=$scale $3" "${@:4}"; done
}

whole="--graph=whole --max-nodes=80000"
linear=(--apply-opts --normalize=none)
run_deltas() { decode_dev deltas; }
run_lda() { try lda train_slda.sh --alpha 0; }
run_unit() { try unit train_cpda.sh --projection exp/lda/0.mat; }
run_cpda() { try_graphs cpda "0.1 0.2 0.4" ""; }
run_whole() { try_graphs whole "0.3 1" "$whole --init=graph"; }
run_lpda() { try_graphs lpda "0.3 1" "$whole --method=lpda" "${linear[@]}"; }
run_lpp() { try_graphs lpp "0.3 1" "$whole --method=lpp" "${linear[@]}"; }
run_weights() { try weights train_slda.sh --alpha 0.3; }
run_gradient() { try gradient train_slda.sh --method gradient; }

once prepare data
once steps/train_mono.sh "${jobs[@]}" --totgauss 540 --num-iters 20 --max-iter-inc 15 \
  --realign-iters "1 2 3 4 6 8 10 13 16" "${train[@]}" exp/deltas
once utils/mkgraph.sh data/lang exp/deltas exp/graph
once steps/align_si.sh "${jobs[@]}" "${train[@]}" exp/deltas exp/ali
for part in lda $parts; do
  "run_$part"
  # Of a part's systems, the one with the fewest errors on dev is tested.
  best=$(find exp -path "exp/$part*/decode_dev/wer_*" -exec grep -H %WER {} + | sort -k 4,4n -k 1,1 | sed -n '1s,^exp/\([^/]*\).*,\1,p')
  decode test "$best" --lmwt-from "exp/$best/decode_dev"
  once score_alike "$best" "exp/$best/decode_alike"
done

"$COVTOOLS_PYTHON" "$here/local/count_errors.py" >counts.new
"$COVTOOLS_PYTHON" "$here/local/results.py" counts.new >RESULTS.new
mv counts.new "$results.json"
mv RESULTS.new "$results"
cat "$results"

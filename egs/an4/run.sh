#!/usr/bin/env bash
# From the AN4 corpus to RESULTS: every covtools method beside Kaldi's own systems, on clean and on
# noisy speech. A rerun skips whatever has finished; delete a system's directory to redo it.
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
recipes=$(cd "$here/../../recipes" && pwd)
fail() { echo "ERROR (run.sh) $*" >&2; exit 1; }

cmd=run.pl
nj=1
conditions="clean noisy"
work_dir=$here/work
results=$here/RESULTS
help_message="Usage: egs/an4/run.sh [options] <an4-dir>
<an4-dir> has etc/ and wav/, as in the repository cmusphinx/an4.
Needs KALDI_ROOT set and Kaldi's programs on PATH.
  --work-dir DIR      where data/ and exp/ go (egs/an4/work)
  --results FILE      where the tables go (egs/an4/RESULTS)
  --conditions LIST   ($conditions)
  --cmd CMD           how to run jobs ($cmd)
  --nj N              parallel jobs, at most 10 ($nj)"

[ $# -gt 0 ] || { echo "$help_message" >&2; exit 1; }
[ -d "${KALDI_ROOT:-}/egs/wsj/s5/steps" ] || fail "set KALDI_ROOT to a Kaldi checkout"
scripts=$(cd "$KALDI_ROOT/egs/wsj/s5" && pwd)
# shellcheck source=/dev/null
. "$scripts/utils/parse_options.sh"
[ $# -eq 1 ] || { echo "$help_message" >&2; exit 1; }
[ -f "$1/etc/an4_train.fileids" ] || fail "$1 is not the AN4 corpus: no etc/an4_train.fileids"
for program in fstcompile gmm-latgen-faster latgen-faster-mapped sgmm2-est; do
  command -v $program >/dev/null || fail "$program is not on PATH"
done
an4=$(realpath "$1")
results=$(realpath "$results")
for path in "$an4" "$(realpath -m "$work_dir")"; do
  [[ $path != *[[:space:]]* ]] || fail "'$path': Kaldi's scripts take no path with a space"
done
checkout=$(dirname "$recipes")
[ ! -x "$checkout/.venv/bin/python" ] || : "${COVTOOLS_PYTHON:=$checkout/.venv/bin/python}"

mkdir -p "$work_dir"
cd "$work_dir"
ln -sfn "$scripts"/{steps,utils} .
# A scheduler's jobs take their environment from path.sh.
{
  printf 'export PATH=%q\n' "$PWD/utils:$checkout/bin:$PATH"
  printf 'export COVTOOLS_PYTHON=%q\n' "${COVTOOLS_PYTHON:-python3}"
  echo 'export LC_ALL=C OPENBLAS_NUM_THREADS=1'
} >path.sh
# shellcheck source=/dev/null
. ./path.sh

jobs=(--cmd "$cmd" --nj "$nj")
leaves=320 gaussians=1200

# once <command>... <dir>: runs a command that makes <dir>, unless it has already succeeded.
# <dir>/.done holds the user and system seconds that it took.
once() {
  local dir=${*: -1} TIMEFORMAT='%U %S'
  [ ! -f "$dir/.done" ] || return 0
  mkdir -p "$dir"
  echo "$(date +%T) $dir"
  { time "$@" >"$dir/run.log" 2>&1; } 2>"$dir/.time" || fail "$dir failed: see $PWD/$dir/run.log"
  mv "$dir/.time" "$dir/.done"
}

# evaluate <side> <title> <system> <tree-of> [decoder]: decodes dev and test with the graph of the
# system <tree-of>, scores both at dev's best LM weight, and lists the system for RESULTS.
# Everything on the tree of a SAT system takes that system's fMLLR transforms.
evaluate() {
  local dir=$exp/$3 graph=$exp/$4/graph sat=$exp/${4%_sgmm2} group=plain part adapt weights
  [[ $sat != *sat ]] || group=fmllr
  once utils/mkgraph.sh data/lang "$exp/$4" "$graph"
  weights=(--min-lmwt 7 --max-lmwt 26 --word-ins-penalty 0)
  for part in dev test; do
    adapt=()
    [[ $group == plain || $dir == "$sat" ]] || adapt=(--transform-dir "$sat/decode_$part")
    once "${5:-$recipes/decode.sh}" "${jobs[@]}" "${search[@]}" "${adapt[@]}" --skip-scoring true \
      "$graph" "$data/$part" "$dir/decode_$part"
    [ -f "$dir/decode_$part/hyp.txt" ] ||
      "$recipes/score.sh" --cmd "$cmd" --mode all "${weights[@]}" "$data/$part" "$graph" "$dir/decode_$part" |
      grep WER
    weights=(--lmwt-from "$dir/decode_dev")
  done
  echo "$3 $group $1 $2" >>"$exp/systems"
}

# use <condition> [data-name]: sets $exp, $data, $train, and the $search that all its systems share.
use() {
  exp=exp/$1 data=data/${2:-$1}
  train=("$data/train" data/lang)
  case $1 in
    clean) search=(--acwt 0.0714 --beam 16 --lattice-beam 4) ;;
    noisy) search=(--acwt 0.0833 --beam 12 --lattice-beam 3) ;; # four times the speech, and denser
    *) fail "--conditions: '$1' is neither clean nor noisy" ;;
  esac
}

# kaldi_sat <side> <title> <ali-dir> <system>
kaldi_sat() {
  once steps/train_sat.sh --cmd "$cmd" $leaves $gaussians "${train[@]}" "$exp/$3" "$exp/$4"
  once steps/align_fmllr.sh "${jobs[@]}" "${train[@]}" "$exp/$4"{,_ali}
  evaluate "$1" "$2" "$4" "$4" steps/decode_fmllr.sh
}

# kaldi_mmi <title> <base>
kaldi_mmi() {
  local dir=$exp/$2 adapt=()
  [[ $2 != *sat ]] || adapt=(--transform-dir "${dir}_ali")
  once steps/make_denlats.sh "${jobs[@]}" "${adapt[@]}" "${train[@]}" "$dir"{,_denlats}
  once steps/train_mmi.sh --cmd "$cmd" "${train[@]}" "$dir"_{ali,denlats,mmi}
  evaluate Kaldi "$1, MMI" "$2_mmi" "$2" steps/decode.sh
}

# kaldi_sgmm2 <title> <base>
kaldi_sgmm2() {
  local dir=$exp/$2
  once steps/train_ubm.sh --cmd "$cmd" --intermediate-num-gauss 600 100 "${train[@]}" "$dir"_{ali,ubm}
  once steps/train_sgmm2.sh --cmd "$cmd" 400 1200 "${train[@]}" "$dir"_{ali,ubm/final.ubm,sgmm2}
  evaluate Kaldi "$1, SGMM2" "$2_sgmm2" "$2_sgmm2" steps/decode_sgmm2.sh
}

kaldi_systems() {
  once steps/train_mono.sh "${jobs[@]}" --totgauss 600 "${train[@]}" "$exp/mono"
  once steps/align_si.sh "${jobs[@]}" "${train[@]}" "$exp"/mono{,_ali}
  once steps/train_deltas.sh --cmd "$cmd" $leaves $gaussians "${train[@]}" "$exp"/{mono_ali,tri}
  once steps/align_si.sh "${jobs[@]}" "${train[@]}" "$exp"/tri{,_ali}
  once steps/train_lda_mllt.sh --cmd "$cmd" --splice-opts "--left-context=4 --right-context=4" \
    $leaves $gaussians "${train[@]}" "$exp"/{tri_ali,lda}
  once steps/align_si.sh "${jobs[@]}" "${train[@]}" "$exp"/lda{,_ali}
  evaluate Kaldi LDA+MLLT lda lda steps/decode.sh
  kaldi_sat Kaldi SAT lda_ali sat
  kaldi_mmi LDA+MLLT lda
  kaldi_mmi SAT sat
  kaldi_sgmm2 SAT sat
}

# ours <title> <system> <ali-dir> <tree-of> <stage> [option]...
ours() {
  once "$recipes/$5" "${jobs[@]}" "${@:6}" "${train[@]}" "$exp/$3" "$exp/$2"
  evaluate covtools "$1" "$2" "$4"
}

stc=(train_stc.sh --smoothing diagonal --num-iters 4 --stc-opts --global-start=false)
rsc=("${stc[@]}" --classes rsc --num-classes 34 --num-full-iters 4 --realign-iters 7)
mfa=(train_mfa.sh --num-analyzers 100 --num-background-iters 4 --num-iters 8 --realign-iters "3 6")

single_methods() {
  ours "LDA+MLLT, STC by phone" lda_stc lda_ali lda "${stc[@]}" --classes phone
  ours "LDA+MLLT, RSC" lda_rsc lda_ali lda "${rsc[@]}"
  ours sLDA+MLLT slda lda_ali lda train_slda.sh --denlat-dir "$exp/lda_denlats"
  ours HLDA hlda lda_ali lda train_hlda.sh
  ours CPDA+STC cpda lda_ali lda train_cpda.sh
  # CPDA's control: its scaling, without its graphs.
  ours "LDA at unit length, STC" unit lda_ali lda train_cpda.sh --projection "$exp/lda/final.mat"
  ours "LDA+MLLT, MFA" lda_mfa lda_ali lda "${mfa[@]}"
  ours "SAT, RSC" sat_rsc sat_ali sat "${rsc[@]}"
  ours "SAT, MFA" sat_mfa sat_ali sat "${mfa[@]}"
  ours "SAT, MFA, MMI" sat_mfa_mmi sat_mfa sat train_mfa_mmi.sh --denlat-dir "$exp/sat_denlats"
}

# combined_methods <condition>
combined_methods() {
  local part
  ours "CPDA, RSC" cpda_rsc cpda lda "${rsc[@]}"
  for part in train dev test; do
    once "$recipes/make_cpda_feats.sh" "${jobs[@]}" "$data/$part" "$exp/cpda" "${data}_cpda/$part"
  done
  use "$1" "$1_cpda"
  once steps/align_si.sh "${jobs[@]}" "${train[@]}" "$exp"/cpda{/mapped,_ali}
  kaldi_sat covtools "CPDA, SAT" cpda_ali cpda_sat
  ours "CPDA, SAT, MFA" cpda_sat_mfa cpda_sat_ali cpda_sat "${mfa[@]}"
}

prepare() { "$here/local/prepare_data.sh" "$an4"; }

once prepare data
for condition in $conditions; do
  use "$condition"
  mkdir -p "$exp"
  : >"$exp/systems"
  kaldi_systems
  [ "$condition" != clean ] || kaldi_sgmm2 LDA+MLLT lda
  single_methods
  combined_methods "$condition"
done

# shellcheck disable=SC2086
"$COVTOOLS_PYTHON" "$here/local/results.py" $conditions >RESULTS.new
mv RESULTS.new "$results"
cat "$results"

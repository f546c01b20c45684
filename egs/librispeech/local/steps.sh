# shellcheck shell=bash disable=SC2154
# How run.sh builds, decodes and scores a system. local/measurements.py reads what these leave.

# score <part> <dir-without-the-part>: test takes the LM weight that dev chose.
score() {
  local weights=(--min-lmwt 8 --max-lmwt 22 --word-ins-penalty 0.0)
  [ "$1" = dev ] || weights=(--lmwt-from "$2_dev")
  [ -f "$2_$1/lmwt" ] ||
    "$recipes/score.sh" --cmd "$cmd" "${weights[@]}" "data/$1" "$test_lang" "$2_$1" | grep WER
}

# is_on_sat <system>: whether it takes the speakers' transforms from SAT.
is_on_sat() {
  [[ $1 != sat && $1 != *lda* && $1 != deltas* && $1 != proj_* ]]
}

# decode_part <part> <graph> <system> <script> [option]...: on SAT's features, if the system is.
decode_part() {
  local adapt=(--transform-dir "exp/sat/decode_$1")
  is_on_sat "$3" || adapt=()
  once "$4" "${jobs[@]}" "${search[@]}" "${@:5}" --skip-scoring true ${adapt[@]+"${adapt[@]}"} \
    "$2" "data/$1" "exp/$3/decode_$1"
  score "$1" "exp/$3/decode"
}

# decode <system> <tree-of> <script> [option]...: dev and test.
decode() {
  local part
  once utils/mkgraph.sh "$test_lang" "exp/$2" "exp/$2/graph"
  for part in dev test; do decode_part "$part" "exp/$2/graph" "$1" "${@:3}"; done
}

# decode_more <system>: the test set of --more-speakers, if there is one, which has its own words.
decode_more() {
  local test_lang=data/lang_more
  [ -f data/more/.done ] || return 0
  once utils/mkgraph.sh "$test_lang" "exp/$1" "exp/$1/graph_more"
  decode_part more "exp/$1/graph_more" "$1" "$recipes/decode.sh"
}

# rescore <part> <system>/<name> <system-with-lattices> [option]...
rescore() {
  local script=$recipes/rescore.sh adapt=(--transform-dir "exp/sat/decode_$1")
  [[ $2 != sgmm2* ]] || script=steps/decode_sgmm2_rescore.sh
  is_on_sat "$2" || adapt=()
  once "$script" --cmd "$cmd" "${@:4}" --skip-scoring true ${adapt[@]+"${adapt[@]}"} \
    "$test_lang" "data/$1" "exp/$3/decode_$1" "exp/$2_$1"
  score "$1" "exp/$2"
}

rescore_both() {
  rescore dev "$@"
  rescore test "$@"
}

# best_iteration <system> <system-with-lattices> <iterations>: dev chooses, and test is scored once.
best_iteration() {
  local number best
  for number in $(seq "$3"); do rescore dev "$1/it$number" "$2" --iter "$number"; done
  best=$(for number in $(seq "$3"); do
    echo "$(sort -k 5,5n "exp/$1/it${number}_dev/lmwt_sweep" | awk 'NR == 1 { print $5 }') $number"
  done | sort -k 1,1n -k 2,2n | awk 'NR == 1 { print $2 }')
  rescore test "$1/it$best" "$2" --iter "$best"
  ln -sfn "it${best}_dev" "exp/$1/best_dev"
  ln -sfn "it${best}_test" "exp/$1/best_test"
}

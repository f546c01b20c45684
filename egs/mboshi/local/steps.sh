# shellcheck shell=bash disable=SC2154
# How run.sh decodes and scores a system.

# jobs_for <part>: test has one speaker, and so one job.
jobs_for() {
  if [ "$1" = test ]; then echo 1; else echo "$nj"; fi
}

# score <part> <dir-without-the-part>: counts letter errors. Test takes the LM weight and the
# insertion penalty that dev chose.
score() {
  local weights=(--min-lmwt 3 --max-lmwt 30 --word-ins-penalty "-2.0,-1.0,0.0")
  [ "$1" = dev ] || weights=(--lmwt-from "$2_dev")
  [ -f "$2_$1/lmwt" ] ||
    "$recipes/score.sh" --cmd "$cmd" --cer true "${weights[@]}" "data/$1" data/lang "$2_$1" | grep CER
}

# decode <system> <script> [option]...: dev and test.
decode() {
  local part
  once utils/mkgraph.sh data/lang "exp/$1" "exp/$1/graph"
  for part in dev test; do
    once "$2" --cmd "$cmd" --nj "$(jobs_for "$part")" "${@:3}" --skip-scoring true \
      "exp/$1/graph" "data/$part" "exp/$1/decode_$part"
    score "$part" "exp/$1/decode"
  done
}

# shellcheck shell=bash
# Forced alignment, into $dir/ali.JOB.gz. For adapt_and_align, the plan gives:
#   fmllr_passes   the passes that estimate the speakers' transforms; none if they have them
#   first_model    the model that aligns in the first of those passes
#   is_adaptive    whether the model has speaker offsets

. "$(dirname "${BASH_SOURCE[0]}")/search.sh"
option_files+=("${BASH_SOURCE[0]}")

beam=10 ## alignment beam
retry_beam=40 ## beam for an utterance that fails at first
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1" ## for alignment
boost_silence=1.0 ## factor on the likelihood of optional silence, in alignment

# The rspecifier of job JOB's alignments.
alignments() {
  echo "\"ark,s,cs:gunzip -c $dir/ali.JOB.gz |\""
}

# training_graphs <model> [options]: a command that writes job JOB's graphs.
training_graphs() {
  echo "compile-train-graphs ${2:-} --read-disambig-syms=$lang/phones/disambig.int" \
    "$dir/tree $1 $lang/L.fst ark:$sdata/JOB/text.int ark:-"
}

# compile_graphs <model>
compile_graphs() {
  job "$nj" compile_graphs.JOB "$(training_graphs "$1") | gzip -1n >$scratch/fsts.JOB.gz"
  publish fsts.JOB.gz
}

# align <log-name> <model> [options for align-graphs]
align() {
  job "$nj" "$1" "$features | align-graphs $scale_opts --beam=$beam --retry-beam=$retry_beam ${3:-}" \
    "$(offsets) --silence-phones=$optional_silence --boost-silence=$boost_silence $2" \
    "\"ark,s,cs:gunzip -c $dir/fsts.JOB.gz |\" ark:- ark:- | gzip -n >$scratch/ali.JOB.gz"
  publish ali.JOB.gz
}

# Aligns with $model, after estimating what the plan says that the speakers lack. Sets $scores.
adapt_and_align() {
  local pass aligner=$first_model
  if [ "$step" -eq 0 ]; then
    compile_graphs "$model"
    next_step
  fi
  for pass in $fmllr_passes; do
    [ "$pass" -eq 2 ] || align "align_pass$pass.JOB" "$aligner"
    estimate_fmllr "fmllr.$pass.JOB" "$model" "$(alignments)"
    aligner=$model
  done
  if $is_adaptive; then
    align align_unadapted.JOB "$model"
    estimate_offsets offsets.JOB "$model" "$(alignments)" --regions-only=true
  fi
  align align.JOB "$model" "--write-scores=$scratch/scores.JOB"
  mapfile -t scores < <(existing "$scratch/scores.JOB")
}

# shellcheck shell=bash disable=SC2154
# Lattices, in $scratch/lat.JOB.gz, with any model of ours or a Kaldi GMM. Uses $acwt, $beam,
# $lattice_beam, $max_active, $nj and $dir.

. "$(dirname "${BASH_SOURCE[0]}")/speakers.sh"

# generate_lattices <log-name> <model> <graph-dir> <features> <more options for the decoder>
generate_lattices() {
  local pdfs decoder=latgen-faster-mapped threads=${num_threads:-1}
  need "$2" "$3/HCLG.fst"
  if [ -f "$3/num_pdfs" ]; then
    pdfs=$(count_pdfs "$2") || fail "cannot read $2"
    [ "$pdfs" -eq "$(cat "$3/num_pdfs")" ] ||
      fail "$2 has $pdfs pdfs, but the graph in $3 was built for $(cat "$3/num_pdfs")"
  fi
  [ "$threads" -eq 1 ] || decoder+="-parallel --num-threads=$threads"
  job_threads=$threads job "$nj" "$1" "$4 | compute-loglikes --num-threads=$threads $2 ark:- ark:- |" \
    "$decoder --acoustic-scale=$acwt --beam=$beam --lattice-beam=$lattice_beam" \
    "--max-active=$max_active $5 $2 $3/HCLG.fst ark:- ark:- | gzip -n >$scratch/lat.JOB.gz"
}

# rescore_lattices <log-name> <model> <features> [options for rescore-lattices]
rescore_lattices() {
  job "$nj" "$1" "$3 | rescore-lattices ${4:-} $2 ark:- \"ark,s,cs:gunzip -c $scratch/lat.JOB.gz |\" ark:- |" \
    "gzip -1n >$scratch/new.JOB && mv $scratch/new.JOB $scratch/lat.JOB.gz"
}

# The directory is unscorable between the first line and the last, rather than half old.
publish_lattices() {
  rm -f "$dir/num_jobs"
  publish_all lat.JOB.gz "$nj"
  echo "$nj" >"$dir/num_jobs"
}

# shellcheck shell=bash disable=SC2154
# Lattice generation with any model that compute-loglikes takes. Uses $acwt, $beam, $lattice_beam,
# $max_active, $nj and $dir.

# generate_lattices <log-name> <model> <graph-dir> <features> <more options for the decoder>
generate_lattices() {
  local pdfs
  need "$2" "$3/HCLG.fst"
  if [ -f "$3/num_pdfs" ]; then
    pdfs=$(am-info --print-args=false "$2" | awk '/pdfs/ { print $NF }') || fail "cannot read $2"
    [ "$pdfs" -eq "$(cat "$3/num_pdfs")" ] ||
      fail "$2 has $pdfs pdfs, but the graph in $3 was built for $(cat "$3/num_pdfs")"
  fi
  job "$nj" "$1" "$4 | compute-loglikes $2 ark:- ark:- |" \
    "latgen-faster-mapped --acoustic-scale=$acwt --beam=$beam --lattice-beam=$lattice_beam" \
    "--max-active=$max_active $5 $2 $3/HCLG.fst ark:- ark:- | gzip -n >$scratch/lat.JOB.gz"
  publish_all lat.JOB.gz "$nj"
}

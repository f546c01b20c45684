# shellcheck shell=bash
# Alignments, lattices and speakers' parameters, with any model of ours or a Kaldi GMM. The plan gives:
#   features                    a pipeline that writes job JOB's features, after $dir/trans.JOB if any
#   model                       the model's file
#   score_scale                 the factor on its log-likelihoods in lattices
#   silence, optional_silence   lists of phone ids
#   decoder                     generate-lattices or Kaldi's decoder, with the options of the search

. "$(dirname "${BASH_SOURCE[0]}")/stage.sh"

# What makes a command use the speakers' mean offsets, if there are any.
offsets() {
  [ ! -f "$dir/offsets.1" ] || echo "--utt2spk=$sdata/JOB/utt2spk --offsets=ark:$dir/offsets.JOB"
}

# estimate_offsets <log-name> <model> <posteriors> <options for est-offsets>
estimate_offsets() {
  job "$nj" "$1" "touch $scratch/offsets.JOB && $features |" \
    "est-offsets --utt2spk=$sdata/JOB/utt2spk $4 $2 ark:- $3 ark:$scratch/offsets.JOB"
  publish offsets.JOB
}

# estimate_fmllr <log-name> <model> <posteriors> [options]: refines the transforms. Silence has no say.
estimate_fmllr() {
  job "$nj" "$1" "$features | est-fmllr ${4:-} --silence-phones=$silence --utt2spk=$sdata/JOB/utt2spk" \
    "$2 ark:- $3 ark:$scratch/step.JOB && compose-transforms --b-is-affine=true" \
    "ark:$scratch/step.JOB ark:$dir/trans.JOB ark:- >$scratch/trans.JOB"
  publish trans.JOB
}

# generate_lattices <log-name> <model> <graph-dir> [more options for the decoder]
generate_lattices() {
  local pipeline scoring="--scale=${score_scale:-1} --select=$select --num-threads=${num_threads:-1}"
  if [[ $decoder == generate-lattices* ]]; then
    pipeline="$decoder $scoring ${4:-} $2 $3/HCLG.fst ark:- ark:- |"
    pipeline+=" lattice-determinize-pruned --acoustic-scale=$acwt --beam=$lattice_beam ark:- ark:-"
  else
    pipeline="compute-loglikes $scoring $2 ark:- ark:- | $decoder ${4:-}"
    [ ! -f "$sdata/words.txt" ] || pipeline+=" --word-symbol-table=$sdata/words.txt"
    pipeline+=" $2 $3/HCLG.fst ark:- ark:-"
  fi
  job_threads=${num_threads:-1} job "$nj" "$1" "$features | $pipeline | gzip -n >$scratch/lat.JOB.gz"
  publish lat.JOB.gz
}

# rescore_lattices <log-name> <model>
rescore_lattices() {
  job "$nj" "$1" "$features | rescore-lattices --scale=${score_scale:-1} $(offsets) $2 ark:-" \
    "\"ark,s,cs:gunzip -c $dir/lat.JOB.gz |\" ark:- | gzip -1n >$scratch/lat.JOB.gz"
  publish lat.JOB.gz
}

# copy_lattices <source-dir> <name>: its lattices as <name>.JOB.gz, sorted and cut for our jobs.
# The archive is named by its descriptor, since Kaldi would cut a path at a comma.
copy_lattices() {
  local parts="$1/lat.[0-9]*.gz"
  [ ! -f "$1/num_jobs" ] || parts=$(numbered "$1/lat.JOB.gz" "$(tr -dc 0-9 <"$1/num_jobs")")
  job - index_lat "gunzip -c $parts |" \
    "lattice-copy ark:- ark,scp:/dev/fd/3,$scratch/all.scp 3>$scratch/all.ark"
  job "$nj" copy_lat.JOB "LC_ALL=C sort -su -k1,1 $scratch/all.scp |" \
    "LC_ALL=C join -o 1.1,1.2 - $sdata/JOB/utt2spk |" \
    "lattice-copy scp:- ark:- 3<$scratch/all.ark | gzip -1n >$scratch/$2.JOB.gz"
  rm "$scratch/all.ark"
  publish "$2.JOB.gz"
}

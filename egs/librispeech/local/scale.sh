# shellcheck shell=bash disable=SC2154
# The stages on the training set and on ten copies of it, under exp/scale. Only their cost matters.

# copy_table <count> <program> <files> <pattern>: <pattern> with JOB = 1..<count>, each a copy of the
# archives <files> under new keys.
copy_table() {
  local number whole=${4%/*}/whole
  $2 "ark:gzip -dcf $3 |" "ark,scp:$whole.ark,$whole.scp" || return
  for number in $(seq "$1"); do
    sed "s/^/$((number - 1))-/" "$whole.scp" | sort | $2 scp:- ark:- |
      if [[ $4 == *.gz ]]; then gzip -1; else cat; fi >"${4/JOB/$number}" || return
  done
  rm "$whole".{ark,scp}
  echo "$1" >"${4%/*}/num_jobs"
}

# copies <count> <dir>: data, SAT's alignments and an MFA's lattices, under new speakers' names.
copies() {
  local number
  for number in $(seq 0 $(($1 - 1))); do
    utils/copy_data_dir.sh --validate-opts --no-wav --spk-prefix "$number-" --utt-prefix "$number-" \
      data/train "$2/copy$number" || return
  done
  utils/combine_data.sh "$2/data" "$2"/copy? &&
    mkdir -p "$2"/{sat_ali,lattices} &&
    cp exp/sat_ali/{final.*,tree,*_opts,phones.txt} "$2/sat_ali" &&
    cp exp/mfa_tree_denlats/phones.txt "$2/lattices" &&
    cp -R exp/mfa_tree_denlats/dengraph "$2/lattices" &&
    copy_table "$1" copy-int-vector "exp/sat_ali/ali.*.gz" "$2/sat_ali/ali.JOB.gz" &&
    copy_table "$1" copy-matrix "exp/sat_ali/trans.*" "$2/sat_ali/trans.JOB" &&
    copy_table "$1" lattice-copy "exp/mfa_tree_denlats/lat.*.gz" "$2/lattices/lat.JOB.gz"
}

# metered <script> <argument>... <dir>: a stage in two jobs for each of $count copies.
metered() {
  local meter="$COVTOOLS_PYTHON $here/local/meter.py exp/scale/$count/jobs/${1%.sh}"
  once "$recipes/$1" --cmd "$meter $cmd" --nj $((2 * count)) "${@:2}"
}

run_scale() {
  local count top
  mfa_denlats
  for count in 1 10; do
    top=exp/scale/$count
    once copies $count $top
    metered train_mfa.sh --num-leaves 4000 --num-iters 1 --realign-iters "" $top/data data/lang $top/{sat_ali,mfa}
    metered align.sh --transform-dir $top/sat_ali $top/data data/lang exp/mfa_tree $top/ali
    metered train_mmi.sh --num-iters 1 --denlat-dir $top/lattices $top/data data/lang $top/{ali,mmi}
    metered rescore.sh --transform-dir $top/sat_ali --skip-scoring true data/lang $top/{data,lattices,mmi/rescore}
  done
}

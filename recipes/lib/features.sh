# shellcheck shell=bash disable=SC2154
# The features of an experiment directory, as shell pipelines that write job JOB's archive to
# standard output. Uses $data, $sdata, $nj, $dir and $scratch.
#
#   CMVN -> deltas                                -> [fMLLR]    without final.mat
#   CMVN -> splice -> [cpda.mat] -> final.mat     -> [fMLLR]    with it

feature_files=(cmvn_opts splice_opts delta_opts cpda_opts cpda.mat final.mat full.mat)

# recorded_options <file>: its words on one line; nothing if there is no such file.
recorded_options() {
  [ ! -f "$1" ] || tr '\n' ' ' <"$1"
}

# normalised_features <exp-dir>
normalised_features() {
  echo "apply-cmvn $(recorded_options "$1/cmvn_opts") --utt2spk=ark:$sdata/JOB/utt2spk" \
    "scp:$sdata/JOB/cmvn.scp scp:$sdata/JOB/feats.scp ark:-"
}

# spliced_features <exp-dir>: with CPDA's mapping, if the directory has one.
spliced_features() {
  local text
  text="$(normalised_features "$1") | splice-feats $(recorded_options "$1/splice_opts") ark:- ark:-"
  [ ! -f "$1/cpda.mat" ] ||
    text+=" | apply-cpda $(recorded_options "$1/cpda_opts") $1/cpda.mat ark:- ark:-"
  echo "$text"
}

# model_features <exp-dir> <dir-with-trans.JOB>: what the directory's model scores.
model_features() {
  local text
  if [ -f "$1/final.mat" ]; then
    text="$(spliced_features "$1") | transform-feats $1/final.mat ark:- ark:-"
  else
    text="$(normalised_features "$1") | add-deltas $(recorded_options "$1/delta_opts") ark:- ark:-"
  fi
  [ ! -f "$2/trans.1" ] ||
    text+=" | transform-feats --utt2spk=ark:$sdata/JOB/utt2spk ark:$2/trans.JOB ark:- ark:-"
  echo "$text"
}

# as_rspecifier <pipeline>: a quoted rspecifier, for a program whose standard input is taken.
as_rspecifier() {
  echo "\"ark,s,cs:bash -o pipefail -c '$1' |\""
}

# copy_feature_files <from> <to>: afterwards both describe the same speaker-independent features.
copy_feature_files() {
  local name
  [ ! -f "$1/raw_trans.1" ] || fail "$1 uses fMLLR on the raw MFCCs, which is not supported"
  for name in "${feature_files[@]}"; do
    if [ -f "$1/$name" ]; then cp "$1/$name" "$2/$name"; else rm -f "$2/$name"; fi
  done
}

# copy_transforms <from|""> <to>: the speakers' fMLLR transforms, shared out among our jobs.
copy_transforms() {
  local parts found
  rm -f "$2"/trans.[0-9]*
  [ -n "$1" ] || return 0
  need "$1"/{trans.1,num_jobs}
  mapfile -t parts < <(numbered "$1/trans.JOB" "$(cat "$1/num_jobs")")
  job - index_transforms "cat ${parts[*]} |" \
    "copy-matrix ark:- ark,scp:$scratch/transforms.ark,$scratch/transforms.scp"
  found=$(utils/filter_scp.pl "$data/spk2utt" "$scratch/transforms.scp" | wc -l)
  [ "$found" -gt 0 ] || fail "$1 has no transform for any speaker of $data; see --transform-dir"
  [ "$found" -eq "$(wc -l <"$data/spk2utt")" ] ||
    echo "WARNING (${0##*/}) $1 has transforms for only $found speakers of $data" >&2
  mkdir "$scratch/transforms"
  job "$nj" copy_transforms.JOB "utils/filter_scp.pl $sdata/JOB/spk2utt $scratch/transforms.scp |" \
    "copy-matrix scp:- ark:$scratch/transforms/trans.JOB"
  mv "$scratch"/transforms/trans.* "$2"
}

# transforms_for <model-dir> <the --transform-dir option>: where the transforms are, if any.
transforms_for() {
  if [ -n "$2" ]; then
    echo "$2"
  elif [ -f "$1/trans.1" ] || [ -f "$1/final.alimdl" ]; then
    echo "$1"
  fi
}

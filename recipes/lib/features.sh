# shellcheck shell=bash disable=SC2154
# The features of an experiment directory, as shell pipelines that write job JOB's archive to
# standard output. Uses $data, $sdata, $nj, $dir and $scratch.
#
#   CMVN -> deltas                                -> [fMLLR]    without final.mat
#   CMVN -> splice -> [cpda.mat] -> final.mat     -> [fMLLR]    with it

. "$(dirname "${BASH_SOURCE[0]}")/stage.sh"

feature_files=(own_fmllr cmvn_opts splice_opts delta_opts cpda_opts cpda.mat final.mat full.mat)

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

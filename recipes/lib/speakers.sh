# shellcheck shell=bash disable=SC2154
# Speakers' parameters: fMLLR transforms in trans.JOB, and mean offsets in offsets.JOB. Uses $data,
# $sdata, $nj and $scratch.
#
# A directory with the file own_fmllr has a model that estimates transforms itself. The file says
# where they start: from the "identity", or from those "given" by --transform-dir.

. "$(dirname "${BASH_SOURCE[0]}")/features.sh"

# count_pdfs <model>
count_pdfs() {
  am-info --print-args=false "$1" | awk '/pdfs/ { print $NF }'
}

# is_adaptive <model>
is_adaptive() {
  local facts
  facts=$(cov-info --print-args=false --json "$1") || fail "cannot read $1"
  [[ $facts == *speaker_regions* ]]
}

# speakers_not_in <file keyed by speaker>: those of $data, on one line.
speakers_not_in() {
  utils/filter_scp.pl --exclude "$1" "$data/spk2utt" | awk '{ printf "%s%s", (NR > 1 ? " " : ""), $1 }'
}

# transforms_for <model-dir> <the --transform-dir option>: where the transforms are, if any.
transforms_for() {
  if [ -n "$2" ]; then
    echo "$2"
  elif [ -f "$1/trans.1" ] || [ -f "$1/final.alimdl" ]; then
    echo "$1"
  fi
}

# index_transforms <dir>: leaves $scratch/transforms.{ark,scp}, with each speaker once.
index_transforms() {
  local parts twice
  need "$1"/{trans.1,num_jobs}
  mapfile -t parts < <(numbered "$1/trans.JOB" "$(cat "$1/num_jobs")")
  need "${parts[@]}"
  job - index_transforms "cat ${parts[*]} |" \
    "copy-matrix ark:- ark,scp:/dev/fd/3,$scratch/listed.scp 3>$scratch/transforms.ark"
  twice=$(awk 'seen[$1]++ == 1 { printf " %s", $1 }' "$scratch/listed.scp")
  [ -z "$twice" ] || warn "$1 has two transforms for these speakers, and the first is used:$twice"
  awk '!seen[$1]++' "$scratch/listed.scp" >"$scratch/transforms.scp"
}

# copy_transforms <from|""> <to>: the speakers' fMLLR transforms, shared out among our jobs.
copy_transforms() {
  local missing speaker
  if [ -n "$1" ]; then
    index_transforms "$1"
    missing=$(speakers_not_in "$scratch/transforms.scp")
    [ "$(wc -w <<<"$missing")" -lt "$(wc -l <"$data/spk2utt")" ] ||
      fail "$1 has no transform for any speaker of $data; see --transform-dir"
    if [ -n "$missing" ]; then
      warn "$1 has no transform for these speakers, who get the identity: $missing"
      matrix-dim --print-args=false "scp:head -n 1 $scratch/transforms.scp |" 3<"$scratch/transforms.ark" |
        awk '{ print "["; for (r = 1; r <= $2; r++) { for (c = 1; c <= $3; c++) printf "%d ", r == c; print "" }
               print "]" }' >"$scratch/identity.mat"
      for speaker in $missing; do echo "$speaker $scratch/identity.mat"; done >>"$scratch/transforms.scp"
    fi
    mkdir "$scratch/transforms"
    job "$nj" copy_transforms.JOB "utils/filter_scp.pl $sdata/JOB/spk2utt $scratch/transforms.scp |" \
      "copy-matrix scp:- ark:$scratch/transforms/trans.JOB 3<$scratch/transforms.ark"
  fi
  remove_all "$2" 'trans.[0-9]*'
  [ -n "$1" ] || return 0
  mv "$scratch"/transforms/trans.* "$2"
  rmdir "$scratch/transforms"
}

# offset_options <dir>: what makes a command use the directory's offsets, if it has any.
offset_options() {
  [ ! -f "$1/offsets.1" ] || echo "--utt2spk=$sdata/JOB/utt2spk --offsets=ark:$1/offsets.JOB"
}

# estimate_offsets <log-name> <model> <features> <posteriors> [options]: leaves $scratch/offsets.JOB.
# By default they are those that training takes.
estimate_offsets() {
  job "$nj" "$1" "$3 | est-offsets --utt2spk=$sdata/JOB/utt2spk" \
    "${5---regions-only=true} $2 ark:- $4 ark:$scratch/offsets.JOB"
}

# estimate_fmllr <log-name> <model> <exp-dir> <dir-with-trans.JOB> <posteriors> [options]: refines
# those transforms, or the identity if there are none, into $scratch/trans.JOB. Silence has no say.
estimate_fmllr() {
  local combine="cat $scratch/step.JOB"
  [ ! -f "$4/trans.1" ] ||
    combine="compose-transforms --b-is-affine=true ark:$scratch/step.JOB ark:$4/trans.JOB ark:-"
  job "$nj" "$1" "$(model_features "$3" "$4") | est-fmllr ${6:-}" \
    "--silence-phones=$(cat "$lang/phones/silence.csl") --utt2spk=$sdata/JOB/utt2spk" \
    "$2 ark:- $5 ark:$scratch/step.JOB && $combine >$scratch/new.JOB &&" \
    "mv $scratch/new.JOB $scratch/trans.JOB"
}

# shellcheck shell=bash
# What the tests need in order to make data directories, without Kaldi's scripts.

# complete_data <dir>: adds spk2utt and the CMVN statistics.
complete_data() {
  awk '{ keys[$2] = keys[$2] " " $1 } END { for (name in keys) print name keys[name] }' "$1/utt2spk" | sort >"$1/spk2utt"
  compute-cmvn-stats "--spk2utt=ark:$1/spk2utt" "scp:$1/feats.scp" "ark,scp:$1/cmvn.ark,$1/cmvn.scp" 2>/dev/null
}

# subset_data <source> <dir> <awk condition>: a line of utt2spk is the nth of its speaker, who is
# the speaker of that rank. Speakers keep their CMVN statistics.
subset_data() {
  local name
  mkdir -p "$2"
  awk "{ nth = ++count[\$2]; rank += nth == 1 } $3" "$1/utt2spk" >"$2/utt2spk"
  for name in text feats.scp; do
    awk 'NR == FNR { kept[$1]; next } $1 in kept' "$2/utt2spk" "$1/$name" >"$2/$name"
  done
  complete_data "$2"
  awk 'NR == FNR { kept[$1]; next } $1 in kept' "$2/spk2utt" "$1/cmvn.scp" >"$2/cmvn.scp"
}

# word_ids <lang> <data>
word_ids() {
  awk 'NR == FNR { id[$1] = $2; next } { for (n = 2; n <= NF; n++) $n = id[$n]; print }' "$1/words.txt" "$2/text"
}

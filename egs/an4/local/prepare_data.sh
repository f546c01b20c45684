#!/usr/bin/env bash
# Makes data/lang and data/{clean,noisy}/{train,dev,test} from the AN4 corpus.
# dev is every seventh training speaker, and is left out of train. OH is written O.
set -euo pipefail

[ $# -eq 1 ] || { echo "Usage: $0 <an4-dir>" >&2; exit 1; }
an4=$1
here=$(dirname "${BASH_SOURCE[0]}")

# list_corpus <train|test> <data-dir>
list_corpus() {
  mkdir -p "$2"
  paste -d' ' "$an4/etc/an4_$1.fileids" "$an4/etc/an4_$1.transcription" | tr -d '\r' |
    awk -v wav="$an4/wav" -v out="$2" '{
      split($1, path, "/"); split(path[3], name, "-")
      key = path[2] "-" name[1]
      words = ""
      for (i = 2; i < NF; i++) if ($i !~ /^</) words = words " " ($i == "OH" ? "O" : $i)
      print key, wav "/" $1 ".wav" >(out "/wav.scp")
      print key words >(out "/text")
      print key, path[2] >(out "/utt2spk")
    }'
  for file in wav.scp text utt2spk; do sort -o "$2/$file" "$2/$file"; done
  utils/utt2spk_to_spk2utt.pl "$2/utt2spk" >"$2/spk2utt"
}

rm -rf data/{local,clean,noisy}
list_corpus train data/local/all
list_corpus test data/clean/test
awk 'NR % 7 == 4 { print $1 }' data/local/all/spk2utt >data/local/dev.list
awk 'NR % 7 != 4 { print $1 }' data/local/all/spk2utt >data/local/train.list
for part in train dev; do
  utils/subset_data_dir.sh --spk-list data/local/$part.list data/local/all data/clean/$part
done

add_noise=("${COVTOOLS_PYTHON:-python3}" "$here/add_noise.py" --babble=data/clean/train/wav.scp)
"${add_noise[@]}" --snrs=clean,20,15,10,5 data/{clean,noisy}/train
for part in dev test; do
  "${add_noise[@]}" --snrs=20,15,10,5 --every-ratio data/{clean,noisy}/$part
done

mkdir -p conf
echo --use-energy=false >conf/mfcc.conf
for data in data/{clean,noisy}/{train,dev,test}; do
  utils/utt2spk_to_spk2utt.pl "$data/utt2spk" >"$data/spk2utt"
  steps/make_mfcc.sh --nj 1 --write-utt2dur false "$data"
  steps/compute_cmvn_stats.sh "$data"
done

{
  echo '<UNK> SIL'
  awk '{ sub(/\(.*/, "", $1); $1 = $1; if ($1 != "OH") print }' "$an4/etc/an4.dic"
} | sort -u >data/local/lexicon.txt
"$here/prepare_lang.sh" data/local/lexicon.txt data/lang

#!/usr/bin/env bash
# Remakes the bundled demo experiment: synthetic digits in noise, through Kaldi's standard scripts.
# Needs $KALDI_ROOT, Kaldi's programs on PATH, espeak-ng, sox, and a Python with numpy.
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
python=${COVTOOLS_PYTHON:-python3}
fail() { echo "ERROR (make_data.sh) $*" >&2; exit 1; }

if [ $# -ne 1 ] || [[ $1 == -* ]]; then
  echo "Usage: egs/demo/make_data.sh <output-dir>    (the bundled copy is covtools/_src/demo/data)" >&2
  exit 1
fi
[ -d "${KALDI_ROOT:-}/egs/wsj/s5/steps" ] || fail "set KALDI_ROOT to a Kaldi checkout"
for program in espeak-ng sox fstcompile compute-mfcc-feats gmm-latgen-faster; do
  command -v $program >/dev/null || fail "$program is not on PATH"
done
"$python" -c 'import numpy' 2>/dev/null || fail "$python has no numpy: set COVTOOLS_PYTHON"
scripts=$(cd "$KALDI_ROOT/egs/wsj/s5" && pwd)
mkdir -p "$1"
target=$(cd "$1" && pwd)

work=$(mktemp -d)
trap 'echo "ERROR (make_data.sh) failed; the logs are under $work" >&2' EXIT
cd "$work"
ln -s "$scripts"/{steps,utils} .
export PATH=$work/utils:$PATH
touch path.sh

"$python" "$here/local/synthesize.py" clean
"$here/local/prepare_lang.sh" "$here/local/lexicon.txt" lang

mkdir -p out/{conf,recording}
printf '%s\n' --sample-frequency=8000 --use-energy=false --dither=0 >out/conf/mfcc.conf

# The models are trained on the very archives that are bundled, compression included.
for part in train test; do
  data=data/$part
  mkdir -p out/$part
  "$python" "$here/../common/add_noise.py" --snrs=20,15,10,5 --babble=clean/train/wav.scp \
    clean/$part $data
  utils/utt2spk_to_spk2utt.pl $data/utt2spk >$data/spk2utt
  compute-mfcc-feats --config=out/conf/mfcc.conf scp:$data/wav.scp ark:$data/raw.ark
  compute-cmvn-stats --spk2utt=ark:$data/spk2utt ark:$data/raw.ark ark:$data/means.ark
  apply-cmvn --utt2spk=ark:$data/utt2spk ark:$data/means.ark ark:$data/raw.ark ark:- |
    copy-feats --compress=true ark:- ark,scp:out/$part/mfcc.ark,$data/feats.scp
  steps/compute_cmvn_stats.sh --fake $data
done

steps/train_mono.sh --nj 1 --totgauss 300 --num-iters 20 --max-iter-inc 15 data/train lang mono
steps/align_si.sh --nj 1 data/train lang mono mono_ali
steps/train_deltas.sh --num-iters 15 --max-iter-inc 10 --realign-iters "5 10" \
  150 550 data/train lang mono_ali tri
steps/align_si.sh --nj 1 data/train lang tri tri_ali
steps/train_lda_mllt.sh --splice-opts "--left-context=4 --right-context=4" \
  150 550 data/train lang tri_ali lda
utils/mkgraph.sh lang lda lda/graph
steps/make_denlats.sh --nj 1 data/train lang lda denlats

for part in train test; do
  steps/align_si.sh --nj 1 --beam 40 --retry-beam 200 data/$part lang lda ali_$part
  gunzip -c ali_$part/ali.1.gz | copy-int-vector ark:- ark:- | gzip -9n >out/$part/ali.ark.gz
  cp data/$part/{text,utt2spk} out/$part
done
gunzip -c denlats/lat.1.gz | gzip -9n >out/train/den.lat.gz
gunzip -c denlats/lat.1.gz | lattice-to-post --acoustic-scale=0.1 ark:- ark:- |
  gzip -9n >out/train/den.post.gz
splice-feats ark:out/test/mfcc.ark ark:- | transform-feats lda/final.mat ark:- ark:- |
  gmm-latgen-faster --acoustic-scale=0.0714286 --beam=20 --allow-partial=true \
    --lattice-beam=1 --determinize-lattice=false \
    lda/final.mdl lda/graph/HCLG.fst ark:- ark:/dev/null ark,t:- 2>decode.log |
  utils/int2sym.pl -f 2- lang/words.txt >out/test/kaldi-hyp.txt
compute-wer --text ark:out/test/text ark:out/test/kaldi-hyp.txt

read -r _ wav <data/test/wav.scp
sox "$wav" --comment '' out/recording/digits.flac
sed -E 's/^[^ ]+ (.)(.*)/\1\L\2./; s/ /, /g; q' data/test/text >out/recording/digits.txt

rm -r lang/tmp
cp -RL lang lda/{final.mdl,final.mat,tree,graph/HCLG.fst} out
cp -R out/. "$target"
trap - EXIT
rm -rf "$work"

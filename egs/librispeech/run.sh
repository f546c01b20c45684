#!/usr/bin/env bash
# Kaldi's systems and ours on LibriSpeech, and a table of them. A rerun skips whatever has finished;
# delete a system's directory to redo it.
#
# The parts:
#   sat, sgmm2, sgmm2_mmi   Kaldi's systems, by Kaldi's scripts
#   best, best_parts    train_best.sh; then one of its models, and all three, with MMI and without
#   best_seeds          train_best.sh from two other random starts
#   compact             train_best.sh --compact true
#   mfa                 train_mfa.sh with its defaults
#   mfa_best, mfa_mmi   an MFA with its own tree and speaker parameters; then boosted MMI
#   stc                 from one transform to full covariances, plotted in the work directory's
#                       wer-by-cost.png
#   tyings              4,000 Gaussians on deltas: 40 and 80 RSC classes beside phone classes and
#                       random ones
#   deltas              the same, with diagonal and full covariances and RSC's defaults
#   projections         LDA, sLDA, HLDA, LDA at unit length and CPDA, each retrained alike on fixed
#                       alignments. A <kaldi-dir> must have its LDA+MLLT system as exp/lda.
#   costs               alignment, scoring, rescoring, Kaldi's search and SAT training, only to time them
#   scale               four stages on ten copies of the training set, with each job's time and
#                       memory. Give --cmd "slurm.pl --mem 1G".
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
recipes=$checkout/recipes
. "$here/../common/steps.sh"

cmd=run.pl
nj=2
noisy=false
train_from=
more_speakers=
most_held_out=
clean_parts="sat sgmm2 sgmm2_mmi best best_seeds best_parts compact mfa mfa_best mfa_mmi stc deltas costs"
noisy_parts="projections sat sgmm2 best"
all_parts="$clean_parts tyings projections scale"
parts=default
work_dir=
results=
help_message="Usage: egs/librispeech/run.sh [options] <audio-dir> <lexicon> <arpa>
  or:  egs/librispeech/run.sh [options] <kaldi-dir>
<audio-dir> is one part of LibriSpeech, such as LibriSpeech/dev-clean; it is cut by speaker into train,
dev and test. <lexicon> has a word and its phones on each line, and <arpa> may be gzipped.
<kaldi-dir> is a finished experiment, with data/{train,dev,test,lang} and exp/{sat,sat_ali}; it is copied.
Needs KALDI_ROOT set and Kaldi's programs on PATH.
  --noisy true        add noise to <audio-dir>'s speech, at 20, 15, 10 and 5 dB
  --train-from DIR    take the training set and SAT from this <kaldi-dir>; <audio-dir>'s speakers,
                      who must be new to it, are all dev and test
  --more-speakers DIR a second test set for best and compact: a <kaldi-dir> with data/{test,lang},
                      and SAT's transforms in exp/sat/decode_test. Any hyp/sat and hyp/sgmm2 in
                      it are taken as those systems' hypotheses
  --most-held-out N   the most utterances of a dev or test speaker (40 with noise, 30 with
                      --train-from, otherwise all)
  --work-dir DIR      where data/ and exp/ go (egs/librispeech/work)
  --results FILE      where the table goes (egs/librispeech/RESULTS), and FILE.json its figures;
                      both defaults end in .noisy with noise, and in .speakers with --train-from
  --parts LIST        what to run; the table has all that has finished
                      ($clean_parts;
                      with noise: $noisy_parts; with --train-from: tyings; on request: projections scale)
  --cmd CMD           how to run jobs ($cmd)
  --nj N              parallel jobs, at most dev's speakers; with <kaldi-dir>, that of its stages ($nj)"

[ $# -gt 0 ] || { echo "$help_message" >&2; exit 1; }
find_kaldi_scripts
# shellcheck source=/dev/null
. "$scripts/utils/parse_options.sh"
[ $# -eq 1 ] || [ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
! $noisy || [ $# -eq 3 ] || fail "--noisy true needs audio, not a finished experiment"
suffix='' usual=$clean_parts test_lang=data/lang
# A search in noise is slow, and like shares for the speakers narrow the intervals.
! $noisy || suffix=.noisy usual=$noisy_parts most_held_out=${most_held_out:-40}
if [ -n "$train_from" ]; then
  [[ $# -eq 3 && $noisy = false ]] || fail "--train-from needs audio to test on, and no --noisy"
  suffix=.speakers usual=tyings test_lang=data/lang_new most_held_out=${most_held_out:-30}
fi
[ "$parts" != default ] || parts=$usual
: "${work_dir:=$here/work$suffix}" "${results:=$here/RESULTS$suffix}"
if [ $# -eq 3 ] && [ -f "$work_dir/data/.done" ]; then
  if [ -f "$work_dir/data/train/utt2snr" ]; then was_noisy=true; else was_noisy=false; fi
  [ $was_noisy = "$noisy" ] || fail "$work_dir was made with --noisy $was_noisy; give another --work-dir"
fi
if [ -f "$work_dir/data/.done" ] || [ -f "$work_dir/exp/sat_ali/ali.1.gz" ]; then
  if [ -d "$work_dir/data/lang_new" ]; then
    [ -n "$train_from" ] || fail "$work_dir was made with --train-from; give another --work-dir"
  else
    [ -z "$train_from" ] || fail "$work_dir was made without --train-from; give another --work-dir"
  fi
fi
check_parts "$parts" "$all_parts"
need_programs fstcompile gmm-latgen-faster latgen-faster-mapped sgmm2-est
inputs=()
for path in "$@" ${train_from:+"$train_from"}; do
  [ -e "$path" ] || fail "no such file or directory: $path"
  inputs+=("$(realpath "$path")")
done
experiment=
[[ $# -eq 3 && -z $train_from ]] || experiment=${inputs[-1]}
if [ -n "$experiment" ]; then
  [ -f "$experiment/exp/sat_ali/ali.1.gz" ] || fail "$experiment is not a finished experiment: no exp/sat_ali/ali.1.gz"
  [[ " $parts " != *" projections "* || -f $experiment/exp/lda/ali.1.gz ]] ||
    fail "--parts: projections needs an LDA+MLLT system, and $experiment has no exp/lda/ali.1.gz"
fi
if [ -n "$more_speakers" ]; then
  for path in data/{test/feats.scp,lang/G.fst} exp/sat/decode_test/trans.1; do
    [ -f "$more_speakers/$path" ] || fail "--more-speakers: $more_speakers has no $path"
  done
  more_speakers=$(realpath "$more_speakers")
fi
results=$(realpath "$results")
refuse_spaces "${inputs[@]}" "$more_speakers" "$(realpath -m "$work_dir")"
enter_work_dir "$work_dir"

jobs=(--cmd "$cmd" --nj "$nj")
train=(data/train data/lang)
narrow=(--beam 11 --max-active 1200 --lattice-beam 4) # where errors are many, a search is slow
search=(--cmd "$cmd")
! $noisy || search=("${narrow[@]}")
. "$here/local/steps.sh"
. "$here/local/kaldi.sh"
. "$here/local/ours.sh"
. "$here/local/papers.sh"
. "$here/local/costs.sh"
. "$here/local/scale.sh"

[ -z "$experiment" ] || from_experiment "$experiment"
[ $# -eq 1 ] || once prepare "${inputs[@]:0:3}" data
[ -n "$experiment" ] || train_lda
[ -z "$more_speakers" ] || once copy_more_speakers "$more_speakers" data/more
for part in $parts; do "run_$part"; done

"$COVTOOLS_PYTHON" "$here/local/measurements.py" >figures.new
"$COVTOOLS_PYTHON" "$here/local/results.py" --plot wer-by-cost.png figures.new >RESULTS.new
"$COVTOOLS_PYTHON" "$here/local/cost_tables.py" figures.new >COSTS.md
mv figures.new "$results.json"
mv RESULTS.new "$results"
cat "$results"

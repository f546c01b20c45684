#!/usr/bin/env bash
# Letter errors on Mboshi, from one hour of speech. A rerun skips whatever has finished; delete a
# system's directory to redo it.
set -euo pipefail
export LC_ALL=C OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
recipes=$checkout/recipes
. "$here/../common/steps.sh"

cmd=run.pl
nj=2
all_parts="sat encoder encoder_gmm ctc encoder_parts encoder_papers"
parts=$all_parts
work_dir=$here/work
results=$here/RESULTS
help_message="Usage: egs/mboshi/run.sh [options] <corpus-dir>
<corpus-dir> is full_corpus_newsplit of the Mboshi-French parallel corpus.
Needs KALDI_ROOT set, Kaldi's programs on PATH, and the extras all and encoder.
  --work-dir DIR   where data/ and exp/ go (egs/mboshi/work)
  --results FILE   where the table goes (egs/mboshi/RESULTS)
  --parts LIST     what to run ($all_parts)
  --cmd CMD        how to run jobs ($cmd)
  --nj N           parallel jobs: 1 or 2, as there are two training speakers ($nj)"

[ $# -gt 0 ] || { echo "$help_message" >&2; exit 1; }
find_kaldi_scripts
# shellcheck source=/dev/null
. "$scripts/utils/parse_options.sh"
[ $# -eq 1 ] || { echo "$help_message" >&2; exit 1; }
[[ $nj == [12] ]] || fail "--nj must be 1 or 2, as there are two training speakers, not '$nj'"
check_parts "$parts" "$all_parts"
need_programs fstcompile arpa2fst gmm-latgen-faster latgen-faster-mapped
[[ -d $1/train && -d $1/dev ]] || fail "$1 has no train/ and dev/; give the corpus's full_corpus_newsplit"
corpus=$(realpath "$1")
refuse_spaces "$corpus" "$(realpath -m "$work_dir")"
results=$(realpath "$results")
enter_work_dir "$work_dir"

jobs=(--cmd "$cmd" --nj "$nj")
gmm_size=(2000 7000)
train=(data/train data/lang)
. "$here/local/steps.sh"
. "$here/local/kaldi.sh"
. "$here/local/ctc.sh"
. "$here/../common/encoder.sh"

once prepare "$corpus" data
for part in $parts; do "run_$part"; done

"$COVTOOLS_PYTHON" "$here/local/results.py" >RESULTS.new
mv RESULTS.new "$results"
cat "$results"

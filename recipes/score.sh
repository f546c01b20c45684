#!/usr/bin/env bash
# Usage: score.sh [options] <data> <graph-dir> <decode-dir>
#  e.g.: score.sh --lmwt-from exp/tri2b/decode_dev data/test exp/tri2b/graph exp/tri2b/decode_test
# Scores any decode directory as steps/score_kaldi.sh does: at each language-model weight and word
# insertion penalty, through local/wer_ref_filter, wer_hyp_filter or wer_output_filter if they exist.
# Leaves wer_LMWT_PENALTY for utils/best_wer.sh. For covtools compare and covtools report, leaves
# ref.txt, utt2spk, and hyp.txt at the best weight and penalty, which are in lmwt and wip.

# shellcheck source=lib/stage.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib/stage.sh"

min_lmwt=7 ## lowest weight to try
max_lmwt=17 ## highest weight to try
word_ins_penalty=0.0,0.5,1.0 ## penalties to try
lmwt_from= ## use the weight and the penalty that were chosen in this decode directory
mode=present ## an utterance without a lattice is left out, as in Kaldi; with "all", it is deleted
decode_mbr=false ## take the words of least expected error, not the best path
beam=6 ## with --decode-mbr, prune the lattices to this beam
stats=false ## write errors by utterance, speaker and word to scoring_kaldi/wer_details
stage=0 ## 1 takes the hypotheses of the last run, and does not read the lattices
# shellcheck disable=SC2034
iter=final ## not used; Kaldi's decoding scripts pass it

# take_choice_of <decode-dir>: one of ours, or one that Kaldi has scored.
take_choice_of() {
  local from=$1
  [ -f "$from/lmwt" ] || [ ! -f "$from/scoring_kaldi/wer_details/lmwt" ] || from+=/scoring_kaldi/wer_details
  need "$from/lmwt"
  min_lmwt=$(cat "$from/lmwt") max_lmwt=$min_lmwt word_ins_penalty=0.0
  [ ! -f "$from/wip" ] || word_ins_penalty=$(cat "$from/wip")
}

# plain_text <file>: without byte-order marks, carriage returns or blank lines, and not in UTF-16.
plain_text() {
  perl -0777 -pe 'if (/^(\xff\xfe|\xfe\xff)/) { require Encode; Encode::from_to($_, "UTF-16", "UTF-8") }
    s/\r\n?/\n/g; s/^(\xef\xbb\xbf)+//mg; s/^[ \t]*(\n|\z)//mg; s/(?<=[^\n])\z/\n/' "$1"
}

# filtered <ref|hyp>: transcripts through the recipe's filter. Then accents are composed (NFC), as
# covtools compare does: compute-wer compares bytes.
filtered() {
  local filter=cat
  [ ! -x local/wer_output_filter ] || filter=local/wer_output_filter
  [ ! -x "local/wer_$1_filter" ] || filter=local/wer_$1_filter
  { "$filter" || fail "$filter failed"; } | perl -pe 'next unless /[\x80-\xff]/;
    require Unicode::Normalize;
    s{(?<=[ \t])([^ \t\n]+)}{
      my $word = $1;
      utf8::encode($word = Unicode::Normalize::NFC($word)) if utf8::decode($word);
      $word }ge'
}

# Writes the word ids for each penalty and weight to $scratch/ids.PENALTY.LMWT.
search_lattices() {
  local lattices penalty prepare search=()
  need "$dir"/{num_jobs,lat.1.gz}
  mapfile -t lattices < <(numbered "$dir/lat.JOB.gz" "$(cat "$dir/num_jobs")")
  need "${lattices[@]}"
  # The lattices are unpacked once. A best path needs no alignments, which are most of their size.
  prepare="gunzip -c ${lattices[*]} | lattice-rmali ark:- ark:$scratch/lat"
  ! $decode_mbr || prepare="gunzip -c ${lattices[*]} >$scratch/lat"
  for penalty in "${penalties[@]}"; do
    prepare+=" && lattice-add-penalty --word-ins-penalty=$penalty ark:$scratch/lat ark:$scratch/lat.$penalty"
    if $decode_mbr; then
      search+=("lattice-scale --inv-acoustic-scale=JOB ark:$scratch/lat.$penalty ark:- |"
        "lattice-prune --beam=$beam ark:- ark:- | lattice-mbr-decode ark:-")
    else
      search+=("lattice-best-path --lm-scale=JOB ark:$scratch/lat.$penalty")
    fi
    search+=("ark,t:$scratch/ids.$penalty.JOB &&")
  done
  job - add_penalties "$prepare"
  job "$min_lmwt:$max_lmwt" best_path.JOB "${search[*]} true"
}

# Spells each $scratch/ids.* out as its .words, reading the symbol table once for all.
spell_words() {
  plain_text "$graph/words.txt" | perl -e '
    while (<STDIN>) { my ($word, $id) = split /[ \t\n]+/, s/^[ \t]+//r; $words{$id} = $word }
    for my $file (@ARGV) {
      open(my $in, "<", $file) and open(my $out, ">", "$file.words") or exit 1;
      while (<$in>) {
        my ($key, @ids) = split /[ \n]+/;
        exists $words{$_} or print($_), exit 1 for @ids;
        print $out join(" ", $key, @words{@ids}), "\n";
      }
      close $out or exit 1;
    }' "$scratch"/ids.* >"$scratch/unknown" ||
    fail "$graph/words.txt has no word for id $(cat "$scratch/unknown") of the lattices in $dir"
}

# Sets $best_weight and $best_penalty. Of penalties that tie, the first wins; of weights, the middle one.
choose_best() {
  local penalty weight
  for penalty in "${penalties[@]}"; do
    for weight in "${weights[@]}"; do
      echo "$penalty $weight $(grep WER "$scratch/wer_${weight}_$penalty")"
    done
  done >"$scratch/sweep"
  # A line is "PENALTY WEIGHT %WER RATE [ ERRORS / ...".
  read -r best_penalty best_weight < <(awk '
    NR == 1 || $6 < fewest { fewest = $6; penalty = $1; n = 0 }
    $6 == fewest && $1 == penalty { tied[++n] = $2 }
    END { print penalty, tied[int((n + 1) / 2)] }' "$scratch/sweep")
  awk -v penalty="$best_penalty" '$1 "" == penalty ""' "$scratch/sweep" | cut -d ' ' -f 2- >"$scratch/lmwt_sweep"
}

warn_at_the_edge() {
  local option
  [ "${#weights[@]}" -gt 2 ] || return 0
  case $best_weight in
    "$max_lmwt") option=max ;;
    "$min_lmwt") option=min ;;
    *) return 0 ;;
  esac
  echo "WARNING (${0##*/}) the best language-model weight, $best_weight, is at the end of those tried;" \
    "widen them with --$option-lmwt (in a decoding stage, inside --scoring-opts)" >&2
}

write_details() {
  local details=$scoring/wer_details texts="ark:$scratch/ref.txt ark:$scratch/hyp.txt"
  mkdir "$details"
  cp "$scratch"/{lmwt,wip} "$details"
  job - wer_details "align-text --special-symbol='***' $texts ark,t:- |" \
    "utils/scoring/wer_per_utt_details.pl --special-symbol '***' >$details/per_utt &&" \
    "utils/scoring/wer_per_spk_details.pl $scratch/utt2spk <$details/per_utt >$details/per_spk &&" \
    "utils/scoring/wer_ops_details.pl --special-symbol '***' <$details/per_utt |" \
    "sort -b -i -k 1,1 -k 4,4rn -k 2,2 -k 3,3 >$details/ops &&" \
    "compute-wer-bootci --mode=$mode $texts >$details/wer_bootci"
}

parse_command_line 3 "$@"
data=${arguments[0]} graph=${arguments[1]}
[ -z "$lmwt_from" ] || take_choice_of "$lmwt_from"
need_count min_lmwt
need_count max_lmwt "$min_lmwt"
number='-?([0-9]+\.?[0-9]*|\.[0-9]+)'
[[ $word_ins_penalty =~ ^$number([,\ ]+$number)*$ ]] ||
  fail "--word-ins-penalty must be numbers with commas between them, not '$word_ins_penalty'"
[[ $beam =~ ^$number$ ]] || fail "--beam must be a number, not '$beam'"
[[ $stage =~ ^-?[0-9]+$ ]] || fail "--stage must be a whole number, not '$stage'"
[[ $mode == present || $mode == all ]] || fail "--mode must be present or all, not '$mode'"
mapfile -t penalties < <(tr -s ', ' '\n' <<<"$word_ins_penalty" | awk '!seen[$0]++')
mapfile -t weights < <(seq "$min_lmwt" "$max_lmwt")
need "$data"/{text,utt2spk} "$graph/words.txt"
[ "$stage" -gt 0 ] || need "${arguments[2]}"/{num_jobs,lat.1.gz}
[ -d "${arguments[2]}" ] || fail "no such directory: ${arguments[2]}"
open_directory "${arguments[2]}"
scoring=$scratch/scoring_kaldi

plain_text "$data/text" | filtered ref >"$scratch/ref.txt"
plain_text "$data/utt2spk" >"$scratch/utt2spk"
repeated=$(awk 'seen[$1]++ { print $1; exit }' "$scratch/ref.txt")
[ -z "$repeated" ] || fail "$data/text: repeated key $repeated"
if [ "$stage" -le 0 ]; then
  search_lattices
  spell_words
fi
for penalty in "${penalties[@]}"; do
  mkdir -p "$scoring/penalty_$penalty"
  for weight in "${weights[@]}"; do
    hyp=penalty_$penalty/$weight.txt
    if [ "$stage" -le 0 ]; then
      filtered hyp <"$scratch/ids.$penalty.$weight.words" >"$scoring/$hyp"
    else
      need "$dir/scoring_kaldi/$hyp"
      cp "$dir/scoring_kaldi/$hyp" "$scoring/$hyp"
    fi
    compute-wer --print-args=false --mode="$mode" "ark:$scratch/ref.txt" "ark:$scoring/$hyp" \
      >"$scratch/wer_${weight}_$penalty" 2>"$dir/log/compute_wer.log" ||
      fail "compute-wer failed: see $dir/log/compute_wer.log"
  done
done

choose_best
best=wer_${best_weight}_$best_penalty
cp "$scoring/penalty_$best_penalty/$best_weight.txt" "$scratch/hyp.txt"
read -r total missing < <(awk 'FILENAME == ARGV[1] { decoded[$1]; next }
  { total++; missing += !($1 in decoded) } END { print total + 0, missing + 0 }' "$scratch"/{hyp,ref}.txt)
[ "$missing" -lt "$total" ] || fail "no utterance of $data/text has a lattice in $dir"
if [ "$missing" -gt 0 ] && [ "$mode" = present ]; then
  echo "WARNING (${0##*/}) $missing of the $total utterances of $data/text have no lattice and are" \
    "left out, as in Kaldi; --mode all and covtools compare count their words as deleted" >&2
fi
warn_at_the_edge
echo "$best_weight" >"$scratch/lmwt"
echo "$best_penalty" >"$scratch/wip"
echo "$(grep WER "$scratch/$best") $dir/$best" >"$scoring/best_wer"
cp "$scratch/ref.txt" "$scoring/test_filt.txt"
! $stats || write_details

# An earlier run's figures go, or utils/best_wer.sh would choose among those too.
rm -rf "$dir"/hyp.txt "$dir"/wer_[0-9]* "$dir"/scoring_kaldi/{penalty_*,wer_details}
mkdir -p "$dir/scoring_kaldi"
mv -f "$scoring"/* "$dir/scoring_kaldi"
mv -f "$scratch"/wer_* "$dir"
publish lmwt wip lmwt_sweep ref.txt utt2spk hyp.txt
echo "$(grep WER "$dir/$best") $dir, penalty $best_penalty, LM weight $best_weight"

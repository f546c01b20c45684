#!/usr/bin/env bash
# Usage: score.sh [options] <data> <graph-dir> <decode-dir>
#  e.g.: score.sh --lmwt-from exp/tri2b/decode_dev data/test exp/tri2b/graph exp/tri2b/decode_test
# Scores any decode directory as steps/score_kaldi.sh does: at each language-model weight and word
# insertion penalty, through local/wer_ref_filter, wer_hyp_filter or wer_output_filter if they exist.
# Leaves wer_LMWT_PENALTY for utils/best_wer.sh. For covtools compare and covtools report, leaves
# ref.txt, utt2spk, and hyp.txt at the best weight and penalty, which are in lmwt and wip.
# Prints the character error rate too. If the recipe has a local/score.sh, that script counts the
# errors, and gets the options that it takes.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

min_lmwt=7 ## lowest weight to try
max_lmwt=17 ## highest weight to try
word_ins_penalty=0.0,0.5,1.0 ## penalties to try
lmwt_from= ## use the weight and the penalty that were chosen in this decode directory
cer=false ## choose the weight and the penalty by character errors, and leave cer_LMWT_PENALTY
scorer=local/score.sh ## the recipe's own scoring script, used if it exists; "" sets it aside
mode=present ## an utterance without a lattice is left out, as in Kaldi; with "all", it is deleted
decode_mbr=false ## take the words of least expected error, not the best path
beam=6 ## with --decode-mbr, prune the lattices to this beam
stats=false ## write errors by utterance, speaker and word to scoring_kaldi/wer_details; needs Kaldi's utils/
stage=0 ## 1 takes the hypotheses of the last run, and does not read the lattices
iter=final ## not used; Kaldi's decoding scripts pass it

# Writes the word ids for each penalty and weight to $scratch/ids.PENALTY.LMWT.
search_lattices() {
  local penalty prepare search=()
  # The lattices are unpacked once. A best path needs no alignments, which are most of their size.
  prepare="gunzip -c $lattices | lattice-rmali ark:- ark:$scratch/lat"
  ! $decode_mbr || prepare="gunzip -c $lattices >$scratch/lat"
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

write_details() {
  local details=$scratch/wer_details texts="ark:$dir/ref.txt ark:$dir/hyp.txt"
  mkdir "$details"
  cp "$dir"/{lmwt,wip} "$details"
  job - wer_details "align-text --special-symbol='***' $texts ark,t:- |" \
    "utils/scoring/wer_per_utt_details.pl --special-symbol '***' >$details/per_utt &&" \
    "utils/scoring/wer_per_spk_details.pl $dir/utt2spk <$details/per_utt >$details/per_spk &&" \
    "utils/scoring/wer_ops_details.pl --special-symbol '***' <$details/per_utt |" \
    "sort -b -i -k 1,1 -k 4,4rn -k 2,2 -k 3,3 >$details/ops &&" \
    "compute-wer-bootci --mode=$mode $texts >$details/wer_bootci"
  mv "$details" "$dir/scoring_kaldi"
}

# lattices: their files, or nothing with --stage 1. penalties: those of --word-ins-penalty.
# scorer_call: a file that says how to run the recipe's script, if it has one.
begin_stage score "$@"

[[ -z $lattices || -n $scorer_call ]] || search_lattices
supervise ask score --min-lmwt="$min_lmwt" --max-lmwt="$max_lmwt" --penalties="${penalties[*]}" --mode="$mode" \
  --cer="$cer" --scorer-call="$scorer_call" ${lattices:+"--ids=$scratch/ids"} \
  "$data/text" "$lang/words.txt" "$home" "$dir" >"$scratch/figures"
figures=$(<"$scratch/figures")
[[ $stats = false || -n $scorer_call ]] || write_details
finish_stage ""
echo "$figures"

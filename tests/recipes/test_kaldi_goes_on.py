"""Kaldi's scripts take our directories, and lose no speech."""

import random
import re

import pytest

from covtools._src.experiment.data import jobs_of_speakers

UTTERANCES = 36


def total(scripted, logs, pattern):
    text = "".join(log.read_text() for log in scripted.path.glob(logs))
    return sum(map(int, re.findall(pattern, text)))


@pytest.fixture(scope="module")
def lats(scripted, tiny_mfa):
    scripted.run(f"recipes/align_lats.sh --nj 2 data/tiny lang {tiny_mfa} exp/tiny_lats")
    return "exp/tiny_lats"


def test_we_cut_data_as_kaldi_does(scripted):
    rng = random.Random(0)
    for _ in range(25):
        sizes = [rng.choice([1, 2, 3, 10, 40]) for _ in range(rng.randint(1, 20))]
        nj = rng.randint(1, len(sizes))
        rows = (f"{at:02}-{n} {at}\n" for at, size in enumerate(sizes) for n in range(size))
        (scripted.path / "whole").write_text("".join(rows))
        scripted.run(f"utils/split_scp.pl --utt2spk=whole whole $(seq -f part%g 0 {nj - 1})")
        kaldis = {int(s): j for j in range(nj) for s in scripted.bytes(f"part{j}").split()[1::2]}
        assert dict(enumerate(jobs_of_speakers(sizes, nj))) == kaldis


def test_word_times_and_pronunciations(scripted, lats):
    scripted.run(f"""
        steps/get_train_ctm.sh --use-segments false data/tiny lang {lats}
        steps/get_prons.sh data/tiny lang {lats}
    """)
    words = len(scripted.bytes("data/tiny/text").split()) - UTTERANCES
    assert len(scripted.bytes(f"{lats}/ctm").splitlines()) == words
    counts = [line.split() for line in scripted.bytes(f"{lats}/pron_counts.txt").splitlines()]
    assert sum(int(row[0]) for row in counts if row[1] != b"<eps>") == words


def test_sat_with_a_speaker_who_had_no_transform(scripted, tiny_sat):
    scripted.run(f"""
        mkdir exp/partial && echo 1 >exp/partial/num_jobs
        cat {tiny_sat}/trans.? |
          subset-feats --include=<(sed 2d data/tiny/spk2utt) ark:- ark:exp/partial/trans.1
        recipes/align.sh --nj 1 --transform-dir exp/partial \
          data/tiny lang {tiny_sat} exp/partial_ali
        steps/train_sat.sh --num-iters 2 --realign-iters "" --fmllr-iters "" 100 150 \
          data/tiny lang exp/partial_ali exp/next_sat
    """)
    assert total(scripted, "exp/next_sat/log/acc_tree.*", r"stats for (\d+) files") == UTTERANCES


def test_a_chain_tree_and_its_supervision(scripted, lats):
    scripted.run(f"""
        cp -RL lang lang_chain
        steps/nnet3/chain/gen_topo.py $(cat lang/phones/{{non,}}silence.csl) >lang_chain/topo
        steps/nnet3/chain/build_tree.sh --frame-subsampling-factor 3 100 \
          data/tiny lang_chain {lats} exp/chain_tree
    """)
    assert total(scripted, "exp/chain_tree/log/acc_tree.*", r"stats for (\d+) files") == UTTERANCES
    log = scripted.run(f"""
        gunzip -c {lats}/lat.?.gz |
          lattice-align-phones --replace-output-symbols=true {lats}/final.mdl ark:- ark:- |
          chain-get-supervision --lattice-input=true --frame-subsampling-factor=3 \
            exp/chain_tree/tree exp/chain_tree/final.mdl ark:- ark:/dev/null 2>&1
    """)
    assert f"information for {UTTERANCES} utterances, errors on 0" in log


def test_another_language_model(scripted, tiny_mfa, tiny_sat):
    scripted.run(f"""
        recipes/decode.sh --nj 2 --lattice-beam 2 --transform-dir {tiny_sat} \
          --scoring-opts "--min-lmwt 12 --max-lmwt 12" exp/base/graph data/tiny {tiny_mfa}/decode
        steps/lmrescore.sh --skip-scoring true lang lang data/tiny {tiny_mfa}/{{decode,lm}}
        recipes/score.sh --min-lmwt 12 --max-lmwt 12 data/tiny lang {tiny_mfa}/lm
    """)
    assert scripted.bytes(f"{tiny_mfa}/lm/hyp.txt") == scripted.bytes(f"{tiny_mfa}/decode/hyp.txt")


def test_our_graph_is_the_one_that_kaldis_script_makes(scripted):
    scripted.run("""
        cp -RL lang lang_for_graph && utils/mkgraph.sh lang_for_graph exp/base kaldis_graph
        diff -r kaldis_graph exp/base/graph -x covtools.json -x log
    """)


def test_the_denominators_grammar_is_kaldis(scripted, tiny_denlats):
    scripted.run(f"""
        cp -RL lang lang_unigram && rm -rf lang_unigram/tmp
        word_ids lang data/tiny | cut -d ' ' -f 2- | utils/make_unigram_grammar.pl | fstcompile |
          fstarcsort >lang_unigram/G.fst
        utils/mkgraph.sh lang_unigram exp/base kaldis_unigram
        fstequal kaldis_unigram/HCLG.fst {tiny_denlats}/dengraph/HCLG.fst
    """)

"""Each training stage runs on the demo experiment, and its directory aligns and decodes.

A model that is paired with the wrong features or graph gets most words wrong, so the bound on WER
is loose: it checks the plumbing, and ranks nothing.
"""

import re

import numpy as np
import pytest

SOURCE = "data/train lang exp/base"
SHORT = "--nj 2 --num-iters 2 --realign-iters 2"
MARGIN = 5


@pytest.fixture(scope="module")
def baseline_likelihood(recipe):
    return recipe.likelihood("exp/base")


@pytest.fixture(scope="module")
def mfa(recipe):
    recipe.run(
        "recipes/train_mfa.sh --nj 2 --num-analyzers 24 --num-background-iters 1 --num-iters 4 "
        f"--realign-iters 3 {SOURCE} exp/mfa"
    )
    return "exp/mfa"


def kaldi_decodes(recipe, system, data="data/test"):
    """WER through Kaldi's programs alone, which read the directory as steps/decode.sh does."""
    recipe.run(f"""
        mkdir {system}/decode_kaldi
        apply-cmvn $(cat {system}/cmvn_opts) --utt2spk=ark:{data}/utt2spk \
          scp:{data}/{{cmvn,feats}}.scp ark:- |
          splice-feats $(cat {system}/splice_opts) ark:- ark:- |
          transform-feats {system}/final.mat ark:- ark:- |
          gmm-latgen-faster --acoustic-scale=0.0714 --beam=13 --lattice-beam=2 --allow-partial \
            {system}/final.mdl exp/base/graph/HCLG.fst ark:- ark:- |
          gzip >{system}/decode_kaldi/lat.1.gz
        recipes/score.sh {data} exp/base/graph {system}/decode_kaldi
    """)
    return recipe.error_rate(f"{system}/decode_kaldi/hyp.txt")


def test_phone_classes(recipe, baseline_wer, baseline_likelihood):
    recipe.run(f"""
        recipes/train_stc.sh {SHORT} {SOURCE} exp/stc
        recipes/make_graph.sh lang exp/stc exp/stc/graph
    """)
    assert recipe.matrix("exp/stc/transforms.mat").shape == (20 * 40, 40)
    assert recipe.likelihood("exp/stc") > baseline_likelihood
    assert recipe.decode("exp/stc", graph="exp/stc/graph") < baseline_wer + MARGIN


def test_rsc(recipe, baseline_likelihood):
    options = "--classes rsc --num-classes 4 --num-full-iters 1"
    recipe.run(f"recipes/train_stc.sh {SHORT} {options} {SOURCE} exp/rsc")
    assert recipe.matrix("exp/rsc/transforms.mat").shape == (4 * 40, 40)
    assert recipe.likelihood("exp/rsc") > baseline_likelihood


def test_rsc_chooses_its_size_and_its_end_whatever_the_jobs(recipe):
    line = "recipes/train_stc.sh --classes rsc --num-classes auto {} "
    line += "data/four lang exp/base exp/rsc_{}"
    recipe.run("subset_data data/train data/four 'rank <= 4'")
    # Of three jobs, two have no speaker who is held out.
    logs = [recipe.run(line.format(f"--nj {jobs}", jobs)) for jobs in (1, 3)]
    first, other = (recipe.matrix(f"exp/rsc_{jobs}/transforms.mat") for jobs in (1, 3))
    np.testing.assert_allclose(first, other, atol=1e-3 * np.abs(first).max())
    assert "Chose" in (recipe.path / "exp/rsc_1/log/rsc_tie.log").read_text()
    assert "in the logs, from" not in logs[1] or "in the logs, from" in logs[0]

    updates = sorted(
        (recipe.path / "exp/rsc_1/log").glob("update.*.log"), key=lambda p: p.stat().st_mtime
    )
    scores = [float(re.search(r"likelihood per frame is (\S+)", p.read_text())[1]) for p in updates]
    gains = np.diff(scores)
    assert 2 < len(scores) < 12 and gains[-1] < 0.04 <= gains[:-1].min()
    assert not (recipe.path / "exp/rsc_1/settled").exists()

    # It can be extended from its end, and from where two iterations would have ended.
    end = len(scores) + 1
    assert f"iteration {end} of {end}" in recipe.run(
        line.format(f"--stage {end} --num-iters {end}", 1)
    )
    assert "iteration 3 of 3" in recipe.run(line.format("--stage 3 --num-iters 3", 3))


def test_slda_is_a_plain_kaldi_system(recipe, denlats, baseline_wer):
    recipe.run(f"recipes/train_slda.sh {SHORT} --dim 30 --denlat-dir {denlats} {SOURCE} exp/slda")
    assert recipe.matrix("exp/slda/final.mat").shape == (30, 117)
    assert kaldi_decodes(recipe, "exp/slda") < baseline_wer + MARGIN
    counts = recipe.run("copy-vector --binary=false exp/slda/final.occs -").split()[1:-1]
    assert np.array(counts, dtype=float).sum() == pytest.approx(98104, rel=0.02)


def test_slda_by_gradient_needs_no_lattices(recipe, baseline_wer):
    options = "--method gradient --slda-opts --num-epochs=1 --dim 30"
    recipe.run(f"recipes/train_slda.sh {SHORT} {options} {SOURCE} exp/slda_mmi")
    assert "Epoch 1: MMI" in (recipe.path / "exp/slda_mmi/log/est_slda.log").read_text()
    assert not list((recipe.path / "exp/slda_mmi").glob("*denlat*"))
    assert recipe.matrix("exp/slda_mmi/full.mat").shape == (117, 117)
    assert kaldi_decodes(recipe, "exp/slda_mmi") < baseline_wer + MARGIN


def test_hlda_with_its_own_splicing(recipe, baseline_wer):
    splice = "--splice-opts '--left-context=2 --right-context=2'"
    recipe.run(f"recipes/train_hlda.sh {SHORT} {splice} --dim 30 {SOURCE} exp/hlda")
    assert recipe.matrix("exp/hlda/final.mat").shape == (30, 65)
    assert kaldi_decodes(recipe, "exp/hlda") < baseline_wer + MARGIN


def test_cpda_decodes_alike_here_and_in_kaldi(recipe, baseline_wer):
    recipe.run(f"""
        recipes/train_cpda.sh {SHORT} --cpda-opts '--init=lda --num-iters=5' {SOURCE} exp/cpda
        recipes/make_cpda_feats.sh --nj 2 data/test exp/cpda data/test_cpda
    """)
    ours = recipe.decode("exp/cpda")
    assert ours < baseline_wer + MARGIN
    assert kaldi_decodes(recipe, "exp/cpda/mapped", "data/test_cpda") == pytest.approx(ours, abs=1)


def test_mfa(recipe, mfa, baseline_wer):
    assert (recipe.path / mfa / "log" / "align.4.1.log").exists()
    recipe.run(f"recipes/make_graph.sh lang {mfa} {mfa}/graph")
    assert recipe.decode(mfa, graph=f"{mfa}/graph") < baseline_wer + MARGIN


def test_mfa_mmi_makes_its_lattices_and_mends_training_errors(recipe, mfa):
    recipe.run(f"""
        recipes/align.sh --nj 2 data/small lang {mfa} exp/mfa_ali
        recipes/train_mfa_mmi.sh --num-iters 2 --boost 0.1 data/small lang exp/mfa_ali exp/mmi
        for system in {mfa} exp/mmi; do
          recipes/decode.sh --nj 2 --lattice-beam 2 exp/base/graph data/small $system/decode_small
        done
    """)
    before, after = (
        sum(int(line.split()[4]) for line in recipe.bytes(sweep).splitlines())
        for sweep in [f"{mfa}/decode_small/lmwt_sweep", "exp/mmi/decode_small/lmwt_sweep"]
    )
    assert after < before


def test_alignment_lattices_hold_the_transcripts_and_every_utterance_is_listed(recipe, tiny_mfa):
    recipe.run(f"""
        recipes/align_lats.sh --nj 2 --generate-ali-from-lats true \
          data/tiny lang {tiny_mfa} exp/lats
        gunzip -c exp/lats/lat.?.gz | lattice-best-path ark:- ark,t:- | sed 's/ $//' |
          cmp - <(word_ids lang data/tiny)
    """)
    fits = [float(x) for x in recipe.bytes("exp/lats/worst_utts.txt").split()[1::3]]
    assert len(fits) == 36 and fits == sorted(fits)
    assert recipe.bytes("exp/lats/failed_utts.txt") == b""


def test_a_new_tree_after_monophones_is_of_triphones(recipe):
    recipe.run("""
        mkdir exp/monophones && cd exp/monophones && cp ../base/{final.mat,num_jobs} .
        gmm-init-mono --shared-phones=../../lang/phones/sets.int ../../lang/topo 40 final.mdl tree
        convert-ali ../base/final.mdl final.mdl tree 'ark:gunzip -c ../base/ali.1.gz |' ark:- |
          gzip >ali.1.gz
        cd ../..
        recipes/train_mfa.sh --num-leaves 100 --num-analyzers 2 --num-iters 1 --realign-iters '' \
          data/tiny lang exp/monophones exp/triphones
    """)
    assert "context-width 3" in recipe.run("tree-info exp/triphones/tree")


def test_the_best_system_on_a_few_utterances_of_one_speaker(recipe, tiny_sat):
    line = "recipes/train_best.sh --mmi false data/{0} lang " + tiny_sat + " exp/best_{0}"
    recipe.run(
        "subset_data data/tiny data/five 'NR <= 5'; subset_data data/tiny data/one 'NR == 1'"
    )
    recipe.run(line.format("five"))
    assert recipe.matrix("exp/best_five/member3/post.mat").shape == (60, 200)
    assert "data/one has too little speech" in recipe.attempt(line.format("one")).stderr
    assert not (recipe.path / "exp/best_one").exists()

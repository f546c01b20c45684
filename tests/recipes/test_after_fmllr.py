"""A projection of a SAT system's adapted features, and the other stages on top of it."""

import json

import numpy as np
import pytest

import covtools

PROJECT = "--after-fmllr true --nj 2 --num-iters 1 --realign-iters '' --dim 30"
NARROW = "--splice-opts '--left-context=1 --right-context=0'"
SEARCH = "--nj 1 --transform-dir exp/tiny_sat --scoring-opts '--min-lmwt 12 --max-lmwt 12'"


def wer(recipe, folder):
    return float(recipe.bytes(f"{folder}/lmwt_sweep").split()[2])


@pytest.fixture(scope="module")
def lda(recipe, tiny_sat):
    recipe.run(f"recipes/train_slda.sh --alpha 0 {PROJECT} data/tiny lang {tiny_sat} exp/post")
    return "exp/post"


def test_the_model_scores_the_features_that_the_manual_describes(recipe, tiny_sat, lda):
    assert recipe.matrix(f"{lda}/post.mat").shape == (30, 200)
    assert not (recipe.path / lda / "denlats").exists()
    for name in ("final.mat", "trans.1", "trans.2"):
        assert recipe.bytes(f"{lda}/{name}") == recipe.bytes(f"{tiny_sat}/{name}")
    recipe.run("word_ids lang data/tiny >tiny.int")
    recipe.run(f"""
        apply-cmvn --utt2spk=ark:data/tiny/utt2spk scp:data/tiny/{{cmvn,feats}}.scp ark:- |
          splice-feats ark:- ark:- | transform-feats {lda}/final.mat ark:- ark:- |
          transform-feats --utt2spk=ark:data/tiny/utt2spk "ark:cat {lda}/trans.? |" ark:- ark:- |
          splice-feats --left-context=2 --right-context=2 ark:- ark:- |
          transform-feats {lda}/post.mat ark:- ark:- |
          gmm-align {lda}/tree {lda}/final.mdl lang/L.fst ark:- \
            ark:tiny.int ark:by_hand.ali
        gunzip -c {lda}/ali.?.gz >trained.ali
    """)
    found, trained = (
        np.concatenate([ids for _, ids in covtools.read_alignments(f"ark:{recipe.path}/{name}")])
        for name in ("by_hand.ali", "trained.ali")
    )
    assert np.mean(found == trained) > 0.8


def test_the_other_stages_follow(recipe, lda):
    recipe.run(f"""
        recipes/train_mfa.sh --nj 1 --num-iters 3 --realign-iters 3 --adapt true \
          data/tiny lang {lda} exp/post_mfa
        recipes/align.sh --nj 1 data/tiny lang exp/post_mfa exp/post_ali
        recipes/train_mmi.sh --num-iters 1 data/tiny lang exp/post_ali exp/post_mmi
        recipes/decode.sh {SEARCH} --lattice-beam 3 exp/base/graph data/tiny exp/post_mmi/decode
        recipes/train_stc.sh --nj 1 --classes global --num-iters 1 data/tiny lang {lda} exp/post_stc
        recipes/rescore.sh --scoring-opts '--min-lmwt 12 --max-lmwt 12' \
          lang data/tiny exp/post_mmi/decode exp/post_stc/decode
    """)
    assert json.loads(recipe.run("cov-info --json exp/post_mmi"))["model"]["dim"] == 30
    assert wer(recipe, "exp/post_mmi/decode") < 15 and wer(recipe, "exp/post_stc/decode") < 15


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("slda", "--denlat-dir exp/tiny_denlats"),
        ("hlda", "--hlda-opts --num-iters=2"),
        ("cpda", "--cpda-opts '--init=lda --num-iters=1'"),
    ],
)
def test_each_projection(recipe, tiny_sat, tiny_denlats, name, options):
    recipe.run(f"""
        recipes/train_{name}.sh {PROJECT} {NARROW} {options} \
          data/tiny lang {tiny_sat} exp/post_{name}
        recipes/decode.sh {SEARCH} --lattice-beam 2 exp/base/graph data/tiny exp/post_{name}/decode
    """)
    matrix = "post_cpda.mat" if name == "cpda" else "post.mat"
    assert recipe.matrix(f"exp/post_{name}/{matrix}").shape == (30, 80)
    assert wer(recipe, f"exp/post_{name}/decode") < 15

"""The stages follow the source's features: with a Kaldi GMM, they give what Kaldi's steps give."""

import pytest

# Diagonal transforms, and the test speakers' from their transcripts: quick, and plumbed the same.
SAT = """
steps/align_si.sh --nj 2 data/small lang exp/base exp/base_ali
steps/train_sat.sh --num-iters 4 --max-iter-inc 2 --fmllr-iters 2 --realign-iters 2 \
  --fmllr-update-type diag 100 300 data/small lang exp/base_ali exp/sat
utils/mkgraph.sh lang exp/sat exp/sat/graph
steps/align_fmllr.sh --nj 1 --fmllr-update-type diag data/test lang exp/sat exp/sat_test
"""


def assert_same_alignments(recipe, first, second):
    """Up to near-ties, which float32 rounding may break either way."""
    read = "gunzip -c {}/ali.?.gz | copy-int-vector ark:- ark,t:-"
    ours, kaldis = (set(recipe.run(read.format(name)).splitlines()) for name in [first, second])
    assert len(ours) >= len(kaldis)  # Kaldi gives up on an utterance that its beams lose
    assert len(ours & kaldis) >= 0.95 * len(kaldis) > 0


@pytest.fixture(scope="module")
def sat(scripted):
    scripted.run(SAT)
    return "exp/sat"


def test_deltas_with_their_options(recipe, scripted):
    scripted.run("""
        steps/train_mono.sh --nj 1 --num-iters 5 --max-iter-inc 3 --totgauss 100 \
          --cmvn-opts --norm-vars=true --delta-opts --delta-order=1 data/small lang exp/mono
        steps/align_si.sh --nj 1 data/small lang exp/mono exp/mono_kaldi
        recipes/align.sh --nj 2 data/small lang exp/mono exp/mono_ours
        recipes/train_stc.sh --classes global --num-iters 1 --stc-opts --blocks=13,13 \
          data/small lang exp/mono_ours exp/mono_stc
    """)
    assert_same_alignments(recipe, "exp/mono_ours", "exp/mono_kaldi")
    transform = recipe.matrix("exp/mono_stc/transforms.mat")
    assert transform.shape == (26, 26)
    assert not transform[:13, 13:].any()
    assert recipe.bytes("exp/mono_stc/cmvn_opts").split() == [b"--norm-vars=true"]


def test_fmllr_alignment_with_another_number_of_jobs(recipe, sat):
    options = "--nj 3 --transform-dir exp/sat_test"
    recipe.run(f"recipes/align.sh {options} data/test lang {sat} exp/sat_ours")
    assert_same_alignments(recipe, "exp/sat_ours", "exp/sat_test")


def test_fmllr_model_finds_or_takes_the_test_speakers_transforms(recipe, sat, baseline_wer):
    recipe.run(
        f"recipes/train_stc.sh --classes global --num-iters 1 data/small lang {sat} exp/sat_stc"
    )
    assert recipe.decode("exp/sat_stc", "", f"{sat}/graph") < baseline_wer + 5
    recipe.run("rm exp/sat_stc/final.alimdl")  # as an earlier release left the directory
    result = recipe.attempt(f"recipes/decode.sh {sat}/graph data/test exp/sat_stc/decode")
    assert result.returncode != 0
    assert "no transform for any speaker of data/test" in result.stderr
    adapted = recipe.decode("exp/sat_stc", "--transform-dir exp/sat_test", f"{sat}/graph")
    assert adapted < baseline_wer + 5


def test_graph_of_another_tree_is_refused(recipe, sat):
    result = recipe.attempt(f"recipes/decode.sh {sat}/graph data/test exp/base/decode_wrong")
    assert result.returncode != 0
    assert "exp/base/final.mdl has 136 pdfs" in result.stderr


def test_decoding_finds_kaldis_words(recipe, baseline_wer):
    recipe.run("""
        recipes/decode.sh --nj 2 --acwt 0.0714286 --beam 20 --lattice-beam 1 --skip-scoring true \
          exp/base/graph data/test exp/base/decode
        recipes/score.sh --min-lmwt 14 --max-lmwt 14 --word-ins-penalty 0 \
          data/test exp/base/graph exp/base/decode
    """)
    words = [
        recipe.bytes(n).split() for n in ["exp/base/decode/hyp.txt", "demo/test/kaldi-hyp.txt"]
    ]
    assert words[0] == words[1]

    recipe.run("""
        cp -R exp/base/decode exp/base/decode_swept
        recipes/score.sh --min-lmwt 11 --max-lmwt 15 data/test exp/base/graph exp/base/decode_swept
        recipes/score.sh --lmwt-from exp/base/decode_swept data/test exp/base/graph exp/base/decode
    """)
    sweep = recipe.bytes("exp/base/decode_swept/lmwt_sweep").splitlines()
    best = min(float(line.split()[2]) for line in sweep)
    assert recipe.error_rate("exp/base/decode/hyp.txt") == best < baseline_wer

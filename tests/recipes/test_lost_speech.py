"""A job that is left with nothing changes no result, and the stage says what was lost and why."""

import numpy as np
import pytest


@pytest.fixture(scope="module")
def holed(recipe):
    """The second of three speakers has one utterance, whose transcript is too long to align."""
    recipe.run("""
        second=$(sed -n 2p data/tiny/spk2utt | cut -d' ' -f1)
        subset_data data/tiny data/holed 'rank != 2 || nth == 1'
        sed -i "/^$second/s/$/$(printf ' SEVEN%.0s' {1..200})/" data/holed/text
    """)
    return "data/holed"


def test_alignment_and_training_do_not_depend_on_the_jobs(recipe, tiny_sat, holed):
    for nj in (1, 3):
        result = recipe.attempt(f"""
            recipes/align.sh --nj {nj} {holed} lang {tiny_sat} exp/holed_ali{nj}
            recipes/train_stc.sh --classes global --num-iters 1 --fmllr true --adapt true \
              {holed} lang exp/holed_ali{nj} exp/holed_stc{nj}
        """)
        assert result.returncode == 0, result.stderr
        assert result.stdout.count("from 24 of 25 utterances") == 2
        (lost,) = recipe.bytes(f"exp/holed_ali{nj}/failed_utts.txt").decode().split()
        assert f"the first complaint: align-graphs: skipping {lost}" in result.stderr
    one, three = (recipe.run(f"gunzip -c exp/holed_ali{nj}/ali.?.gz | cksum") for nj in (1, 3))
    assert one == three
    one, three = (recipe.matrix(f"exp/holed_stc{nj}/transforms.mat") for nj in (1, 3))
    np.testing.assert_allclose(three, one, rtol=0, atol=1e-3)


def test_rescoring_a_speaker_who_has_no_lattices(recipe, tiny_mfa, tiny_sat, tiny_denlats):
    recipe.run(f"""
        mkdir exp/holed_lats && echo 1 >exp/holed_lats/num_jobs
        gunzip -c {tiny_denlats}/lat.1.gz |
          lattice-copy --include=<(head -n 24 data/tiny/utt2spk) ark:- ark:- |
          gzip >exp/holed_lats/lat.1.gz
    """)
    for nj in (1, 3):
        assert "from 24 of 36 utterances" in recipe.run(
            f"recipes/rescore.sh --nj {nj} --fmllr true --transform-dir {tiny_sat} --scoring-opts "
            f"'--max-lmwt 7' lang data/tiny exp/holed_lats {tiny_mfa}/holed{nj}"
        )
    assert recipe.bytes(f"{tiny_mfa}/holed1/hyp.txt") == recipe.bytes(f"{tiny_mfa}/holed3/hyp.txt")


def test_features_of_another_dimension(recipe):
    result = recipe.attempt("""
        mkdir data/narrow && cp data/tiny/{utt2spk,spk2utt,text} data/narrow
        select-feats 0-9 scp:data/tiny/feats.scp ark,scp:narrow.ark,data/narrow/feats.scp 2>said
        complete_data data/narrow
        recipes/decode.sh --nj 2 exp/base/graph data/narrow exp/base/decode_narrow
    """)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and "data/narrow has features of dimension 10" in line
    assert "a 40 x 117 matrix does not fit features of dimension 90" in line
    assert "go on" not in line


def test_an_mfa_where_a_gmm_belongs(recipe, tiny_mfa):
    result = recipe.attempt(f"recipes/train_stc.sh data/tiny lang {tiny_mfa} exp/never_made")
    assert result.stderr.endswith("is an MFA model, and this stage starts from a GMM\n")
    assert not (recipe.path / "exp/never_made").exists()

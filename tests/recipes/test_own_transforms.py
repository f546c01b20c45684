"""A speaker-adapted system finds new speakers' transforms, in decode.sh and once packed."""

from types import SimpleNamespace

import numpy as np
import pytest

import covtools
from covtools._src.kaldi.textfiles import read_keyed_lines, read_pairs
from covtools._src.search.wer import count_errors
from tests.helpers import DEMO

SCORING = "--min-lmwt 12 --max-lmwt 12 --word-ins-penalty 0"
DECODE = f"recipes/decode.sh --nj 1 --lattice-beam 3 --scoring-opts '{SCORING}'"
SHORT = "--nj 1 --num-iters 2 --realign-iters ''"


@pytest.fixture(scope="module")
def system(recipe):
    """A projection after fMLLR, then a new tree, then an ensemble: all that a system can have."""
    recipe.run(f"""
        subset_data data/train data/own_train 'rank <= 8'
        subset_data data/test data/own_test 'rank <= 2'
        mkdir exp/own_base && cp exp/base/{{final.*,tree}} exp/own_base
        cp exp/base/final.mdl exp/own_base/final.alimdl
        recipes/align.sh --nj 1 data/own_train lang exp/own_base exp/own_sat
        recipes/train_slda.sh {SHORT} --alpha 0 --after-fmllr true --dim 30 \
          data/own_train lang exp/own_sat exp/own_lda
        recipes/train_mfa.sh {SHORT} --num-leaves 150 --adapt true \
          data/own_train lang exp/own_lda exp/own_mfa
        recipes/combine.sh exp/own_mfa exp/own_mfa exp/own
        recipes/make_graph.sh lang exp/own exp/own/graph
        {DECODE} exp/own/graph data/own_test exp/own/decode
    """)
    return recipe.path / "exp/own"


def test_the_models_of_the_first_pass_are_inherited_or_trained(recipe, system):
    for ours, source in ("final.alimdl", "final.alimdl"), ("fmllr.mdl", "final.mdl"):
        assert recipe.bytes(f"exp/own_lda/{ours}") == recipe.bytes(f"exp/own_sat/{source}")
        model = covtools.load(system / ours)
        assert (model.dim, model.num_pdfs) == (40, covtools.load(system / "final.mdl").num_pdfs)


def test_its_transforms_are_about_as_good_as_supervised_ones(recipe, system):
    recipe.run(f"""
        recipes/align.sh --nj 1 data/own_test lang exp/own_base exp/own_known
        {DECODE} --transform-dir exp/own_known exp/own/graph data/own_test exp/own/given
    """)
    found, known = (
        np.array([each for _, each in covtools.read_matrices(f"ark:{folder}/trans.1")])
        for folder in (system / "decode", recipe.path / "exp/own_known")
    )
    assert np.corrcoef(*((each - np.eye(40, 41)).ravel() for each in (found, known)))[0, 1] > 0.5
    ours, given = (
        float((system / n / "lmwt_sweep").read_text().split()[2]) for n in ("decode", "given")
    )
    assert ours < given + 5
    assert not list(system.glob("given/log/first_search*"))


def test_the_recognizer_makes_the_same_passes(recipe, system):
    soundfile = pytest.importorskip("soundfile")
    pytest.importorskip("soxr")
    options = f"--mfcc-config={DEMO}/conf/mfcc.conf --lmwt-from={system}/decode"
    recipe.run(f"covtools pack {options} lang {system}/graph {system} own.zip")
    # The test set has no audio. So a file's first sample says which features to give for it.
    feats = list(covtools.read_matrices(f"ark:{DEMO}/test/mfcc.ark"))
    speakers = read_pairs(recipe.path / "data/own_test/utt2spk")
    for number, (key, frames) in enumerate(feats):
        if key in speakers:
            (folder := recipe.path / "audio" / speakers[key]).mkdir(parents=True, exist_ok=True)
            samples = np.resize(np.int16([number, 9999]), 80 * len(frames))
            soundfile.write(folder / f"{key}.wav", samples, 8000)
    recognizer = covtools.Recognizer(recipe.path / "own.zip")
    recognizer._model.front_end = SimpleNamespace(
        sample_rate=8000, dim=13, frame_shift=0.01, blocks=lambda x: [feats[round(x[0] * 2**15)][1]]
    )
    ours = {t.name: t.text.split() for t in recognizer.transcribe_all(recipe.path / "audio")}
    assert count_errors(read_keyed_lines(system / "decode/hyp.txt"), ours).wer < 2

"""``train_sequence.sh``, from audio to a packed model."""

import numpy as np
import pytest

import covtools
from tests.speech import made_up_words, record
from tests.training_runs import need_what_training_needs

VOCABULARY = sorted(set(made_up_words(np.random.default_rng(0), 30)))


@pytest.fixture(scope="module")
def log(recipe):
    """One utterance has the transcript of another, and one has far too many words."""
    need_what_training_needs()
    rng, folder, tables = np.random.default_rng(0), recipe.path / "data" / "chords", {}
    for number in range(10, 80):
        key, words = f"s-{number}", list(rng.choice(VOCABULARY, 4))
        record(folder / f"{key}.wav", rng, words)
        words = {10: VOCABULARY[:4], 11: VOCABULARY * 9}.get(number, words)
        row = {"wav.scp": folder / f"{key}.wav", "utt2spk": "s", "text": " ".join(words)}
        for name, value in row.items():
            tables[name] = tables.get(name, "") + f"{key} {value}\n"
    for name, text in tables.items():
        (folder / name).write_text(text, "utf-8")
    (recipe.path / "chords.conf").write_text("--frame-shift=20\n--use-energy=false\n")
    recipe.run("""
        recipes/make_mfcc_feats.sh --nj 1 --mfcc-config chords.conf data/chords data/chords_mfcc
        recipes/make_lang.sh --order 1 data/chords data/chords_lang
        recipes/train_sequence.sh --num-threads 1 data/chords_mfcc data/chords_lang exp/chords
        recipes/make_graph.sh data/chords_lang exp/chords exp/chords/graph
    """)
    return recipe.bytes("exp/chords/log/train.1.log").decode()


def test_transcripts_that_cannot_be_right_are_named(log):
    assert "s-10 was not learnt from" in log and log.count("was not learnt from") <= 2
    assert "skipping s-11" in log and "Done 69 utterances, 1 failed" in log


def test_another_seed_gives_another_model(recipe, log):
    recipe.run("""
        recipes/train_sequence.sh --num-threads 1 --seed 1 \\
          data/chords_mfcc data/chords_lang exp/chords_seed
    """)
    first, second = (recipe.matrix(f"exp/{each}/final.mat") for each in ("chords", "chords_seed"))
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.2


def test_the_packed_model_recognises_and_finds_the_times(recipe, log):
    recipe.run("covtools pack --lmwt=10 data/chords_lang exp/chords/graph exp/chords chords.zip")
    talk, words = recipe.path / "chords.wav", VOCABULARY[7:12]
    spans = record(talk, np.random.default_rng(1), words)
    recognizer = covtools.Recognizer(recipe.path / "chords.zip")
    assert recognizer.transcribe(talk).text.split() == words
    found = recognizer.align(talk, " ".join(words)).words
    np.testing.assert_allclose([(each.start, each.end) for each in found], spans, atol=0.03)

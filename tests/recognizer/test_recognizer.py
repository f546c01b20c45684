"""Transcribing and aligning from Python."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pytest

import covtools
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.kaldi.transition_costs import scaled_costs
from covtools._src.numerics.features import splice
from covtools._src.recognizer import transcribing
from covtools._src.recognizer.lexicon import word_spans
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.spelling import Speller
from covtools._src.recognizer.transcript_graph import GraphCompiler
from covtools._src.search.alignment import Aligner
from tests.helpers import DEMO, RECORDING, ROOT, SPOKEN


def times(items):
    return np.array([(each.start, each.end) for each in items])


def test_the_phones_have_the_times_of_kaldis_alignment(recognizer):
    _, ids = next(covtools.read_alignments(f"ark:gunzip -c {DEMO}/test/ali.ark.gz |"))
    kaldis = covtools.load(DEMO / "final.mdl").phones(ids, DEMO / "lang/phones.txt")
    kaldis = [each for each in kaldis if "_" in each.phone]
    for found in recognizer.transcribe(RECORDING), recognizer.align(RECORDING):
        assert found.text.upper() == SPOKEN
        assert [each.text for each in found.phones] == [each.phone[:-2] for each in kaldis]
        assert np.mean(np.abs(times(found.phones) - times(kaldis)) < 0.021) > 0.9
        assert set(times(found.words).ravel()) <= set(times(found.phones).ravel())
        assert all(0.5 < word.confidence < 1 for word in found.words)


def test_a_transcripts_graph_gives_kaldis_alignments(model):
    packed, texts = read_packed_model(str(model)), read_keyed_lines(DEMO / "test/text")
    transitions, speller = packed.transitions, Speller(packed.lexicon)
    compiler = GraphCompiler(packed.tree, transitions, packed.lexicon.pause)
    aligner = Aligner(transitions.pdf_of_id, scaled_costs(transitions, 1, 0.1), 0.1, (40, 200))
    kaldis = dict(covtools.read_alignments(f"ark:gunzip -c {DEMO}/test/ali.ark.gz |"))
    scorer, matrix, agreed = (
        PairScorer(covtools.load(DEMO / "final.mdl").model),
        covtools.read_matrix(DEMO / "final.mat"),
        [],
    )
    for key, mfcc in itertools.islice(covtools.read_matrices(f"ark:{DEMO}/test/mfcc.ark"), 30):
        graph = compiler.graph([w.pronunciations for w in speller.words_of(" ".join(texts[key]))])
        ids = aligner(scorer, splice(mfcc, 4, 4) @ matrix.T, graph).ids
        agreed.append(transitions.pdf_of_id[ids] == transitions.pdf_of_id[kaldis[key]])
    assert np.concatenate(agreed).mean() > 0.995


def test_words_are_found_in_phones_that_could_be_cut_otherwise():
    choices = [[(2,), (2, 3)], [(3, 4), (4, 4)], [(1,)]]
    spans = word_spans(choices, [1, 2, 3, 1, 4, 4, 1], pause=1)
    assert spans == [range(1, 3), range(4, 6), range(6, 7)]
    assert word_spans(choices, [2, 3, 4], pause=1) is None


def test_arrays_of_any_rate_and_type(recognizer, samples):
    wide = pytest.importorskip("soxr").resample(samples, 8000, 44100)
    stereo = (16000 * np.column_stack([wide, wide])).astype(np.int16)
    assert recognizer.transcribe(stereo, 44100).text == SPOKEN
    assert recognizer.align(samples.tolist(), SPOKEN, 8000).duration == len(samples) / 8000


@pytest.mark.parametrize(
    ("audio", "rate", "cause"),
    [
        (np.ones(9000), None, "needs its sample_rate"),
        (np.ones((2, 9000)), 8000, "of shape"),
        (np.full(9000, 3000.0), 8000, "between -1 and 1"),
        (np.full(9000, np.nan), 8000, "not finite"),
        (np.full(9000, 0.5), 8000, "silent"),
        (np.ones(90), 8000, "lasts only"),
        (RECORDING, 8000, "a file tells its own"),
        (RECORDING.parent, None, "is a folder"),
    ],
)
def test_bad_audio_is_refused(recognizer, audio, rate, cause):
    with pytest.raises(covtools.CovtoolsError, match=cause):
        recognizer.transcribe(audio, rate)


@pytest.mark.filterwarnings("ignore:.*the audio lacks")
@pytest.mark.parametrize("place", range(6))
def test_a_wrong_word_is_the_most_doubtful(recognizer, place):
    words = SPOKEN.split()
    words[place] = "SIX"
    found = recognizer.align(RECORDING, " ".join(words))
    wrong = [word.confidence for word in sorted(found.unspoken + found.words, key=lambda w: w[1])]
    assert np.argmin(wrong) == place
    assert wrong[place] < min(word.confidence for word in recognizer.align(RECORDING).words)


def test_a_transcript_without_words_is_refused(recognizer):
    with pytest.raises(covtools.CovtoolsError, match="has no words"):
        recognizer.align(RECORDING, "...")


def test_a_long_recording_keeps_its_times_across_cuts_and_parts(recognizer, samples, monkeypatch):
    monkeypatch.setattr(transcribing, "PART_SECONDS", 20)
    samples = np.append(samples, samples[: -len(samples) % 160 + 800])  # whole frames, a pause more
    long, period = np.tile(samples, 24), len(samples) / 8000
    once = times(recognizer.align(samples, SPOKEN, 8000).words)
    expected = np.concatenate([once + period * number for number in range(24)])
    for found in recognizer.transcribe(long, 8000), recognizer.align(long, f"{SPOKEN} " * 24, 8000):
        assert found.text == " ".join([SPOKEN] * 24)
        assert np.abs(times(found.words) - expected).max() < 0.1


def test_pieces_of_words_are_joined(system, pack, recognizer):
    table = system / "lang" / "words.txt"
    table.write_text(re.sub("(SEVEN|TWO|FOUR)", r"▁\1", table.read_text()), "utf-8")
    (system / "lang" / "word_start").write_text("▁\n", "utf-8")
    found = covtools.Recognizer(pack(system, system / "m.zip")).transcribe(RECORDING)
    pieces = times(recognizer.transcribe(RECORDING).words)
    assert found.text == "SEVENONEONE TWO FOURONE"
    assert np.array_equal(times(found.words).T, [pieces[[0, 3, 4], 0], pieces[[2, 3, 5], 1]])


def test_a_model_of_format_1_still_works(samples):
    recognizer = covtools.Recognizer(ROOT / "tests" / "data" / "packed" / "format-1.zip")
    repeated = np.tile(samples, 4)  # enough speech for a transform
    assert recognizer.transcribe(repeated, 8000).text == " ".join([SPOKEN] * 4)
    assert recognizer.align(RECORDING).words[3][:2] == ("two", pytest.approx(1.13, abs=0.05))


def test_neither_kaldi_nor_pytorch_is_needed(model):
    script = f"""if True:
        import os, sys
        sys.modules.update(torch=None, transformers=None)
        os.environ["PATH"] = ""
        import covtools
        print(covtools.Recognizer({str(model)!r}).transcribe({str(RECORDING)!r}).text)"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == SPOKEN, done.stderr


def test_load_points_to_the_recognizer(model):
    for path in DEMO, model:
        with pytest.raises(covtools.CovtoolsError, match=r"covtools\.Recognizer"):
            covtools.load(path)

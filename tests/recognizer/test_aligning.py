"""Transcripts that do not fit their audio, and the fine pass, with the demo's model of digits."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.recognizer.batch import align_all
from covtools._src.recognizer.boundary_training import train_boundary_model
from covtools._src.recognizer.in_context import ContextAligner
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.samples import array_segment
from tests.annotations import textgrid
from tests.helpers import RECORDING, ROOT, SPOKEN

RATE = 8000
NEVER_SAID = "six five nine three six zero five"


def times(items):
    return np.array([(each.start, each.end) for each in items])


def segment_of(samples, text, name):
    return replace(array_segment(samples, RATE, name), text=text, speaker="one")


@pytest.fixture(scope="module")
def plain(recognizer):
    return recognizer.align(RECORDING)


def test_a_transcript_that_fits_has_nothing_to_report(plain):
    assert (plain.misfit, plain.gaps, plain.unspoken) == (None, (), ())


def test_speech_that_the_text_lacks_is_passed_over_and_marked(recognizer, samples, plain):
    other, period = samples[::-1], len(samples) / RATE
    with pytest.warns(covtools.CovtoolsWarning, match="array.*seconds of the speech"):
        found = recognizer.align(np.concatenate([other, samples, other]), SPOKEN, RATE)
    assert times(found.words) == pytest.approx(times(plain.words) + period, abs=0.1)
    assert [gap.kind for gap in found.gaps] == ["speech", "speech"]
    assert times(found.gaps) == pytest.approx(period * np.array([[0, 1], [2, 3]]), abs=0.6)


@pytest.mark.parametrize(("kind", "level"), [("noise", 1), ("silence", 0)])
def test_noise_and_silence_are_marked_and_are_no_misfit(recognizer, samples, plain, kind, level):
    sound = level * samples.std() * np.random.default_rng(0).normal(size=3 * RATE)
    found = recognizer.align(np.concatenate([samples, sound, samples]), f"{SPOKEN} " * 2, RATE)
    expected = [times(plain.words), times(plain.words) + plain.duration + 3]
    assert times(found.words) == pytest.approx(np.concatenate(expected), abs=0.2)
    assert (found.gaps, found.misfit) == (((kind, found.words[5].end, found.words[6].start),), None)


def test_text_that_was_never_spoken_is_reported(recognizer, plain):
    words = SPOKEN.split()
    with pytest.warns(covtools.CovtoolsWarning, match="digits.*lacks 7 of its 13 words"):
        found = recognizer.align(RECORDING, " ".join([*words[:3], NEVER_SAID, *words[3:]]))
    assert found.text == SPOKEN
    assert times(found.words) == pytest.approx(times(plain.words), abs=0.05)
    between = found.words[2].end, found.words[3].start
    assert found.unspoken == tuple((word, *between, 0) for word in NEVER_SAID.split())


def test_the_command_lists_each_disagreement_in_the_recordings_time(run, model, samples, soundfile):
    period = len(samples) / RATE
    soundfile.write("talk.wav", np.concatenate([samples, samples, samples[::-1], samples]), RATE)
    turns = [(period, 3 * period, SPOKEN), (3 * period, 4 * period, f"{SPOKEN} {NEVER_SAID}")]
    textgrid("talk.TextGrid", 4 * period, {"said": turns})
    assert "disagree in 2 of the transcripts" in run("align", model, "talk.wav", "out").warnings
    lines = Path("out/misfits.txt").read_text().splitlines()
    assert [line.startswith("talk") for line in lines] == [True, False, True, False]
    *spans, causes = zip(*(line.split(maxsplit=2) for line in lines[1::2]), strict=True)
    assert causes == ("not in the transcript", f"not in the audio: {NEVER_SAID}")
    np.testing.assert_allclose(np.array(spans, float).T / period, [[2, 3], [4, 4]], atol=0.25)


@pytest.mark.parametrize(("text", "adapts"), [(SPOKEN, True), (NEVER_SAID, False)])
def test_a_model_adapts_to_no_wrong_text(samples, monkeypatch, text, adapts):
    model, calls = read_packed_model(str(ROOT / "tests/data/packed/format-1.zip")), []
    adapt = ContextAligner.adapt
    monkeypatch.setattr(ContextAligner, "adapt", lambda *given: calls.append(adapt(*given)))
    segments = [segment_of(samples, text, str(number)) for number in range(6)]
    for _, found in align_all(model, segments, Speller(model.lexicon)):
        assert (found.misfit is None) == adapts
        assert sum(word.confidence >= 0.5 for word in found.words) == 6 * adapts
    assert bool(calls) == adapts


@pytest.fixture(scope="module")
def boundaries(model, samples):
    packed = read_packed_model(str(model))
    segments = [segment_of(samples[7 * at :], SPOKEN, str(at)) for at in range(4)]
    return train_boundary_model(packed, segments, Speller(packed.lexicon))["boundaries.json"]


def with_boundaries(model, content, folder):
    with zipfile.ZipFile(path := shutil.copy(model, folder), "a") as archive:
        archive.writestr("boundaries.json", content)
    return covtools.Recognizer(path)


def test_the_fine_pass_gives_the_times_of_both_commands(
    model, boundaries, plain, samples, tmp_path
):
    recognizer = with_boundaries(model, boundaries, tmp_path)
    aligned, heard = recognizer.align(RECORDING), recognizer.transcribe(RECORDING)
    assert times(heard.phones) == pytest.approx(times(aligned.phones), abs=0.003)
    assert 0.003 < np.abs(times(aligned.phones) - times(plain.phones)).mean() < 0.04
    assert (np.diff(times(aligned.phones).ravel()) >= 0).all()
    assert set(times(aligned.words).ravel()) <= set(times(aligned.phones).ravel())
    earlier = recognizer.align(samples[24:], SPOKEN, RATE)
    assert np.median(times(aligned.phones) - times(earlier.phones)) == pytest.approx(
        0.003, abs=1e-3
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"covtools_boundaries": 2}, "has format 2.*upgrade"),
        ({"phones": ["a"]}, "is damaged"),
        ({"transform": "identity"}, "is damaged"),
        ({"transform": [[float("nan")] * 26] * 26}, "is damaged"),
    ],
)
def test_a_bad_file_of_boundaries_is_refused(model, boundaries, tmp_path, change, cause):
    with pytest.raises(covtools.CovtoolsError, match=f"model.zip: boundaries.json {cause}"):
        with_boundaries(model, json.dumps(json.loads(boundaries) | change), tmp_path)

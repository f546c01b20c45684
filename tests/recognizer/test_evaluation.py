"""Counting a model's errors, and the intervals of the rates."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from covtools._src.errors import CovtoolsError
from covtools._src.language.orthography import PLAIN, Orthography
from covtools._src.recognizer.evaluation import score_transcripts
from covtools._src.recordings.model import Recording, Segment

pytest.importorskip("kaldialign")


def segment(number, text, speaker=None, recording=None):
    name = f"u{number}"
    source = Recording(recording or name, None, Path(name))
    return Segment(source, name, speaker=speaker, text=text)


def simulated(rng, speakers, chances, count=60):
    """Sentences of ten words, of which each is wrong by its speaker's chance."""
    segments, hypotheses = [], {}
    for number in range(count):
        words, who = [f"w{number}"] * 10, number % len(speakers)
        segments.append(segment(number, " ".join(words), speakers[who]))
        heard = ["x" if rng.random() < chances[who] else word for word in words]
        hypotheses[segments[-1]] = " ".join(heard)
    return segments, hypotheses


def test_errors_are_counted_by_the_models_spelling():
    said = [segment(0, "“Ca\u0301t, [cough] sat!”", "ann"), segment(1, "On it.", "bo")]
    found = score_transcripts(said, {said[0]: "cat <UNK> sat", said[1]: "onit a"}, PLAIN)
    assert (found.letter_errors.rate, found.word_errors.rate) == (20, 75)
    assert found.by_speaker == {"ann": (1, 2, pytest.approx(100 / 6), 50), "bo": (1, 2, 25, 100)}
    assert {pair: n for pair, n in found.confusions.items() if pair[0] != pair[1]} == {
        ("á", "a"): 1,
        ("", "a"): 1,
    }
    assert str(found) == "letter errors 20.00%, word errors 75.00%"


def test_a_failed_recording_counts_and_a_draft_does_not():
    said = [segment(0, "a b"), segment(1, "c d"), segment(2, None)]
    said.append(replace(segment(3, "e f"), is_draft=True))
    found = score_transcripts(said, {said[0]: "a b", said[3]: "e f"}, PLAIN)
    assert (found.word_errors.rate, found.failed) == (50, [said[1]])
    with pytest.raises(CovtoolsError, match="no transcript has any words"):
        score_transcripts(said[2:], {}, PLAIN)


@pytest.mark.parametrize(("is_verbatim", "rate"), [(True, 50), (False, 0)])
def test_words_stand_as_they_are_only_between_kaldi_directories(is_verbatim, rate):
    said = replace(segment(0, "A b"), is_verbatim=is_verbatim)
    found = score_transcripts([said], {said: "a b"}, Orthography(is_verbatim=True))
    assert found.word_errors.rate == rate


@pytest.mark.parametrize(
    ("speakers", "resampled"),
    [("a", "this one speaker"), ("abc", "these 3 speakers"), ([None], "not known")],
)
def test_with_few_speakers_the_interval_is_near_the_binomial_one(speakers, resampled):
    found = score_transcripts(*simulated(np.random.default_rng(0), speakers, [0.3] * 3), PLAIN)
    low, high = found.word_errors.interval
    assert low < found.word_errors.rate < high
    assert high - low == pytest.approx(2 * 196 * np.sqrt(0.3 * 0.7 / 600), rel=0.25)
    assert "60 distinct sentences" in found.resampling.description
    assert resampled in found.resampling.description


def test_with_enough_speakers_the_interval_has_their_spread():
    chances = np.linspace(0.05, 0.75, 12)
    found = score_transcripts(*simulated(np.random.default_rng(0), "abcdefghijkl", chances), PLAIN)
    low, high = found.word_errors.interval
    assert high - low == pytest.approx(2 * 220 * chances.std(ddof=1) / np.sqrt(12), rel=0.25)
    assert "12 speakers" in found.resampling.description


def test_long_recordings_of_unknown_speakers_are_resampled_whole():
    said = [segment(n, f"w{n}", recording=f"r{n % 8}") for n in range(40)]
    assert "8 recordings" in score_transcripts(said, {}, PLAIN).resampling.description


def test_no_errors_in_a_little_speech_do_not_promise_none():
    found = score_transcripts(*simulated(np.random.default_rng(0), "a", [0]), PLAIN)
    assert found.word_errors.interval == (0, pytest.approx(100 * 3 / 60, rel=0.05))


def test_a_difference_is_real_only_beyond_chance():
    rng = np.random.default_rng(1)
    worse, alike, better = (
        score_transcripts(*simulated(rng, "ab", [chance] * 2), PLAIN) for chance in (0.3, 0.3, 0.15)
    )
    found = better.compared_with(worse)
    assert found.word_errors.rate == pytest.approx(better.word_errors.rate - worse.word_errors.rate)
    assert "real: B makes fewer letter and word errors" in found.verdict("A", "B")
    assert "real: A makes fewer" in worse.compared_with(better).verdict("A", "B")
    assert "may be chance" in alike.compared_with(worse).verdict()
    assert "no difference" in worse.compared_with(worse).verdict()


def test_models_that_spell_differently_are_compared_by_one_rule():
    said = [segment(0, "ma' ko")]
    old = score_transcripts(said, {said[0]: "ma ko"}, PLAIN)
    new = score_transcripts(said, {said[0]: "ma' ko"}, Orthography(last="'"))
    found = new.compared_with(old)
    assert (old.word_errors.rate, found.word_errors.rate, found.is_respelled) == (0, -50, True)


def test_the_letters_of_a_long_recording_are_aligned_in_parts():
    words = [f"word{number}" for number in range(600)]
    said = segment(0, " ".join(words))
    found = score_transcripts([said], {said: said.text.replace("word77 ", "ward77 ")}, PLAIN)
    assert [pair for pair in found.confusions if pair[0] != pair[1]] == [("o", "a")]


@pytest.mark.parametrize(("count", "shown"), [(1, "of 1 utterance:"), (2, "of 2 utterances:")])
def test_a_noun_agrees_with_its_number(count, shown):
    segments = [Segment(Recording("a", None, Path("a")), f"u{n}", text="ka") for n in range(count)]
    assert shown in repr(score_transcripts(segments, {}, PLAIN))

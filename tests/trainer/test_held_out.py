"""What is held out shares nothing with training, as far as a corpus allows, and stays held out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from covtools._src.recordings.model import Recording, Segment
from covtools._src.trainer.check import Utterance, seconds_of
from covtools._src.trainer.held_out import hold_out, split_around


def utterance(name, speaker, sentence, recording=None, start=0):
    path = Path(recording or name)
    segment = Segment(Recording(path.name, path, path), name, start, speaker=speaker)
    return Utterance(segment, (f"w{sentence}",), 4.0, f"sound of {name}")


def readings(num_speakers, count, num_sentences, seed=0):
    """Sentences are drawn from one list, so that several speakers read the same."""
    drawn = np.random.default_rng(seed).integers(num_sentences, size=count)
    return [utterance(f"u{seed}-{n}", f"s{n % num_speakers}", s) for n, s in enumerate(drawn)]


def speakers_of(utterances):
    return {each.segment.speaker for each in utterances}


def record_of(split):
    return [(each.segment.name, each.sound) for each in split.held_out]


@pytest.mark.parametrize(("num_speakers", "num_held"), [(1, 1), (5, 5), (6, 1), (10, 2), (60, 12)])
def test_sentences_are_new_and_so_are_speakers_where_there_are_enough(num_speakers, num_held):
    speech = readings(num_speakers, 900, 400)
    split = hold_out(speech)
    assert sorted(map(id, split.train + split.held_out + split.set_aside)) == sorted(
        map(id, speech)
    )
    assert 0.05 <= len(split.held_out) / 900 <= 0.101 and len(split.train) >= 0.65 * 900
    assert {each.words for each in split.train}.isdisjoint(each.words for each in split.held_out)
    assert len(speakers_of(split.held_out)) == num_held
    are_new = speakers_of(split.train).isdisjoint(speakers_of(split.held_out))
    assert are_new == (num_speakers >= 6) == ("Its speakers are all new" in split.shared()[1])


def test_a_corpus_of_two_prompts_says_that_they_are_shared():
    split = hold_out(readings(20, 400, 2))
    assert len(split.train) >= 300
    assert split.shared()[0].startswith("The sentences of 40 of its 40 utterances also occur")
    assert split.shared()[1] == "Its speakers are all new to the model."


def test_unknown_speakers_are_not_called_new():
    split = hold_out([utterance(f"u{n}", None, n) for n in range(100)])
    assert len(split.held_out) == 10 and "does not say who speaks" in split.shared()[1]


def test_copies_and_overlapping_turns_go_with_their_held_out_audio():
    turns = [
        utterance(f"{who}{n}", who, f"{who}{n}", "chat.wav", 10 * n + 2 * (who == "bo"))
        for n in range(100)
        for who in ("ann", "bo")
    ]
    copies = [replace(utterance(f"c{n}", "cy", n), sound=f"{n // 2}") for n in range(100)]
    split = hold_out(turns + copies)
    for key in (lambda e: e.sound), (lambda e: (e.segment.recording, e.segment.start // 10)):
        assert {*map(key, split.train)}.isdisjoint(map(key, split.held_out))
    assert split.held_out and len(split.shared()) == 2


@pytest.mark.parametrize("num_speakers", [2, 20])
def test_the_same_speech_is_held_out_when_the_corpus_doubles(num_speakers):
    first = readings(num_speakers, 300, 2000)
    before = hold_out(first)
    renamed = [replace(e, segment=replace(e.segment, name=f"new {e.segment.name}")) for e in first]
    after = hold_out(readings(num_speakers, 300, 2000, seed=1) + renamed, record_of(before))
    assert [each.sound for each in after.held_out] == [each.sound for each in before.held_out]
    assert after.shared() == before.shared()


def test_more_is_held_out_once_the_corpus_is_far_larger():
    first = readings(3, 50, 10**6)
    before = hold_out(first)
    after = hold_out(first + readings(3, 950, 10**6, seed=1), record_of(before))
    assert {*before.held_out} < {*after.held_out} and 350 <= seconds_of(after.held_out) <= 404


def test_a_sentence_inside_a_longer_transcript_is_not_new():
    said = [
        "the vaccines are few",
        "well the vaccines are few he said",
        "are few",
        "the vaccines are",
    ]
    held, longer, short, part = (
        replace(utterance(f"u{n}", "s", 0), words=tuple(text.split()))
        for n, text in enumerate(said)
    )
    split = split_around([longer, short, part, *readings(1, 30, 10**6)], [held])
    assert split.set_aside == [longer, part] and short in split.train

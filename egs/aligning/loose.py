#!/usr/bin/env python3
"""Measure the aligner on transcripts that do not fit their audio.

Each folder has one speaker's utterances, as pairs of a recording and a .txt file, which the model
was not trained on. Long recordings are made by joining them, so the place of every word is known
to within its utterance. The encoder's frames are kept in the folder FRAMES for the next run.
"""

import argparse
import hashlib
import random
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covtools._src.numerics.parallel import claim_process
from covtools._src.recognizer.batch import align_all
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.results import Transcript, Word
from covtools._src.recognizer.speech import SegmentFrames, segment_frames
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.reading import read_corpus
from covtools._src.recordings.samples import array_segment, sample_reader
from covtools._src.trainer.frames import PIECE_SECONDS, FrameStore

RATE, SOUND_SECONDS = 16000, 8


class Utterance(NamedTuple):
    speaker: str
    samples: np.ndarray
    words: list[str]


def share(flags: Sequence[bool] | np.ndarray) -> str:
    return f"{sum(flags)} of {len(flags)} ({sum(flags) / max(len(flags), 1):.1%})"


def in_order(found: Transcript) -> list[Word]:
    """List all words of the text. One that was not found has a confidence of 0."""
    return sorted([*found.unspoken, *found.words], key=lambda word: word.start)


def edges_of(parts: Sequence[Utterance]) -> np.ndarray:
    return np.cumsum([0, *(len(part.samples) for part in parts)]) / RATE


class Bench:
    """A model, the utterances of the first folder and of the others, and some sounds."""

    def __init__(self, model: Path, frames: Path, folders: list[Path], sounds: list[Path]) -> None:
        self.model = read_packed_model(str(model))
        self.store = FrameStore.inside(frames, self.model.front_end)
        self.speller = Speller(self.model.lexicon, None, self.model.orthography)
        self.own, self.others = self.read(folders[:1]), self.read(folders[1:])
        self.sounds = dict(zip((each.stem for each in sounds), self.read(sounds), strict=True))

    def read(self, places: Sequence[Path]) -> list[Utterance]:
        words_of = self.speller.words_of
        with sample_reader(RATE) as read:
            return [
                Utterance(str(place), read(x)[:].copy(), [w.text for w in words_of(x.text or "")])
                for place in places
                for x in read_corpus([place], Findings())
            ]

    def frames(self, samples: np.ndarray) -> SegmentFrames:
        if not self.store.has(sound := hashlib.sha256(samples.data).hexdigest()[:24]):
            self.store.add_samples(self.model.front_end, sound, samples)
        return self.store.pieces(sound) or SegmentFrames(len(samples) / RATE, [])

    def align(
        self, utterances: Sequence[Utterance], frames: SegmentFrames | None = None
    ) -> list[Transcript]:
        sounds = {
            replace(array_segment(sound, RATE, str(at)), speaker=who, text=" ".join(words)): sound
            for at, (who, sound, words) in enumerate(utterances)
        }
        outcomes = align_all(
            self.model, [*sounds], self.speller, stored=lambda x: frames or self.frames(sounds[x])
        )
        return list(map(dict(outcomes).get, sounds))

    def joined_frames(self, parts: Sequence[Utterance]) -> SegmentFrames:
        """Put the frames of the single utterances in a row, which spares the encoder."""
        edges = edges_of(parts)
        own = (self.frames(part.samples).pieces for part in parts)
        pieces = [(edge + at, x) for edge, each in zip(edges, own, strict=False) for at, x in each]
        return SegmentFrames(edges[-1], pieces)

    def align_joined(
        self, parts: Sequence[Utterance], frames: SegmentFrames | None = None
    ) -> tuple[Transcript, str]:
        """Align parts as one recording. One may lack its words, or its samples."""
        words, edges = [word for part in parts for word in part.words], edges_of(parts)
        samples = np.concatenate([part.samples for part in parts])
        (found,) = self.align([Utterance("", samples, words)], frames)
        owners = np.repeat(range(len(parts)), [len(part.words) for part in parts])
        every, is_spoken = in_order(found), np.diff(edges)[owners] > 0
        is_placed = np.array([word.confidence > 0 for word in every])
        places = np.searchsorted(edges, [(word.start + word.end) / 2 for word in every]) - 1
        lines = [
            f"{edges[-1]:.0f} s, {'with a' if found.misfit else 'without a'} warning",
            f"words in their own utterance: {share((is_placed & (places == owners))[is_spoken])}",
            f"spoken words that are reported as unspoken: {share(~is_placed[is_spoken])}",
        ]
        if not is_spoken.all():
            lines.append(f"unspoken words that are reported: {share(~is_placed[~is_spoken])}")
        gaps = [gap for gap in found.gaps if gap.kind == "speech"]
        marks = [
            any(gap.start < end and start < gap.end for gap in gaps)
            for part, start, end in zip(parts, edges, edges[1:], strict=False)
            if part.speaker and not part.words
        ]
        if marks:
            lines.append(f"untranscribed utterances that are marked as speech: {share(marks)}")
        return found, "\n  ".join(lines)


def verdicts(found: Sequence[Transcript]) -> str:
    is_sure = [word.confidence >= 0.5 for each in found for word in in_order(each)]
    return (
        f"  words with a confidence of 0.5 or more: {share(is_sure)}\n"
        f"  transcripts that are said not to fit: {share([bool(x.misfit) for x in found])}"
    )


def untouched(bench: Bench) -> Iterator[str]:
    yield f"The transcripts as they are:\n{verdicts(bench.align(bench.own))}"
    yield f"The same as one recording: {bench.align_joined(bench.own)[1]}"


def swapped(bench: Bench) -> Iterator[str]:
    own, moved = sorted(bench.own, key=lambda each: len(each.samples)), []
    for at, each in enumerate(own):
        later = (other.words for other in own[at + 1 :] + own[:at])
        moved.append(each._replace(words=next(words for words in later if words != each.words)))
    yield f"Each with the transcript of the next in length:\n{verdicts(bench.align(moved))}"


def left_out(bench: Bench) -> Iterator[str]:
    count = len(bench.own)
    quarters = {
        "in one piece": range(count // 3, count // 3 + count // 4),
        "here and there": random.Random(0).sample(range(count), count // 4),
    }
    for name, lost in quarters.items():
        parts = [x._replace(words=[]) if at in lost else x for at, x in enumerate(bench.own)]
        yield f"A quarter left out of the text, {name}: {bench.align_joined(parts)[1]}"


def two_speakers(bench: Bench) -> Iterator[str]:
    pairs = list(zip(bench.own, bench.others, strict=False))[:60]
    parts = [part for own, other in pairs for part in (own, other._replace(words=[]))]
    yield f"Two speakers in turn, of whom one is transcribed: {bench.align_joined(parts)[1]}"


def never_spoken(bench: Bench) -> Iterator[str]:
    parts, rng = list(bench.own), random.Random(0)
    for other in bench.others[: len(parts) // 4]:
        parts.insert(rng.randrange(len(parts)), other._replace(samples=other.samples[:0]))
    yield f"A fifth of the sentences never spoken: {bench.align_joined(parts)[1]}"


def other_sounds(bench: Bench) -> Iterator[str]:
    """After every third utterance comes a sound that is as loud as the speech, or a faint hiss."""
    length, level = SOUND_SECONDS * RATE, np.mean([each.samples.std() for each in bench.own])
    sounds = {name: each.samples[length : 2 * length] for name, each in bench.sounds.items()}
    sounds = {name: level / each.std() * each for name, each in sounds.items()}
    sounds["silence"] = np.random.default_rng(0).normal(0, level / 200, 4 * length).astype("f")
    parts = bench.own[:3]
    for at, sound in enumerate(sounds.values(), 1):
        parts += [Utterance("", sound, []), *bench.own[3 * at : 3 * at + 3]]
    found, summary = bench.align_joined(parts)
    yield f"Other sounds between the utterances: {summary}"
    edges = edges_of(parts)
    for name, start, end in zip(sounds, edges[3::4], edges[4::4], strict=False):
        seconds = dict.fromkeys(("noise", "silence", "speech"), 0.0)
        for gap in found.gaps:
            seconds[gap.kind] += max(min(gap.end, end) - max(gap.start, start), 0)
        marks = ", ".join(f"{each:.1f} as {kind}" for kind, each in seconds.items() if each >= 0.05)
        yield f"  {name}, {end - start:.0f} s: {marks or 'not marked'}"


def planted(bench: Bench) -> Iterator[str]:
    """Replace a word in 20 of 500 transcripts by another of their vocabulary, in five draws."""
    chosen, hits, judged = (bench.own + bench.others)[:500], [], []
    words = sorted({word for each in chosen for word in each.words})
    for rng in map(random.Random, range(5)):
        own, wrong = [each._replace(words=list(each.words)) for each in chosen], set()
        for number in rng.sample(range(len(own)), 20):
            text = own[number].words
            at = rng.randrange(len(text))
            text[at] = rng.choice([word for word in words if word != text[at]])
            wrong.add((number, at))
        ranked = sorted(
            (word.confidence, (number, at) not in wrong)
            for number, found in enumerate(bench.align(own))
            for at, word in enumerate(in_order(found))
        )
        hits.append(sum(not is_right for _, is_right in ranked[:40]))
        judged += ranked
    yield f"20 wrong words among the {len(ranked)} of {len(chosen)} transcripts, in five draws:"
    yield f"  wrong words among the 40 most doubtful: {', '.join(map(str, hits))}"
    for low, high in (0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 0.99), (0.99, 1):
        own = [is_right for x, is_right in judged if low <= x < high or x == high == 1]
        yield f"  unchanged words among those with a confidence of {low} to {high}: {share(own)}"


def hour(bench: Bench) -> Iterator[str]:
    """All folders follow each other, and start again if they are not enough."""
    rng, every, parts, count = random.Random(0), cycle(bench.own + bench.others), [], 0
    while count < 3600 * RATE:
        parts.append(next(every)._replace(words=[]) if rng.random() < 0.25 else next(every))
        count += len(parts[-1].samples)
    frames, seconds = bench.joined_frames(parts), []
    for boundaries in None, bench.model.boundaries:
        bench.model.boundaries, start = boundaries, time.process_time()
        summary = bench.align_joined(parts, frames)[1]
        seconds.append(time.process_time() - start)
    start, samples = time.process_time(), np.concatenate([each.samples for each in parts[:15]])
    segment_frames(bench.model.front_end, samples, PIECE_SECONDS)
    encoder = (time.process_time() - start) * count / len(samples)
    yield f"An hour, with a quarter left out here and there: {summary}"
    yield f"  CPU seconds for finding the words: {seconds[0]:.0f}"
    yield f"  CPU seconds for the fine pass: {seconds[1] - seconds[0]:.0f}"
    yield f"  CPU seconds for the encoder, judged by {len(samples) // RATE} s: {encoder:.0f}"


PARTS = (untouched, swapped, left_out, two_speakers, never_spoken, other_sounds, planted, hour)


def main() -> None:
    parts = {each.__name__: each for each in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("frames", type=Path)
    parser.add_argument("speaker", type=Path, help="the folder that is measured")
    parser.add_argument("others", type=Path, nargs="+", help="for other speech and other text")
    parser.add_argument("--sounds", type=Path, nargs="+", default=[], help="music and noises")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    given = parser.parse_args()
    claim_process()
    bench = Bench(given.model, given.frames, [given.speaker, *given.others], given.sounds)
    for name in given.parts:
        for line in parts[name](bench):
            print(line, flush=True)


if __name__ == "__main__":
    main()

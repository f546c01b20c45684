"""Training the projections and the MFA on stored frames, and going on after a stop."""

import io
import math
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from covtools._src import log
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import open_output
from covtools._src.language.letters import base_and_marks
from covtools._src.language.phone_sets import NOISE, SILENCE, PhoneSet
from covtools._src.numerics.arrays import Floats
from covtools._src.sequence.basis import Basis
from covtools._src.sequence.criterion import TranscriptPaths, phone_bigram
from covtools._src.sequence.likelihood_start import phone_scorer
from covtools._src.sequence.parameters import Parameters, Sizes
from covtools._src.sequence.training import Example, Schedule, TrainingState, flat_start, train
from covtools._src.system.files import fingerprint
from covtools._src.trainer.check import Pronouncer, Utterance
from covtools._src.trainer.frames import FrameStore
from covtools._src.trainer.normalisation import FrameScaling

_SAMPLED_UTTERANCES, _GUIDE_SECONDS = 400, 1200
_FEWEST_STEPS, _MOST_EPOCHS = 600, 48
_MOST_PRONUNCIATIONS = 8
_CONVERGED_DOUBT = 0.7
"""A model has converged if the median utterance has less doubt than this."""
_NUM_STARTS = 3
_WIDEST_NARROW_FRAME = 100


@dataclass(frozen=True, eq=False)
class LearntSounds:
    """A trained acoustic model, with what it made of each transcript."""

    parameters: Parameters
    scaling: FrameScaling
    misfits: list[Utterance]
    """These were not learnt from, since their transcripts do not fit their audio."""
    basis: Basis
    free: Floats
    doubt: float
    """The median of `TrainingState.doubts`."""


def _phone_families(phones: Sequence[str]) -> list[list[int]]:
    """Phones that share a base letter, an accent or a digit of stress are a family."""
    families: dict[str, list[int]] = defaultdict(list)
    for number, phone in enumerate(phones):
        base, marks = base_and_marks(phone)
        for part in dict.fromkeys([base, *(f" {mark}" for mark in marks)]):
            families[part].append(number)
    return [members for members in families.values() if len(members) > 1]


def _guide(examples: Sequence[Example], num_phones: int, frame_shift: float) -> Floats:
    seconds = frame_shift * sum(each.num_frames for each in examples)
    sample = examples[:: int(seconds // _GUIDE_SECONDS) + 1]
    return phone_scorer([e.read for e in sample], [e.paths for e in sample], num_phones)


def _read_state(path: Path, stamp: str) -> TrainingState | None:
    try:
        with np.load(path) as saved:
            if saved["stamp"] == stamp:
                return TrainingState(int(saved["epochs_done"]), *(saved[n] for n in _ARRAYS))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass  # no run has left one, or a power cut has spoilt it
    return None


def _write_state(path: Path, stamp: str, state: TrainingState) -> None:
    with io.BytesIO() as file, open_output(str(path)) as output:
        np.savez(file, stamp=stamp, **vars(state))
        output.write(file.getvalue())


_ARRAYS = [each.name for each in fields(TrainingState)][1:]


@dataclass(frozen=True)
class SoundTrainer:
    """Trains on utterances whose frames `store` has. Each epoch leaves its state in `folder`."""

    store: FrameStore
    pronounce: Pronouncer
    phone_set: PhoneSet
    frame_shift: float
    folder: Path

    @property
    def phones(self) -> list[str]:
        """The phones in the order of a lang directory, whose silence is the model's space."""
        return [SILENCE, NOISE, *self.phone_set.phones]

    def _examples(
        self, utterances: Sequence[Utterance], scaling: FrameScaling
    ) -> dict[Utterance, Example]:
        """Those that have too few frames for their phones are left out."""
        ids, examples = {phone: number for number, phone in enumerate(self.phones)}, {}
        for each, mean, num_frames in scaling.means_of(self.store, utterances):
            choices = (self.pronounce(word) or [(NOISE,)] for word in each.words)
            paths = TranscriptPaths.of_words(
                [[ids[phone] for phone in phones] for phones in own[:_MOST_PRONUNCIATIONS]]
                for own in choices
            )
            if num_frames >= paths.fewest_frames:
                read = partial(self.store.normalised_frames, each.sound, mean, scaling.factors)
                examples[each] = Example(read, num_frames, paths)
        if not examples:
            raise CovtoolsError("no utterance has as many frames as its transcript has phones")
        return examples

    def _schedule(self, examples: Sequence[Example]) -> Schedule:
        """A small corpus gets more epochs, so that the steps are enough."""
        usual = Schedule()
        usual = replace(usual, batch_frames=round(usual.batch_frames * 0.02 / self.frame_shift))
        steps = min(sum(e.num_frames for e in examples) / usual.batch_frames, len(examples) / 2)
        epochs = min(math.ceil(_FEWEST_STEPS / max(steps, 1)), _MOST_EPOCHS)
        return replace(usual, epochs=max(usual.epochs, epochs))

    def _run(
        self,
        name: str,
        examples: dict[Utterance, Example],
        basis: Basis,
        schedule: Schedule,
        earlier: LearntSounds | None = None,
    ) -> TrainingState:
        own, path = list(examples.values()), self.folder / f"{name}.npz"
        start = earlier.free if earlier else flat_start(basis, schedule.seed)
        speech = [(each.sound, each.segment.voice) for each in examples]
        stamp = fingerprint(
            ascii((self.store.folder.name, self.phones, speech, basis.sizes, schedule)).encode(),
            start.tobytes(),
            *(each.paths.phones.tobytes() + each.paths.sources.tobytes() for each in own),
        )
        state = _read_state(path, stamp) or TrainingState.starting_at(start, len(own))
        if earlier and not state.epochs_done:
            state.doubts[:] = earlier.doubt
        bigram = phone_bigram((each.paths for each in own), len(self.phones))
        if state.epochs_done == schedule.epochs:
            return state
        guide = None if earlier else _guide(own, len(self.phones), self.frame_shift)
        epochs = train(state, own, bigram, basis, schedule, guide)
        for state in log.progress(epochs, "training", schedule.epochs - state.epochs_done):  # noqa: B020
            log.detail(f"Epoch {state.epochs_done}: median doubt {np.median(state.doubts):.3f}")
            _write_state(path, stamp, state)
        return state

    def _learnt(
        self,
        utterances: Sequence[Utterance],
        examples: dict[Utterance, Example],
        scaling: FrameScaling,
        basis: Basis,
        state: TrainingState,
    ) -> LearntSounds:
        doubts, limit = dict(zip(examples, state.doubts, strict=True)), state.misfit_limit
        misfits = [each for each in utterances if doubts.get(each, np.inf) > limit]
        doubt = float(np.median(state.doubts))
        return LearntSounds(
            basis.parameters(state.free), scaling, misfits, basis, state.free, doubt
        )

    def from_nothing(self, utterances: Sequence[Utterance]) -> LearntSounds:
        """Train from a flat start. One that does not converge is made again, more slowly."""
        sample = utterances[:: len(utterances) // _SAMPLED_UTTERANCES + 1]
        scaling = FrameScaling.of(self.store, sample, self.frame_shift)
        examples = self._examples(utterances, scaling)
        sizes = Sizes(len(scaling.factors), len(self.phones))
        if sizes.input_dim <= _WIDEST_NARROW_FRAME:
            sizes = replace(sizes, reduced_dim=sizes.input_dim, context=7, num_analyzers=16)
        frames = (examples[each].read() for each in sample if each in examples)
        basis = Basis.of(sizes, frames, _phone_families(self.phones))
        schedule = self._schedule(list(examples.values()))
        for seed in range(_NUM_STARTS):
            state = self._run(f"start{seed}", examples, basis, replace(schedule, seed=seed))
            if np.median(state.doubts) < _CONVERGED_DOUBT:
                return self._learnt(utterances, examples, scaling, basis, state)
            log.info("Training has not converged")
            schedule = replace(schedule, rate=schedule.rate / 2, epochs=schedule.epochs * 3 // 2)
        raise CovtoolsError(
            f"training did not converge from any of {_NUM_STARTS} starts: most transcripts do not "
            "seem to fit their audio. Check that each belongs to its recording, and that the tiers "
            "are those of speech, not of a translation"
        )

    def further(self, earlier: LearntSounds, utterances: Sequence[Utterance]) -> LearntSounds:
        """Go on training with more speech, for a third as many epochs."""
        examples = self._examples(utterances, earlier.scaling)
        schedule = self._schedule(list(examples.values()))
        schedule = replace(
            schedule, epochs=schedule.epochs // 3, rate=schedule.rate / 2, seed=_NUM_STARTS
        )
        state = self._run("further", examples, earlier.basis, schedule, earlier)
        return self._learnt(utterances, examples, earlier.scaling, earlier.basis, state)

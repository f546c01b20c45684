"""Choosing a schedule, training a model until it converges, and going on after a stop."""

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
from covtools._src.language.letters import bases_and_marks
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.parallel import ordered_map
from covtools._src.sequence.basis import Basis
from covtools._src.sequence.criterion import phone_bigram
from covtools._src.sequence.likelihood_start import phone_scorer
from covtools._src.sequence.parameters import Parameters, Sizes
from covtools._src.sequence.training import (
    DescentSchedule,
    Example,
    TrainingState,
    flat_start,
    train,
    undisturbed_doubt,
)
from covtools._src.system.files import fingerprint

SAMPLED_UTTERANCES = 400
MOST_PRONUNCIATIONS = 8
_GUIDE_SECONDS, _JUDGED_UTTERANCES = 1200, 100
_FEWEST_STEPS, _MOST_EPOCHS = 600, 48
_CONVERGED_DOUBT = 0.8
"""A model has converged if the median utterance has less doubt than this."""
_NUM_STARTS = 3
MOSTLY_WRONG = (
    "most transcripts do not seem to fit their audio. Check that each belongs to its recording, "
    "and that it is of the speech, not of a translation"
)
_ARRAYS = [each.name for each in fields(TrainingState)][1:]


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The end of training."""

    basis: Basis
    state: TrainingState

    @property
    def parameters(self) -> Parameters:
        """The two projections and the MFA."""
        return self.basis.parameters(self.state.free)

    @property
    def misfits(self) -> list[int]:
        """The examples that were not learnt from, since their transcripts do not fit the audio."""
        return np.flatnonzero(self.state.doubts > self.state.misfit_limit).tolist()


def phone_families(phones: Sequence[str]) -> list[list[int]]:
    """Phones that share a base letter, an accent or a digit of stress are a family."""
    families: dict[str, list[int]] = defaultdict(list)
    parts = bases_and_marks(phones)
    for number, phone in enumerate(phones):
        base, marks = parts[phone]
        for part in dict.fromkeys([base, *(f" {mark}" for mark in marks)]):
            families[part].append(number)
    return [members for members in families.values() if len(members) > 1]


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


@dataclass(frozen=True, eq=False)
class Fitter:
    """Trains on examples. Each epoch leaves its state in `folder`."""

    examples: Sequence[Example]
    frame_shift: float
    folder: Path
    identity: str
    """A text that changes whenever the examples' frames do."""

    def _schedule(self, sizes: Sizes) -> DescentSchedule:
        """A small corpus gets more epochs, so that the steps are enough."""
        usual = DescentSchedule.usual(sizes, self.frame_shift)
        frames = sum(each.num_frames for each in self.examples)
        steps = min(frames / usual.batch_frames, len(self.examples) / 2)
        epochs = min(math.ceil(_FEWEST_STEPS / max(steps, 1)), _MOST_EPOCHS)
        return replace(usual, epochs=max(usual.epochs, epochs))

    def _guide(self, num_phones: int) -> Floats:
        seconds = self.frame_shift * sum(each.num_frames for each in self.examples)
        sample = self.examples[:: int(seconds // _GUIDE_SECONDS) + 1]
        return phone_scorer([e.read for e in sample], [e.paths for e in sample], num_phones)

    def _run(
        self,
        name: str,
        basis: Basis,
        schedule: DescentSchedule,
        earlier: TrainingState | None = None,
    ) -> FittedModel:
        own, path, num_phones = self.examples, self.folder / f"{name}.npz", basis.sizes.num_phones
        start = earlier.free if earlier else flat_start(basis, schedule.seed)
        stamp = fingerprint(
            ascii((self.identity, basis.sizes, schedule)).encode(),
            basis.families.tobytes(),
            start.tobytes(),
            *(each.paths.phones.tobytes() + each.paths.sources.tobytes() for each in own),
        )
        state = _read_state(path, stamp) or TrainingState.starting_at(start, len(own))
        if earlier and not state.epochs_done:
            state.doubts[:] = earlier.usual_doubt
        if state.epochs_done < schedule.epochs:
            bigram = phone_bigram((each.paths for each in own), num_phones)
            guide = None if earlier else self._guide(num_phones)
            epochs = train(state, own, bigram, basis, schedule, guide)
            for state in log.progress(epochs, "training", schedule.epochs - state.epochs_done):  # noqa: B020
                doubt = max(state.usual_doubt, 0)  # a guide can take it below 0
                log.detail(f"Epoch {state.epochs_done}: median doubt {doubt:.3f}")
                _write_state(path, stamp, state)
        return FittedModel(basis, state)

    def from_nothing(
        self, sizes: Sizes, families: Sequence[Sequence[int]], seed: int = 0
    ) -> FittedModel:
        """Train from a flat start. One that does not converge is made again, more slowly."""
        sample = self.examples[:: len(self.examples) // SAMPLED_UTTERANCES + 1]
        basis = Basis.of(sizes, (each.read() for each in sample), families)
        schedule = self._schedule(sizes)
        bigram = phone_bigram((each.paths for each in self.examples), sizes.num_phones)
        spoken = [each for each in self.examples if each.paths.has_words] or self.examples
        judged = spoken[:: len(spoken) // _JUDGED_UTTERANCES + 1]
        for start in range(_NUM_STARTS):
            schedule = replace(schedule, seed=_NUM_STARTS * seed + start)
            fitted = self._run(f"start{start}", basis, schedule)
            doubt_of = partial(undisturbed_doubt, fitted.parameters, bigram=bigram)
            if np.median(list(ordered_map(doubt_of, judged))) < _CONVERGED_DOUBT:
                return fitted
            log.info("Training has not converged")
            schedule = replace(schedule, rate=schedule.rate / 2, epochs=schedule.epochs * 3 // 2)
        raise CovtoolsError(f"training did not converge from {_NUM_STARTS} starts: {MOSTLY_WRONG}")

    def further(self, earlier: FittedModel) -> FittedModel:
        """Go on from a model of less speech, for a third as many epochs."""
        usual = self._schedule(earlier.basis.sizes)
        schedule = replace(usual, epochs=usual.epochs // 3, rate=usual.rate / 2, seed=_NUM_STARTS)
        return self._run("further", earlier.basis, schedule, earlier.state)

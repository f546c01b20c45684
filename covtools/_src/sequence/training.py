"""Training by AdamW, on batches of utterances that are read when they are needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.parallel import num_threads, thread_pool
from covtools._src.sequence import kernels
from covtools._src.sequence.adam import take_step
from covtools._src.sequence.basis import Basis
from covtools._src.sequence.criterion import TranscriptPaths, mmi_loss
from covtools._src.sequence.parameters import Masks, Parameters, Sizes

_BATCH_SECONDS, _WARM_UP = 28.8, 0.1
_FULLY_DISTURBED_DIM = 1024
_GUIDED_SHARE = 0.08
_TRUSTING_SHARE = 0.25
"""For this share of the epochs, the model knows too little to judge a transcript."""
_LEAST_MISFIT, _MISFIT_FACTOR = 1.0, 2.5


@dataclass(frozen=True, eq=False)
class Example:
    """An utterance has at least the `fewest_frames` of its transcript's paths."""

    read: Callable[[], Floats]
    """Gives a new array of its frames, in single precision and with about unit variance."""
    num_frames: int
    paths: TranscriptPaths
    warp: Callable[[Floats, np.random.Generator], Floats] | None = None
    """Changes its frames at random, in a way that leaves the transcript true."""


@dataclass(frozen=True)
class DescentSchedule:
    """How a model is trained. The step size rises to `rate`, and falls along a cosine."""

    epochs: int = 20
    batch_frames: int = 1440
    rate: float = 3e-3
    weight_decay: float = 0.3
    dropout: float = 0.2
    """The share of reduced and of projected values that is set to zero."""
    masked_dims: float = 0.4
    """The share of an utterance's input dimensions that is set to zero."""
    mixing: float = 0.45
    """Another utterance's frames are added, with a random weight up to this."""
    frame_weight: float = 0.1
    """The weight of the cross-entropy; see `criterion.mmi_loss`."""
    seed: int = 0

    @classmethod
    def usual(cls, sizes: Sizes, frame_shift: float) -> "DescentSchedule":
        """The wider the features, the sooner they are learnt by heart, and the more are to spare.

        Narrow ones have none to spare, and their model learns more slowly.
        """
        own = cls(batch_frames=round(_BATCH_SECONDS / frame_shift))
        if sizes.is_narrow:
            return replace(
                own, rate=6e-3, weight_decay=0.05, masked_dims=0, mixing=0.3, frame_weight=0
            )
        strength = min(sizes.input_dim / _FULLY_DISTURBED_DIM, 1)
        names = ("weight_decay", "masked_dims", "mixing", "frame_weight")
        scaled: dict[str, Any] = {name: strength * getattr(own, name) for name in names}
        return replace(own, **scaled)


@dataclass(frozen=True, eq=False)
class TrainingState:
    """All that is needed to go on after an epoch."""

    epochs_done: int
    free: Floats
    """The values that `Basis` turns into parameters."""
    moments: Floats
    doubts: Floats
    """Each example's loss, as a share of that of a model that is deaf and knows only the bigram.
    It is NaN for an example without words."""

    @classmethod
    def starting_at(cls, free: Floats, num_examples: int) -> "TrainingState":
        """The state before the first epoch."""
        return cls(0, free.copy(), np.zeros((2, len(free)), np.float32), np.zeros(num_examples))

    @property
    def usual_doubt(self) -> float:
        """The median of the doubts."""
        known = self.doubts[~np.isnan(self.doubts)]
        return float(np.median(known)) if len(known) else 0.0

    @property
    def misfit_limit(self) -> float:
        """A transcript with more doubt than this is taken to be wrong, and is not learnt from."""
        return max(_LEAST_MISFIT, _MISFIT_FACTOR * self.usual_doubt)


def flat_start(basis: Basis, seed: int) -> Floats:
    """Draw free values under which all pdfs score about alike."""
    own = Parameters.random(basis.sizes, np.random.default_rng(seed)).values
    return np.append(own, np.zeros(basis.num_shared, np.float32))


def _kept(rng: np.random.Generator, shape: tuple[int, ...], dropped: float) -> Floats:
    draws = np.frombuffer(rng.bytes(math.prod(shape)), np.uint8).reshape(shape)
    return (draws >= round(256 * dropped)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Epoch:
    """What the threads need for their parts of a batch."""

    examples: Sequence[Example]
    bigram: Floats
    schedule: DescentSchedule
    number: int
    guide: Floats | None
    misfit_limit: float
    doubts: Floats

    def _disturbed(self, index: int, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
        """An example's frames and masks. They do not depend on which thread makes them."""
        own, sizes = self.schedule, parameters.sizes
        rng = np.random.default_rng([own.seed, self.number, index])
        example = self.examples[index]
        frames = example.warp(example.read(), rng) if example.warp else example.read()
        count = len(frames)
        if own.mixing:
            other = self.examples[int(rng.integers(len(self.examples)))].read()
            kernels.add_cyclically(
                frames, other, rng.integers(len(other)), own.mixing * rng.random()
            )
        frames *= _kept(rng, (sizes.input_dim,), own.masked_dims)
        frames *= np.float32(1 / (1 - own.masked_dims))
        scale = np.float32(1 / (1 - own.dropout))
        reduced, projected = (
            scale * _kept(rng, (count, dim), own.dropout) for dim in (sizes.reduced_dim, sizes.dim)
        )
        return frames, reduced, projected

    def _guide_scores(self, index: int) -> Floats | float:
        if self.guide is None:
            return 0.0
        return np.repeat(self.examples[index].read() @ self.guide[:-1] + self.guide[-1], 2, axis=1)

    def gradient(self, parameters: Parameters, indices: Ints) -> Floats:
        """Sum the gradients of some examples, and record their doubts."""
        parts = zip(*(self._disturbed(index, parameters) for index in indices), strict=True)
        frames, reduced, projected = map(np.concatenate, parts)
        lengths = [self.examples[index].num_frames for index in indices]
        scores, gradient_of = parameters.scores(frames, lengths, Masks(reduced, projected))
        for index, own in zip(
            indices, np.split(scores, np.cumsum(lengths[:-1], dtype=int)), strict=True
        ):
            paths = self.examples[index].paths
            guide = self._guide_scores(index)
            loss, slopes = mmi_loss(own, paths, self.bigram, self.schedule.frame_weight, guide)
            doubt = loss / paths.surprise(self.bigram) if paths.has_words else np.nan
            if doubt > self.misfit_limit:  # the disturbance alone may be to blame
                doubt = undisturbed_doubt(parameters, self.examples[index], self.bigram)
            self.doubts[index] = doubt
            own[:] = 0 if doubt > self.misfit_limit else slopes
        return gradient_of(scores)


def undisturbed_doubt(parameters: Parameters, example: Example, bigram: Floats) -> float:
    """Give what `TrainingState.doubts` would hold for an example, were its frames left alone."""
    scores = parameters.scores(example.read(), [example.num_frames], Masks())[0]
    return mmi_loss(scores, example.paths, bigram)[0] / example.paths.surprise(bigram)


def _shares(batch: Ints, lengths: Ints, count: int) -> list[Ints]:
    """Part a batch into at most `count` shares with about as many frames each."""
    shares: list[list[int]] = [[] for _ in range(min(count, len(batch)))]
    for index in batch[np.argsort(-lengths[batch], kind="stable")]:
        min(shares, key=lambda share: lengths[share].sum()).append(index)
    return [np.array(share) for share in shares]


def _step_size(progress: float) -> float:
    if progress < _WARM_UP:
        return 0.52 - 0.48 * math.cos(math.pi * progress / _WARM_UP)
    return 0.5 + 0.5 * math.cos(math.pi * (progress - _WARM_UP) / (1 - _WARM_UP))


def train(
    state: TrainingState,
    examples: Sequence[Example],
    bigram: Floats,
    basis: Basis,
    schedule: DescentSchedule,
    guide: Floats | None = None,
) -> Iterator[TrainingState]:
    """Give the state after each of the remaining epochs. Its arrays change as training goes on.

    A flat start needs a `guide` from `likelihood_start.phone_scorer`, to align the first epochs.
    Any other start judges the transcripts at once.
    """
    lengths = np.array([each.num_frames for each in examples])
    num_batches = max(min(round(lengths.sum() / schedule.batch_frames), len(examples) // 2), 1)
    num_steps, free = schedule.epochs * num_batches, state.free
    with thread_pool() as side_by_side:
        for number in range(state.epochs_done, schedule.epochs):
            is_trusting = guide is not None and number < _TRUSTING_SHARE * schedule.epochs
            limit = np.inf if is_trusting else state.misfit_limit
            helper = guide if number < _GUIDED_SHARE * schedule.epochs else None
            epoch = _Epoch(examples, bigram, schedule, number, helper, limit, state.doubts)
            order = np.random.default_rng([schedule.seed, number]).permutation(len(examples))
            batches = np.array_split(order, num_batches)
            for step, batch in enumerate(batches, number * num_batches + 1):
                work = partial(epoch.gradient, basis.parameters(free))
                total, *others = side_by_side(work, _shares(batch, lengths, num_threads()))
                for other in others:
                    total += other
                gradient = basis.free_gradient(total)
                num_phones = sum(examples[index].paths.fewest_frames for index in batch)
                scale = 1 / max(num_phones, float(np.linalg.norm(gradient)))
                rate = schedule.rate * _step_size(step / num_steps)
                take_step(
                    free,
                    gradient,
                    state.moments,
                    number=step,
                    scale=scale,
                    rate=rate,
                    weight_decay=schedule.weight_decay,
                )
            state = TrainingState(number + 1, free, state.moments, state.doubts)
            yield state

"""Frames lose their speaker's mean and get unit variance, in training as in the recogniser."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from covtools._src.numerics.arrays import Floats
from covtools._src.trainer.check import Utterance
from covtools._src.trainer.frames import FrameStore

_PRIOR_SECONDS = 6.0
"""The mean of a few words tells more of the words than of the speaker, so this much is added."""


@dataclass(frozen=True, eq=False)
class FrameScaling:
    """What is known of frames before any speaker is heard."""

    prior: Floats
    """Kaldi's CMVN statistics of some average speech, with which every speaker's start."""
    factors: Floats
    """The inverse of each dimension's deviation."""

    @classmethod
    def of(cls, sample: Iterable[Floats], frame_shift: float) -> "FrameScaling":
        """Estimate it from the frames of some utterances."""
        count, moments = 1e-9, np.zeros((2, 1))
        for each in sample:
            frames = each.astype(np.float64)
            moments = moments + [frames.sum(axis=0), np.einsum("td,td->d", frames, frames)]  # noqa: RUF005
            count += len(frames)
        moments /= count
        variances = moments[1] - moments[0] ** 2
        variances = np.maximum(variances, 1e-6 * variances.mean() + 1e-20)
        prior = np.column_stack([moments, [1, 0]]) * _PRIOR_SECONDS / frame_shift
        return cls(prior, (variances**-0.5).astype(np.float32))

    @property
    def mean(self) -> Floats:
        """The mean of all speech."""
        return np.asarray(self.prior[0, :-1] / self.prior[0, -1], np.float32)

    def means_of(
        self, store: FrameStore, utterances: Sequence[Utterance]
    ) -> Iterator[tuple[Utterance, Floats, int]]:
        """Give each utterance with its speaker's mean, and its number of frames."""
        speakers: dict[object, list[Utterance]] = defaultdict(list)
        for each in utterances:
            speakers[each.segment.voice].append(each)
        for own in speakers.values():
            totals, lengths = self.prior[0].copy(), []
            for each in own:
                frames = store.frames(each.sound)
                totals += np.append(frames.sum(axis=0), len(frames))
                lengths.append(len(frames))
            mean = (totals[:-1] / totals[-1]).astype(np.float32)
            yield from ((each, mean, length) for each, length in zip(own, lengths, strict=True))

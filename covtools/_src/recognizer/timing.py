"""The phones along a path, and their times in the recording."""

from collections.abc import Sequence

import numpy as np

from covtools._src.kaldi.phones import phone_starts
from covtools._src.numerics.arrays import Ints
from covtools._src.recognizer.model import PackedModel
from covtools._src.recognizer.results import TimedPhone
from covtools._src.recognizer.speech import Piece


class PhonePath:
    """The path `ids` has a transition-id for each frame of `pieces`, which are of one recording."""

    def __init__(self, model: PackedModel, pieces: Sequence[Piece], ids: Ints) -> None:
        self._lexicon, shift = model.lexicon, model.front_end.frame_shift
        starts = phone_starts(model.transitions, ids)
        self.phones: list[int] = model.transitions.phone_of_id[ids[starts]].tolist()
        self.bounds: Ints = np.append(starts, len(ids))
        """The first frame of each phone, and then the number of frames."""
        times = np.concatenate([each.start + shift * np.arange(each.num_frames) for each in pieces])
        limits = np.append(times[1:], pieces[0].passage.duration)
        self._starts = times[starts].round(3).tolist()
        self._ends = np.minimum(times + shift, limits)[self.bounds[1:] - 1].round(3).tolist()

    def frames(self, span: range) -> slice:
        """Give the frames of some phones."""
        return slice(int(self.bounds[span.start]), int(self.bounds[span.stop]))

    def times(self, span: range) -> tuple[float, float]:
        """Give the start and the end of some phones."""
        return self._starts[span[0]], self._ends[span[-1]]

    def timed(self, spans: Sequence[range]) -> list[TimedPhone]:
        """List the phones of some words."""
        return [
            TimedPhone(self._lexicon.phone_name(self.phones[at]), self._starts[at], self._ends[at])
            for span in spans
            for at in span
        ]

"""The matrix that applies to an utterance: one for all, or its own, or its speaker's."""

import numpy as np

from covtools._src import log
from covtools._src.corpus.screening import Missing
from covtools._src.corpus.speakers import SpeakerMap
from covtools._src.errors import CovtoolsError
from covtools._src.numerics.arrays import Floats
from covtools._src.store.transforms import read_transform_or_table


class Matrices:
    """What ``transform-feats`` takes: a matrix file, or a table by utterance or by speaker."""

    def __init__(self, name: str, utt2spk: str | None) -> None:
        self._name = name
        self._source = read_transform_or_table(name)
        self._speaker_of = SpeakerMap(utt2spk)
        if not isinstance(self._source, dict):
            if utt2spk:
                log.warning(f"{name} is one matrix for all speakers, so --utt2spk is not used")
        elif utt2spk and self._source.keys().isdisjoint(self._speaker_of.pairs.values()):
            raise CovtoolsError(f"{name}: no matrix for any speaker of {utt2spk}")

    def __call__(self, key: str) -> Floats:
        """Find an utterance's matrix. This is a `Join`."""
        if not isinstance(self._source, dict):
            return self._source
        owner = self._speaker_of(key)
        if owner not in self._source:
            if self._speaker_of.name:
                raise Missing(f"no matrix for {owner} in {self._name}")
            raise Missing(f"no matrix in {self._name}; if its keys are speakers, give --utt2spk")
        matrix = self._source[owner]
        if not (matrix.size and (np.abs(matrix) < 1e30).all()):
            cause = "is empty, or holds NaN, infinity or absurd values"
            raise Missing(f"the matrix for {owner} in {self._name} {cause}")
        return matrix

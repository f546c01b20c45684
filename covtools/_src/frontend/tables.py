"""Writing frames as the tables of a data directory: features, lengths and CMVN statistics."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from covtools._src.errors import CovtoolsError, Skip
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.specifiers import parse_specifier
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.kaldi.textfiles import read_pairs


class FeatureTables:
    """The arguments are wspecifiers. Without `utt2spk`, each utterance has its own statistics."""

    def __init__(
        self,
        outputs: Outputs,
        feats: str,
        *,
        compress: bool = False,
        num_frames: str | None = None,
        cmvn_stats: str | None = None,
        utt2spk: str | None = None,
    ) -> None:
        if utt2spk and not cmvn_stats:
            raise CovtoolsError("--utt2spk needs --write-cmvn-stats")
        if compress and "t" in parse_specifier(feats, writing=True).flags:
            raise CovtoolsError(f"'{feats}': a text table cannot be compressed")
        self._feats = TableWriter(feats, outputs)
        self._compress = compress
        self._lengths = TableWriter(num_frames, outputs) if num_frames else None
        self._cmvn = TableWriter(cmvn_stats, outputs) if cmvn_stats else None
        self._utt2spk = utt2spk
        self._speakers = read_pairs(utt2spk) if utt2spk else None
        self._stats: dict[str, NDArray[np.float64]] = {}
        self.num_frames = 0

    def _accumulated(self, speaker: str, dim: int, blocks: Iterable[NDArray]) -> Iterator[NDArray]:
        """Pass the blocks on. Kaldi's statistics are the sums and the count, over the squares."""
        stats = self._stats.setdefault(speaker, np.zeros((2, dim + 1)))
        for block in blocks:
            stats[0, :-1] += block.sum(0, dtype=np.float64)
            stats[1, :-1] += np.einsum("td,td->d", block, block, dtype=np.float64)
            stats[0, -1] += len(block)
            yield block

    def write(self, key: str, shape: tuple[int, int], blocks: Iterable[NDArray]) -> None:
        """Add an utterance whose frames arrive in blocks. One without a speaker raises `Skip`."""
        speaker = key if self._speakers is None else self._speakers.get(key)
        if speaker is None:
            raise Skip(f"no speaker in {self._utt2spk}")
        if self._cmvn:
            blocks = self._accumulated(speaker, shape[1], blocks)
        if self._compress:
            self._feats.write_compressed(key, blocks)
        else:
            self._feats.write_blocks(key, shape, blocks)
        if self._lengths:
            self._lengths.write_integer(key, shape[0])
        self.num_frames += shape[0]
        if self._speakers is None:
            self.write_statistics()

    def write_statistics(self) -> None:
        """Write the statistics that are held, in the order of their speakers."""
        for speaker in sorted(self._stats):
            assert self._cmvn is not None
            self._cmvn.write_doubles(speaker, self._stats.pop(speaker))

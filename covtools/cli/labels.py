"""From alignments and posteriors over transition-ids to weighted pdfs."""

from collections.abc import Sequence

import numpy as np

from covtools.core.frames import Labels
from covtools.errors import CovtoolsError, warn
from covtools.kaldi.posteriors import Posterior, PosteriorParser
from covtools.kaldi.transitions import TransitionModel

_PHONE_CHANGES_TO_CHECK = 200


class LabelReader:
    """Maps ids to pdfs and weights silence, as ``weight-silence-post`` does."""

    def __init__(
        self,
        transitions: TransitionModel,
        *,
        pdf_ids: bool = False,
        silence_phones: Sequence[int] | None = None,
        silence_weight: float | None = None,
    ) -> None:
        self._transitions = transitions
        self._pdf_ids = pdf_ids
        self._pdfs = np.arange(transitions.num_pdfs) if pdf_ids else transitions.pdf_of_id
        self._scales = None
        self._phone_changes = self._impossible_changes = 0
        if silence_phones:
            if unknown := set(silence_phones) - transitions.topology_of_phone.keys():
                raise CovtoolsError(f"--silence-phones: the model has no phone {min(unknown)}")
            silent = np.isin(transitions.phone_of_id, silence_phones)
            if pdf_ids:
                silent = np.isin(self._pdfs, transitions.pdf_of_id[silent])
            self._scales = np.where(silent, silence_weight or 0.0, 1.0)
        elif silence_weight not in (None, 1):
            raise CovtoolsError("--silence-weight needs --silence-phones")

    def parser(self) -> PosteriorParser:
        """A parser for one table."""
        return PosteriorParser(self._pdf_ids)

    def _check_path(self, table: str, ids: np.ndarray) -> None:
        """Ids of another tree can all be in range, but they enter phones in the middle."""
        changes = np.flatnonzero(np.diff(self._transitions.phone_of_id[ids])) + 1
        self._phone_changes += len(changes)
        self._impossible_changes += int(
            self._transitions.state_of_id[ids[changes]].astype(bool).sum()
        )
        enough = self._phone_changes >= _PHONE_CHANGES_TO_CHECK
        if enough and self._impossible_changes > self._phone_changes / 5:
            warn(
                f"{table}: the alignments are not paths through this model's HMMs; they seem to "
                "come from another tree (convert-ali converts them)"
            )

    def labels(self, table: str, key: str, posterior: Posterior) -> Labels:
        """The labels of one entry of `table`, without those of weight zero."""
        ids, lowest = posterior.ids, 0 if self._pdf_ids else 1
        if len(ids) and (ids.min() < lowest or ids.max() >= len(self._pdfs)):
            raise CovtoolsError(
                f"{table}, key {key}: {'pdf' if self._pdf_ids else 'transition'}-id "
                f"{ids.min() if ids.min() < lowest else ids.max()} is out of range: the model has "
                f"{lowest} to {len(self._pdfs) - 1}; is the table from another tree, or is "
                f"--pdf-ids {'wrong' if self._pdf_ids else 'missing'}?"
            )
        checking = not self._pdf_ids and self._phone_changes < _PHONE_CHANGES_TO_CHECK
        if checking and posterior.is_alignment:
            self._check_path(table, ids)
        if self._scales is None:
            return Labels(posterior.frames, self._pdfs.take(ids), posterior.weights)
        scales = self._scales.take(ids)
        labels = Labels(posterior.frames, self._pdfs.take(ids), posterior.weights * scales)
        return labels.select(np.flatnonzero(scales))

"""From alignments and posteriors over transition-ids to weighted pdfs."""

from collections.abc import Sequence

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.errors import CovtoolsError, warn
from covtools._src.kaldi.posteriors import Posterior, PosteriorParser
from covtools._src.kaldi.transitions import TransitionModel

_PHONE_CHANGES_TO_CHECK = 200
_IDS_TO_JUDGE = (10, 40)
"""Distinct ids that tell pdf-ids from transition-ids: half of the pdfs, within these bounds."""


def _unknown_phones(transitions: TransitionModel, phones: Sequence[int]) -> str:
    unknown = set(phones) - transitions.topology_of_phone.keys()
    return f"--silence-phones: the model has no phone {min(unknown)}" if unknown else ""


def check_silence(transitions: TransitionModel, phones: Sequence[int]) -> None:
    """Warn of ``--silence-phones`` that the model lacks, for commands that do not refuse them."""
    if unknown := _unknown_phones(transitions, phones):
        warn(f"{unknown}, so that one has no effect")


class LabelReader:
    """Maps ids to pdfs and weights silence, as ``weight-silence-post`` does.

    Unless the weights may be `signed`, the first negative one brings a warning.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        *,
        pdf_ids: bool = False,
        silence_phones: Sequence[int] | None = None,
        silence_weight: float | None = None,
        signed: bool = True,
    ) -> None:
        self._takes_signs = signed
        self._transitions = transitions
        self._pdf_ids = pdf_ids
        self._pdfs = np.arange(transitions.num_pdfs) if pdf_ids else transitions.pdf_of_id
        self._scales = None
        self._phone_changes = self._impossible_changes = 0
        self._low_ids: dict[str, np.ndarray | None] = {}
        """For each table, which ids it has used, as long as all could be pdf-ids."""
        if silence_phones:
            if unknown := _unknown_phones(transitions, silence_phones):
                raise CovtoolsError(unknown)
            silent = np.isin(transitions.phone_of_id, silence_phones)
            if pdf_ids:
                silent = np.isin(self._pdfs, transitions.pdf_of_id[silent])
            self._scales = np.where(silent, silence_weight or 0.0, 1.0)
        elif silence_weight not in (None, 1):
            raise CovtoolsError("--silence-weight needs --silence-phones")

    @property
    def id_weights(self) -> np.ndarray:
        """The factor on the weight of each id."""
        return np.ones(len(self._pdfs)) if self._scales is None else self._scales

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
                "come from another tree (convert-ali converts them), or to need --pdf-ids"
            )

    def _note_ids(self, table: str, ids: np.ndarray) -> None:
        if table not in self._low_ids:
            self._low_ids[table] = np.zeros(self._transitions.num_pdfs, bool)
        if (used := self._low_ids[table]) is not None:
            if ids.max(initial=0) < len(used):
                used[ids] = True
            else:
                self._low_ids[table] = None

    def finish(self) -> None:
        """Warn of a table, now read to its end, that seems to hold pdf-ids.

        There are at least twice as many transition-ids as pdfs, and speech uses their whole range.
        """
        for table, used in self._low_ids.items():
            if used is not None and used.sum() >= np.clip(len(used) // 2, *_IDS_TO_JUDGE):
                warn(
                    f"{table}: read as transition-ids, which go up to {len(self._pdfs) - 1}, but "
                    f"all are below {len(used)}, the number of pdfs; is --pdf-ids missing?"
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
        if not self._pdf_ids:
            self._note_ids(table, ids)
        checking = not self._pdf_ids and self._phone_changes < _PHONE_CHANGES_TO_CHECK
        if checking and posterior.is_alignment:
            self._check_path(table, ids)
        if not self._takes_signs and posterior.weights.min(initial=0) < -1e-4:
            self._takes_signs = True
            warn(f"{table} has negative weights, which can make variances collapse")
        if self._scales is None:
            return Labels(posterior.frames, self._pdfs.take(ids), posterior.weights)
        scales = self._scales.take(ids)
        labels = Labels(posterior.frames, self._pdfs.take(ids), posterior.weights * scales)
        return labels.select(np.flatnonzero(scales))


def warn_if_weightless(posts: str, labels_weight: float) -> None:
    """Warn if no frame had any weight. That may befall one job; estimators refuse an empty sum."""
    if labels_weight == 0:
        warn(f"{posts}: every frame has weight zero, so the statistics are empty")
